"""Minimum capital risk requirements: Grané and Veiga (2007), section 4.3, after Hsieh (1993)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ..abilities import HasResiduals, require
from ..interfaces import Floats, History, Model
from .horizons import DOMINANT_SHARE, block_sizes, tails
from .paths import GuardedPaths

_UNCOVERED = 0.05
# The paper's interval spans the middle 95% of 1,000 requirements, each from 200 paths.
_REPLICATES, _REPLICATE_PATHS, _PERCENTILES = 1000, 200, (2.5, 97.5)


@dataclass(frozen=True)
class Requirement:
    """In percent of the position's first value; NaN where runaway paths leave a figure undetermined.

    `capital` takes the worst price to be lognormal, as the paper does, and `lower` and `upper` bound it.
    `empirical` is the paths' own quantile of the worst loss.
    """

    horizon: int
    side: str
    capital: float
    lower: float
    upper: float
    empirical: float


@np.errstate(all="ignore")
def requirements(
    model: Model, window: History, params: Floats, days: int, paths: int, rng: np.random.Generator
) -> list[Requirement]:
    """The capital that covers the worst close of the next `days` days on 95% of paths; long, then short.

    The paths' errors are drawn, with replacement, from the window's standardized residuals.
    """
    residuals = require(model, HasResiduals).filtered(window, params).z
    residuals = residuals - residuals.mean()  # or the window's trend would be a drift that the model lacks
    source = GuardedPaths(model, window, params)
    blocks = (
        source.simulate(residuals[rng.integers(len(residuals), size=(count, days))], rng).returns.cumsum(
            axis=1
        )
        for count in block_sizes(paths, days)
    )
    extremes = np.concatenate([np.stack((block.min(axis=1), block.max(axis=1))) for block in blocks], axis=1)
    replicates = rng.integers(paths, size=(_REPLICATES, _REPLICATE_PATHS))
    found = []
    for side, (name, sign) in enumerate((("long", -1), ("short", 1))):
        worst = extremes[side]
        returns = np.full(4, np.nan)
        squares = np.square(worst - worst.mean())
        if np.isfinite(squares.sum()) and squares.max() <= DOMINANT_SHARE * squares.sum():
            returns[0] = _normal_quantile(worst, sign)
            spread = sign * _normal_quantile(worst[replicates], sign)
            returns[1:3] = sign * np.percentile(spread, _PERCENTILES)
        returns[3] = tails(worst, (_UNCOVERED,))[0, side, 0]
        losses = 100 * sign * np.expm1(returns / 100)
        found.append(Requirement(days, name, *np.where(np.isfinite(losses), losses, np.nan).tolist()))
    return found


def _normal_quantile(worst: Floats, sign: int) -> Floats:
    return worst.mean(axis=-1) - sign * ndtri(_UNCOVERED) * worst.std(axis=-1, ddof=1)
