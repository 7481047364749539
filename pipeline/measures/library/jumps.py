"""Barndorff-Nielsen and Shephard's (2006) ratio test for jumps, on returns freed of the intraday pattern.

The test takes neighbouring returns to be equally volatile, and would mistake a busy open for a jump.
"""

import math

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ....models.kernel import exact_kernel
from ...day_arrays import Floats, Integers, as_lists, bounds_of

JUMP_LEVEL = 0.001
_MEAN_POWER = 2 ** (2 / 3) * math.gamma(7 / 6) / math.gamma(1 / 2)  # E|z|^(4/3) of a standard normal
_FLAT_DAYS = 10  # the pattern starts flat, with the weight of so many days
_MEMORY_DAYS = 500
_SHAPE_PER_RETURN = 3  # of the gamma distribution that is as skewed as the statistic; found by simulation


def jump_test(rows: pl.DataFrame) -> pl.DataFrame:
    """`jump_z`, `jump_p`, `jump` and the pattern so far, for rows as `from_past` takes them."""
    stored = pl.col("usual_moves").cast(pl.List(pl.Float64))
    given = rows.select(pl.when("anchor").then(stored).otherwise("squares")).to_series()
    count = given.list.len().to_numpy().astype(np.int64)
    z, beyond_bv, lengths, patterns = ratio_statistics(
        bounds_of(count),
        given.explode().to_numpy(writable=True),
        *(rows[name].to_numpy(writable=True) for name in ("first", "anchor", "ok")),
    )
    p = p_values(z, count)
    # A day whose price never moved has no test, and no jump.
    jump = np.where(count >= 3, np.where(p < JUMP_LEVEL, np.maximum(beyond_bv, 0), 0), np.nan)
    pattern = as_lists(bounds_of(lengths), pl.Series(patterns))
    return (
        pl.DataFrame({"jump_z": z, "jump_p": p, "jump": jump})
        .fill_nan(None)
        .with_columns(usual_moves=pattern)
    )


def p_values(z: Floats, count: Integers) -> Floats:
    """The upper tail of a standardized gamma distribution, by Wilson and Hilferty's cube root."""
    root = np.sqrt(_SHAPE_PER_RETURN * count)
    normal = 3 * root * (np.cbrt(1 + z / root) - 1) + 1 / (3 * root)
    return np.array([math.erfc(value / math.sqrt(2)) / 2 for value in normal.tolist()])


@exact_kernel
def ratio_statistics(
    bounds: Integers,
    given: Floats,
    first: NDArray[np.bool_],
    anchor: NDArray[np.bool_],
    ok: NDArray[np.bool_],
) -> tuple[Floats, Floats, Integers, NDArray[np.float32]]:
    """Each day's statistic, its rv − bv, and the pattern after it. `given` holds squared returns.

    A pattern is a count of days, and then each interval's usual absolute return over the day's mean. An
    anchor gives its pattern.
    """
    lengths = np.zeros(len(first), np.int64)
    for row in range(len(first)):
        own = bounds[row + 1] - bounds[row] + (0 if anchor[row] else 1)
        lengths[row] = own if first[row] else max(own, lengths[row - 1])
    z, beyond_bv = np.full(len(first), np.nan), np.zeros(len(first))
    patterns, start = np.ones(lengths.sum(), np.float32), 0
    for row in range(len(first)):
        values, pattern = given[bounds[row] : bounds[row + 1]], patterns[start : start + lengths[row]]
        if anchor[row]:
            for at in range(len(values)):
                pattern[at] = values[at]
        elif first[row]:
            pattern[0] = _FLAT_DAYS
        else:
            for at in range(lengths[row - 1]):
                pattern[at] = patterns[start - lengths[row - 1] + at]
        start += lengths[row]
        if anchor[row] or len(values) < 3:
            continue
        moves, even, total, usual = np.empty(len(values)), np.empty(len(values)), 0.0, 0.0
        for at in range(len(values)):
            moves[at] = math.sqrt(values[at])
            even[at] = moves[at] / pattern[at + 1]
            beyond_bv[row] += values[at] - (math.pi / 2 * moves[at] * moves[at - 1] if at else 0.0)
            total, usual = total + moves[at], usual + pattern[at + 1]
        if not total > 0:
            continue
        z[row] = _ratio_statistic(even)
        if ok[row]:
            pattern[0] = min(pattern[0] + 1, _MEMORY_DAYS)
            for at in range(len(values)):
                pattern[at + 1] += (moves[at] * usual / total - pattern[at + 1]) / pattern[0]
    return z, beyond_bv, lengths, patterns


@exact_kernel
def _ratio_statistic(moves: Floats) -> float:
    """The adjusted ratio statistic of absolute returns, with tripower quarticity."""
    n, rv, pairs, triples = len(moves), 0.0, 0.0, 0.0
    for at in range(n):
        rv += moves[at] ** 2
        if at >= 1:
            pairs += moves[at] * moves[at - 1]
        if at >= 2:
            triples += (moves[at] * moves[at - 1] * moves[at - 2]) ** (4 / 3)
    smooth, quarticity = math.pi / 2 * pairs * n / (n - 1), n * n / (n - 2) * triples / _MEAN_POWER**3
    spread = quarticity / smooth**2 if quarticity > smooth**2 else 1.0
    return (1 - smooth / rv) / math.sqrt((math.pi**2 / 4 + math.pi - 5) / n * spread)
