"""Engle and Manganelli's (2004) dynamic quantile test, with a simulated p-value.

Its χ² limit fails with few breaches: one chance pair of them within four days then gives p < 0.001.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..interfaces import Floats
from ..kernel import kernel
from .running_sums import LAGS, Tallies

DRAWS = 9999
_FEWEST_DAYS = 30
# Many tallies share one simulation: that of the nearest length and skewness on these two grids.
_LENGTH_STEP = 1.1
_SKEWNESSES = np.array([0.25, 1, 1.5, 2, 3, 4, 6, 9, 14])
_REDUNDANT = 1e-10  # the share of a regressor's sum of squares that the earlier ones leave


def p_values(tallies: Tallies, level: Floats) -> Floats:
    """How often a true VaR gives so large a statistic. NaN with no breach, or fewer than 30 days."""
    result = np.full(len(tallies), np.nan)
    testable = np.flatnonzero((tallies["breaches"] > 0) & (tallies["days"] >= _FEWEST_DAYS))
    tallies, level = tallies[testable], level[testable]
    columns = (
        testable,
        tallies["days"],
        level,
        _var_skewness(tallies),
        statistics(tallies["products"], level),
    )
    for row, days, own_level, skewness, seen in zip(*(column.tolist() for column in columns), strict=True):
        if np.isnan(skewness):  # the statistic then takes few values, and these depend on the exact length
            null = _null(days, own_level, None)
        else:
            length = round(_LENGTH_STEP ** round(np.log(days) / np.log(_LENGTH_STEP)))
            null = _null(length, own_level, float(_SKEWNESSES[np.abs(_SKEWNESSES - abs(skewness)).argmin()]))
        result[row] = (1 + DRAWS - null.searchsorted(seen * (1 - 1e-9))) / (1 + DRAWS)
    return result


def statistics(products: Floats, level: Floats | float) -> Floats:
    """The explained sum of squares over the null's variance. A redundant regressor counts for nothing.

    `products` holds matrices of cross products, whose last column is breach − level.
    """
    left, explained = products.transpose(1, 2, 0).copy(), np.zeros(len(products))
    for at in range(len(left) - 1):
        pivot, row = left[at, at], left[at, at + 1 :]
        slopes = row / np.where(pivot > _REDUNDANT * products[:, at, at], pivot, np.inf)
        explained += slopes[-1] * row[-1]
        left[at + 1 :, at + 1 :] -= slopes[:, None] * row
    return explained / (level * (1 - level))


def _var_skewness(tallies: Tallies) -> Floats:
    """NaN for a VaR that never changes."""
    count, total = tallies["products"][:, 0, 0], tallies["products"][:, 0, -2]
    mean, square, cube = total / count, tallies["products"][:, -2, -2] / count, tallies["var_cubes"] / count
    variance = np.where(square - mean**2 > _REDUNDANT * square, square - mean**2, np.nan)
    return (cube - 3 * mean * variance - mean**3) / variance**1.5


@lru_cache(maxsize=256)
def _null(days: int, level: float, skewness: float | None) -> Floats:
    """Sorted statistics of independent breaches, beside a VaR whose values follow a gamma distribution."""
    statistic, breaches = _without_var(days, level)
    if skewness is None:
        return np.sort(statistic)
    shape = 4 / skewness**2
    # The sum of the standardized VaR over the breaches is all that this regressor adds.
    total = (np.random.default_rng(1).gamma(breaches * shape) - breaches * shape) / np.sqrt(shape)
    return np.sort(statistic + total**2 / ((days - LAGS) * level))


@lru_cache(maxsize=128)
def _without_var(days: int, level: float) -> tuple[Floats, NDArray[np.int64]]:
    """Simulated statistics of the constant and the lags alone, and the breaches behind each."""
    expected, random = days * level, np.random.default_rng(0)
    most = min(days, int(expected + 7 * np.sqrt(expected)) + 7)
    products = np.zeros((DRAWS, LAGS + 2, LAGS + 2))
    for part in np.array_split(products, 10):
        _count_together(random.standard_exponential((len(part), most)), -np.log1p(-level), days, part)
    breaches = products[:, 0, -1].astype(np.int64)
    products[:, :, -1] -= level * products[:, :, 0]
    products[:, -1, :] -= level * products[:, 0, :]
    return statistics(products, level), breaches


@kernel
def _count_together(waits: Floats, rate: float, days: int, products: Floats) -> None:
    """Fill in the cross products of 1, the lagged breaches and the breach. It visits only the breaches."""
    dates = np.empty(waits.shape[1], np.int64)
    for draw in range(len(waits)):
        sums, day = products[draw], -1
        sums[0, 0] = days - LAGS
        for breach in range(len(dates)):
            day += 1 + int(waits[draw, breach] / rate)
            if day >= days:
                break
            dates[breach] = day
            for lag in range(max(0, LAGS - day), min(LAGS + 1, days - day)):
                own = lag if lag else LAGS + 1
                sums[0, own] += 1
                sums[own, 0] += 1
                sums[own, own] += 1
                for earlier in range(breach - 1, -1, -1):
                    other = day + lag - dates[earlier]
                    if other > LAGS:
                        break
                    sums[own, other] += 1
                    sums[other, own] += 1
