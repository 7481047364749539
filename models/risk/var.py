"""Value-at-Risk and expected shortfall from a forecast."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..interfaces import Distribution, Fit, Floats

_STEP = 0.004  # of a shift, at the 5% level. Rarer breaches take longer steps.
_LARGEST_SHIFT = math.log(2)
_LEAST_LOSS = 0.05  # of the distance between the two sides
#: The sign of a loss, for the long side and the short.
OUTWARD = np.array([[-1.0], [1.0]])


@dataclass(frozen=True)
class Tracking:
    """The latest forecast's `var`, and the logarithms of the factors in it; both (side, level)."""

    levels: tuple[float, ...]
    shifts: Floats
    var: Floats

    def shifts_after(self, outcome: float) -> Floats:
        """A breach widens a quantile, and other days narrow it, in balance when the rate equals the level."""
        if not math.isfinite(outcome):
            return self.shifts
        p, breaches = np.array(self.levels), OUTWARD * outcome > OUTWARD * self.var
        steps = _STEP * (breaches - p) / np.sqrt(p / 0.05)
        return np.clip(self.shifts + steps, -_LARGEST_SHIFT, _LARGEST_SHIFT)


def var_and_es(fit: Fit, distribution: Distribution, levels: tuple[float, ...]) -> Floats:
    """Quantiles of the return, then its means beyond them; each is (side, level), long before short.

    Each is a loss, however large the mean.
    """
    spreads = fit.sigma * _standard_tails(distribution, tuple(fit.shape.tolist()), levels)
    least = _LEAST_LOSS * (spreads[:, 1:] - spreads[:, :1])
    return OUTWARD * np.maximum(OUTWARD * (fit.mean + spreads), least)


def is_outweighed(var: Floats) -> NDArray[np.bool_]:
    """For each row of (row, side, level), whether the mean has pushed a VaR to its least loss."""
    losses = OUTWARD * var
    return (losses.min(axis=1) <= _LEAST_LOSS * losses.sum(axis=1)).any(axis=1)


def shifted_var_and_es(
    fit: Fit, distribution: Distribution, levels: tuple[float, ...], shifts: Floats
) -> Floats:
    """As `var_and_es`, but exp(`shifts`) times as far from the mean.

    A level that would fall inside a more frequent one is moved out to it, and its shortfall as far.
    """
    distances = OUTWARD * (var_and_es(fit, distribution, levels) - fit.mean) * np.exp(shifts)
    order, ordered = np.argsort(levels)[::-1], np.empty(distances.shape)
    ordered[0][:, order] = np.maximum.accumulate(distances[0][:, order], axis=1)
    beyond = distances[1] + (ordered[0] - distances[0])
    ordered[1][:, order] = np.maximum.accumulate(beyond[:, order], axis=1)
    return fit.mean + OUTWARD * ordered


@lru_cache(maxsize=64)
def _standard_tails(
    distribution: Distribution, shape: tuple[float, ...], levels: tuple[float, ...]
) -> Floats:
    p, long = np.array(levels), np.array(shape)
    tails = np.empty((2, 2, len(levels)))
    for side, (sign, own) in enumerate(((1, long), (-1, distribution.mirror(long)))):
        quantiles, partial_means = distribution.lower_tail(p, own)
        tails[0, side] = sign * quantiles
        tails[1, side] = sign * partial_means / p
    return tails
