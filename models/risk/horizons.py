"""Value-at-Risk and expected shortfall of the return over several days, by simulation."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..abilities import Simulates, require, traits
from ..interfaces import Floats, History, Model
from .sampling import TailSampler

#: The lowest level that is simulated.
LOWEST_LEVEL = 1e-4
#: A mean to which one path gives more than this share is unreliable, and is not reported.
DOMINANT_SHARE = 0.25

# Weighting gains less over more days, where the variance of a path matters more than its mean error.
_PATHS_PER_DAY, _FEWEST_PATHS, _MOST_PATHS = 500, 5000, 20_000
_BLOCK_VALUES = 600_000  # simulated at once, which bounds the memory
# Weighted paths reach events so rare that a model's variance runs away in them. So this outermost share of
# a tail counts as lying at its own inner end.
_OUTERMOST = 1e-3


class HorizonRisk(NamedTuple):
    """`var` and `es` are as in `tails`. `variance` is the expected sum of each day's `Fit.variance`."""

    var: Floats
    es: Floats
    variance: float


def running_returns(
    model: Model,
    window: History,
    params: Floats,
    draw: Callable[[int], Floats],
    size: tuple[int, int],
    rng: np.random.Generator,
) -> Iterator[Floats]:
    """Blocks of the return summed up to each day, as (path, day), `size` in all.

    `draw` gives that many standardized errors. A path whose variance overflows holds infinities or NaN.
    """
    paths, days = size
    for count in _blocks(paths, days):
        z = draw(count * days).reshape(-1, days)
        with np.errstate(all="ignore"):
            sums = require(model, Simulates).simulate(window, params, z, rng).returns.cumsum(axis=1)
        yield sums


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
    simulate = require(model, Simulates).simulate
    sampler = TailSampler(model.distribution, model.filter(window, params).shape)
    params = traits(model).horizon_params(params)
    blocks = []
    for count in _blocks(min(max(_PATHS_PER_DAY * days, _FEWEST_PATHS), _MOST_PATHS), days):
        z, weights = sampler.draw(count, days, rng)
        paths = simulate(window, params, z, rng)
        variances = getattr(paths, "variance", np.full((count, 1), np.nan))  # a user's class need give none
        blocks.append((paths.returns.sum(axis=1), variances.sum(axis=1), weights))
    returns, variances, weights = np.concatenate(blocks, axis=1)
    var, es = tails(returns, levels, weights)
    return HorizonRisk(var, es, _mean_beyond(*_descending(variances, weights), 1.0))


def tails(returns: Floats, levels: tuple[float, ...], weights: Floats | None = None) -> Floats:
    """A sample's quantiles, then its means beyond them; each is (side, level), long before short.

    A value that is not finite counts as beyond the quantile on both sides. A figure that the sample
    leaves undetermined is NaN.
    """
    found = np.full((2, 2, len(levels)), np.nan)
    for side, sign in enumerate((-1, 1)):
        losses, chances = _descending(sign * returns, np.ones(len(returns)) if weights is None else weights)
        for column, level in enumerate(levels):
            count = _count_within(chances, level)
            if level >= LOWEST_LEVEL and count and np.isfinite(losses[count]):
                found[:, side, column] = sign * losses[count], sign * _mean_beyond(losses, chances, level)
    return found


def _blocks(paths: int, days: int) -> list[int]:
    """The number of paths in each, as equal as can be."""
    count = math.ceil(paths / max(1, min(_MOST_PATHS, _BLOCK_VALUES // days)))
    return [(paths + block) // count for block in range(count)]


def _descending(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The values from the largest down, and the chance of each."""
    values = np.where(np.isfinite(values), values, np.inf)
    order = np.argsort(-values)
    return values[order], weights[order] / weights.sum()


def _count_within(chances: Floats, level: float) -> int:
    """How many of the first values have chances that add up most nearly to `level`."""
    return int(np.searchsorted(np.cumsum(chances) - chances / 2, level))


@np.errstate(all="ignore")
def _mean_beyond(values: Floats, chances: Floats, level: float) -> float:
    count = _count_within(chances, level)
    parts = np.minimum(values[:count], values[_count_within(chances, _OUTERMOST * level)]) * chances[:count]
    if np.isfinite(total := np.abs(parts).sum()) and parts.max() <= DOMINANT_SHARE * total:
        return float(parts.sum() / chances[:count].sum())
    return math.nan
