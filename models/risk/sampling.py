"""Importance sampling of paths, so that a few thousand of them measure the far tails of a summed return."""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from ..interfaces import Distribution, Floats
from ..kernel import exact_kernel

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
        shifts = _WIDER_SUM / math.sqrt(days) * total
        _to_errors(departures, math.sqrt(variance), shifts, self._quantiles)
        return departures.T, np.exp(log_weights)


@exact_kernel
def _to_errors(departures: Floats, scale: float, shifts: Floats, quantiles: Floats) -> None:
    """Replace each of `departures` (day, path) by the quantile at its score, by linear interpolation."""
    for day in range(departures.shape[0]):
        for path in range(departures.shape[1]):
            score = min(max(scale * departures[day, path] + shifts[path], -_REACH), _REACH)
            place = (score + _REACH) * ((_NODES - 1) / (2 * _REACH))
            below = int(place)
            step = quantiles[min(below + 1, _NODES - 1)] - quantiles[below]
            departures[day, path] = quantiles[below] + (place - below) * step


def _log_ratio(squares: Floats, count: int, variance: float) -> Floats:
    """ln of the standard normal density over one of this variance, at `count` scores widened to it."""
    return (count * math.log(variance) - (variance - 1) * squares) / 2
