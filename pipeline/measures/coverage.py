"""How much of a day its prices cover, and whether that makes a whole day."""

import numpy as np
import polars as pl

from ...models.kernel import exact_kernel
from ..cleaning.reasons import USED, Codes
from ..day_arrays import Days, Floats, Integers, Prices
from ..ingest.days.work_units import Unit
from ..units import MINUTE, SECOND
from ..warehouse.tables import TIME

SLOT = 15 * MINUTE
LEAST_COVERAGE = 0.5


def describe(
    series: pl.DataFrame, days: Days, prices: Prices, ticks: pl.DataFrame, codes: Codes, unit: Unit
) -> pl.DataFrame:
    """The series that have a price, with their own columns of `daily` and their traded `volume`."""
    index = np.flatnonzero(np.diff(prices.bounds))
    first, last = prices.bounds[index], prices.bounds[index + 1] - 1
    share, stamps = coverage(days, index, ticks["time"].to_numpy(), codes)
    edge = round(unit.measures.edge_minutes * MINUTE)
    has_open = prices.time[first] - days.open[index] <= edge
    has_close = days.close[index] - prices.time[last] <= edge
    jump = _largest_jumps(prices)[index]
    broken = jump >= unit.clean.max_jump
    trading = (days.close - days.open - (days.break_end - days.break_start))[index]
    volume = np.zeros(len(index))
    if "volume" in ticks.columns and series["contract"].count():
        sizes = ticks["volume"].fill_nan(0).fill_null(0).to_numpy() * (codes == USED)
        volume = np.array([sizes[days.bounds[day] : days.bounds[day + 1]].sum() for day in index], float)
    return series[index].with_columns(
        open=prices.price[first],
        close=prices.price[last],
        ticks=stamps,
        coverage=share,
        first_time=pl.Series(prices.time[first] // 1000).cast(TIME),
        last_time=pl.Series(prices.time[last] // 1000).cast(TIME),
        whole=(share >= LEAST_COVERAGE) & has_open & has_close & ~broken,
        has_close=has_close,
        jump=pl.Series(np.where(broken, jump, np.nan), nan_to_null=True),
        spacing=trading / SECOND / stamps,
        volume=volume,
    )


@exact_kernel
def _largest_jumps(prices: Prices) -> Floats:
    """Each day's largest ratio of two successive prices."""
    largest, price = np.ones(len(prices.bounds) - 1), prices.price
    for day in range(len(largest)):
        for at in range(prices.bounds[day] + 1, prices.bounds[day + 1]):
            low, high = min(price[at - 1], price[at]), max(price[at - 1], price[at])
            if high > largest[day] * low:
                largest[day] = high / low
    return largest


@exact_kernel
def coverage(days: Days, chosen: Integers, time: Integers, codes: Codes) -> tuple[Floats, Integers]:
    """Each chosen day's share of slots that hold a price, and its count of distinct timestamps.

    Slots are in trading time, which stands still during a lunch break. A bar covers all that it spans.
    """
    shares, stamps = np.zeros(len(chosen)), np.zeros(len(chosen), np.int64)
    for index, day in enumerate(chosen):
        lunch = days.break_end[day] - days.break_start[day]
        length = days.close[day] - days.open[day] - lunch
        covered, next_slot, previous = 0, 0, days.open[day] - 1
        for row in range(days.bounds[day], days.bounds[day + 1]):
            if codes[row] != USED or time[row] == previous:
                continue
            previous = time[row]
            stamps[index] += 1
            morning = previous < days.break_end[day]
            start = previous - days.open[day] - (0 if morning else lunch)
            limit = (days.break_start[day] - days.open[day] if morning else length) - 1
            end = min(start + max(days.bar[day] - 1, 0), limit)
            if end >= next_slot * SLOT:
                covered += end // SLOT + 1 - max(min(start, limit) // SLOT, next_slot)
                next_slot = end // SLOT + 1
        shares[index] = covered / ((length + SLOT - 1) // SLOT)
    return shares, stamps
