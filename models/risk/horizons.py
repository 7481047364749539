"""Value-at-Risk and expected shortfall of the return over several days, by simulation."""

import math
from typing import NamedTuple

import numpy as np

from ..abilities import traits
from ..interfaces import Floats, History, Model
from .paths import GuardedPaths
from .sampling import TailSampler

#: The lowest level that is simulated.
LOWEST_LEVEL = 1e-4
#: A mean to which one path gives more than this share is unreliable, and is not reported.
DOMINANT_SHARE = 0.25

# Weighting gains less over more days, where the variance of a path matters more than its mean error.
_PATHS_PER_DAY, _FEWEST_PATHS, _MOST_PATHS = 400, 4000, 20_000
_BLOCK_VALUES = 600_000  # simulated at once, which bounds the memory
# Weighted paths reach events so rare that a model's variance runs away in them. So this outermost share of
# a tail counts as lying at its own inner end.
_OUTERMOST = 1e-3


class HorizonRisk(NamedTuple):
    """`var` and `es` are as in `tails`. `variance` is the expected sum of each day's `Fit.variance`."""

    var: Floats
    es: Floats
    variance: float


@np.errstate(all="ignore")
def horizon_risk(
    model: Model,
    window: History,
    params: Floats,
    days: int,
    levels: tuple[float, ...],
    rng: np.random.Generator,
) -> HorizonRisk:
    """The risk of the summed return of `days` days, with errors from the model's distribution."""
    own, source = traits(model), GuardedPaths(model, window, params)
    sampler, blocks = TailSampler(model.distribution, source.shape), []
    for count in block_sizes(min(max(_PATHS_PER_DAY * days, _FEWEST_PATHS), _MOST_PATHS), days):
        z, weights = sampler.draw(count, days, rng)
        if own.scale_error:
            z = z * rng.lognormal(0.0, own.scale_error, (count, 1))
        paths = source.simulate(z, rng, own.horizon_params(params))
        blocks.append((paths.returns.sum(axis=1), paths.variance.sum(axis=1), weights))
    returns, variances, weights = np.concatenate(blocks, axis=1)
    var, es = tails(returns, levels, weights)
    return HorizonRisk(var, es, _Descending(variances, weights).mean_beyond(1.0))


def tails(returns: Floats, levels: tuple[float, ...], weights: Floats | None = None) -> Floats:
    """A sample's quantiles, then its means beyond them; each is (side, level), long before short.

    A value that is not finite counts as beyond the quantile on both sides. A figure that the sample
    leaves undetermined is NaN.
    """
    found = np.full((2, 2, len(levels)), np.nan)
    for side, sign in enumerate((-1, 1)):
        losses = _Descending(sign * returns, np.ones(len(returns)) if weights is None else weights)
        for column, level in enumerate(levels):
            if level >= LOWEST_LEVEL and losses.count(level) and np.isfinite(var := losses.quantile(level)):
                found[:, side, column] = sign * var, sign * losses.mean_beyond(level)
    return found


def block_sizes(paths: int, days: int) -> list[int]:
    """The numbers of paths to simulate at once, as equal as can be."""
    count = math.ceil(paths / max(1, min(_MOST_PATHS, _BLOCK_VALUES // days)))
    return [(paths + block) // count for block in range(count)]


class _Descending:
    """A weighted sample, from its largest value down. What is not finite comes first."""

    def __init__(self, values: Floats, weights: Floats) -> None:
        values = np.where(np.isfinite(values), values, np.inf)
        order = np.argsort(-values)
        self._values, self._chances = values[order], weights[order] / weights.sum()
        self._middles = np.cumsum(self._chances) - self._chances / 2

    def count(self, level: float) -> int:
        """How many values have chances that add up most nearly to `level`."""
        return int(self._middles.searchsorted(level))

    def quantile(self, level: float) -> float:
        return float(self._values[self.count(level)])

    @np.errstate(all="ignore")
    def mean_beyond(self, level: float) -> float:
        """NaN if one value decides it."""
        chances = self._chances[: self.count(level)]
        parts = np.minimum(self._values[: len(chances)], self.quantile(_OUTERMOST * level)) * chances
        if np.isfinite(total := np.abs(parts).sum()) and parts.max() <= DOMINANT_SHARE * total:
            return float(parts.sum() / chances.sum())
        return math.nan
