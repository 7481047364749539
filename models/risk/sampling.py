"""Importance sampling of paths, so that a few thousand of them measure the far tails of a summed return."""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from ..interfaces import Distribution, Floats

_WIDER_SUM = 2.0  # in standard deviations
_WIDER_DAYS = 2 / 3  # over √days, in variance: this spreads the weights alike at every horizon
_REACH, _NODES = 6.0, 241  # of the normal scores at which the quantile function is tabulated


class TailSampler:
    """Errors from a distribution, drawn as normal scores that are wider than they should be.

    A path's scores are their mean, which decides most of its return, plus each day's departure from that,
    which decides its variance. The means are stratified. A path's weight is its likelihood ratio.
    """

    def __init__(self, distribution: Distribution, shape: Floats) -> None:
        self._quantiles = distribution.quantile(ndtr(np.linspace(-_REACH, _REACH, _NODES)), shape)

    def draw(self, paths: int, days: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The errors (path, day), and each path's weight. The weights average about 1."""
        total = ndtri((np.arange(paths) + rng.uniform(1e-9, 1 - 1e-9, paths)) / paths)
        departures = rng.standard_normal((days, paths))
        departures -= departures.mean(axis=0)
        variance = 1 + _WIDER_DAYS / math.sqrt(days)
        log_weights = _log_ratio(total * total, 1, _WIDER_SUM**2)
        log_weights += _log_ratio(np.square(departures).sum(axis=0), days - 1, variance)
        scores = math.sqrt(variance) * departures + _WIDER_SUM / math.sqrt(days) * total
        return self._errors(scores).T, np.exp(log_weights)

    def _errors(self, scores: Floats) -> Floats:
        """Linear interpolation, without the search that `np.interp` would spend most of its time on."""
        places = (np.clip(scores, -_REACH, _REACH) + _REACH) * ((_NODES - 1) / (2 * _REACH))
        below = places.astype(np.intp)
        steps = np.diff(self._quantiles, append=self._quantiles[-1])
        return self._quantiles[below] + (places - below) * steps[below]


def _log_ratio(squares: Floats, count: int, variance: float) -> Floats:
    """ln of the standard normal density over one of this variance, at `count` scores widened to it."""
    return (count * math.log(variance) - (variance - 1) * squares) / 2
