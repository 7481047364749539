"""Measures whose weights come from earlier days. Each row stores the running sums that the next one needs.

A function takes rows in order of symbol, minutes and date, and returns the measure and those sums. `first`
marks where a series starts. A first row that is an `anchor` is stored, and its sums carry on.
"""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ....models.kernel import exact_kernel
from ...day_arrays import Floats, Integers, as_lists, bounds_of
from ...measure_list import NIGHT_SUMS

PAST_DAYS = 60


@exact_kernel
def running_sum(values: Floats, restarts: NDArray[np.bool_]) -> Floats:
    for row in range(1, len(values)):
        if not restarts[row]:
            values[row] += values[row - 1]
    return values


def rv_whole_day(rows: pl.DataFrame) -> pl.DataFrame:
    """Hansen and Lunde (2005): the least variable mix of night² and rv that has the mean of their sum."""
    night, rv = pl.col("ret_overnight") ** 2, pl.col("rv")
    terms = (pl.lit(1.0), night, rv, night * night, rv * rv, night * rv)
    steps = rows.select(
        pl.when("anchor").then(name).when("clean_night").then(term).otherwise(0.0).alias(name)
        for name, term in zip(NIGHT_SUMS, terms, strict=True)
    )
    first = rows["first"].to_numpy()
    sums = {name: running_sum(steps[name].to_numpy(writable=True), first) for name in NIGHT_SUMS}
    days, *before = (np.where(first, 0, np.roll(values, 1)) for values in sums.values())
    mean_night, mean_rv, nights, rvs, products = (values / days for values in before)
    # The second moments of the two parts, each over its mean.
    nights, rvs, products = nights / mean_night**2, rvs / mean_rv**2, products / (mean_night * mean_rv)
    share = np.clip((nights - products) / (nights + rvs - 2 * products), 0, 1)
    night, rv = rows["ret_overnight"].to_numpy() ** 2, rows["rv"].to_numpy()
    mix = (mean_night + mean_rv) * ((1 - share) * night / mean_night + share * rv / mean_rv)
    mix = np.where(np.isfinite(share), mix, night + rv)  # no weights are best if, say, no night has moved
    return pl.DataFrame({"rv_whole_day": np.where(days >= PAST_DAYS, mix, np.nan), **sums})


def rv_weighted(rows: pl.DataFrame) -> pl.DataFrame:
    """Areal and Taylor (2002): each squared return over n times its interval's usual share of the day."""
    given = rows.select(pl.when("anchor").then("pattern").otherwise("squares")).to_series()
    result, lengths, patterns = _weigh(
        bounds_of(given.list.len().to_numpy().astype(np.int64)),
        given.explode().to_numpy(writable=True),
        *(rows[name].to_numpy(writable=True) for name in ("first", "anchor", "ok")),
    )
    pattern = as_lists(bounds_of(lengths), pl.Series(patterns))
    return pl.DataFrame({"rv_weighted": result, "pattern": pattern})


@exact_kernel
def _weigh(
    bounds: Integers,
    given: Floats,
    first: NDArray[np.bool_],
    anchor: NDArray[np.bool_],
    ok: NDArray[np.bool_],
) -> tuple[Floats, Integers, Floats]:
    """A pattern holds, for each interval from the open, its count of days and its sum of squares."""
    lengths = np.zeros(len(first), np.int64)
    for row in range(len(first)):
        own = (bounds[row + 1] - bounds[row]) * (1 if anchor[row] else 2)
        lengths[row] = own if first[row] else max(own, lengths[row - 1])
    result, patterns, start = np.full(len(first), np.nan), np.zeros(lengths.sum()), 0
    for row in range(len(first)):
        values, pattern = given[bounds[row] : bounds[row + 1]], patterns[start : start + lengths[row]]
        earlier = values if anchor[row] else patterns[start - (0 if first[row] else lengths[row - 1]) : start]
        start += lengths[row]
        for at in range(len(earlier)):
            pattern[at] = earlier[at]
        if anchor[row]:
            continue
        usual, relative, moving, known = 0.0, 0.0, 0, True
        for at in range(len(values)):
            days, total = pattern[2 * at], pattern[2 * at + 1]
            known = known and days >= PAST_DAYS
            if total > 0:
                usual += total / days
                relative += values[at] / (total / days)
                moving += 1
            if ok[row]:
                pattern[2 * at], pattern[2 * at + 1] = days + 1, total + values[at]
        if known and moving:
            result[row] = usual * relative / moving
    return result, lengths, patterns
