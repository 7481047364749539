"""Value-at-Risk and expected shortfall of the return over several days, by simulation."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ..abilities import Simulates, require
from ..interfaces import Floats, History, Model

#: The lowest level that is simulated: below it, too few of the most paths would lie in the tail.
LOWEST_LEVEL = 1e-4
#: A mean to which one path gives more than this share is unreliable, and is not reported.
DOMINANT_SHARE = 0.25

_FEWEST_PATHS = 20_000
_TAIL_PATHS = 50
_BLOCK_VALUES = 600_000  # simulated at once, which bounds the memory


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
    block = max(1, min(_FEWEST_PATHS, _BLOCK_VALUES // days))
    for start in range(0, paths, block):
        z = draw(min(block, paths - start) * days).reshape(-1, days)
        with np.errstate(all="ignore"):
            sums = require(model, Simulates).simulate(window, params, z, rng).returns.cumsum(axis=1)
        yield sums


def horizon_var_and_es(
    model: Model,
    window: History,
    params: Floats,
    days: int,
    levels: tuple[float, ...],
    rng: np.random.Generator,
) -> Floats:
    """As `tails`, for the summed return of `days` days with errors from the model's distribution."""
    shape = model.filter(window, params).shape
    paths = max(_FEWEST_PATHS, math.ceil(_TAIL_PATHS / max(min(levels), LOWEST_LEVEL)))
    blocks = running_returns(
        model, window, params, lambda count: model.distribution.sample(count, shape, rng), (paths, days), rng
    )
    return tails(np.concatenate([block[:, -1].copy() for block in blocks]), levels)


def tails(returns: Floats, levels: tuple[float, ...]) -> Floats:
    """A sample's quantiles, then its means beyond them; each is (side, level), long before short.

    A value that is not finite counts as beyond the quantile on both sides. A figure that the sample
    leaves undetermined is NaN.
    """
    found = np.full((2, 2, len(levels)), np.nan)
    for side, sign in enumerate((-1, 1)):
        losses = np.sort(np.where(np.isfinite(returns), sign * returns, np.inf))[::-1]
        for column, level in enumerate(levels):
            count = round(level * len(losses))
            if level < LOWEST_LEVEL or not count or np.isinf(losses[count]):
                continue
            found[0, side, column] = sign * losses[count]
            beyond = losses[:count]
            with np.errstate(all="ignore"):
                if np.isfinite(total := np.abs(beyond).sum()) and beyond[0] <= DOMINANT_SHARE * total:
                    found[1, side, column] = sign * beyond.mean()
    return found
