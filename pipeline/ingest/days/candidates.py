"""What each source of prices would make of a day: its open, its close, and whether it is a whole day."""

import numpy as np
import polars as pl

from ...cleaning.reasons import CLOSED, USED, Codes, reject
from ...cleaning.rules import checked
from ...day_arrays import Days, Integers, Prices
from ...measures.coverage import coverage, largest_jumps
from ...units import DAY, MINUTE, SECOND
from ...warehouse.tables import TIME
from .work_units import Unit

LEAST_COVERAGE = 0.5


def intraday_candidates(
    series: pl.DataFrame, days: Days, prices: Prices, ticks: pl.DataFrame, codes: Codes, unit: Unit
) -> pl.DataFrame:
    """The series that have a price, with their own columns of `daily` and their traded `volume`."""
    index = np.flatnonzero(np.diff(prices.bounds))
    first, last = prices.bounds[index], prices.bounds[index + 1] - 1
    share, stamps = coverage(days, index, ticks["time"].to_numpy(), codes == USED)
    edge = round(unit.measures.edge_minutes * MINUTE)
    has_open = prices.time[first] - days.open[index] <= edge
    has_close = days.close[index] - prices.time[last] <= edge
    jump = largest_jumps(prices)[index]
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


def daily_candidates(
    pieces: pl.DataFrame, piece_of: Integers, ticks: pl.DataFrame
) -> tuple[pl.DataFrame, Codes]:
    """A daily feed's days, with the median where several files give one, and each row's code."""
    codes = np.zeros(ticks.height, np.uint8)
    checked(ticks["close"].to_numpy(), codes)
    rows = pieces.select("symbol", "date", "bar", "series")[piece_of].hstack(ticks)
    reject(codes, (rows["time"] // DAY != rows["date"].to_physical()).to_numpy(), CLOSED)
    opening, rv = pl.col("open"), pl.col("rv")
    given = rv.is_finite() & (rv >= 0) & (pl.col("bar") > 0)
    finest = pl.col("bar").filter(given).min()
    days = (
        rows.filter(codes == 0)
        .group_by("symbol", "date")
        .agg(
            pl.col("close").median(),
            all_series=pl.col("series").unique(),
            open=opening.filter(opening.is_finite() & (opening > 0)).median(),  # old records have 0 here
            given_rv=rv.filter(given & (pl.col("bar") == finest)).median(),
            minutes=(finest // MINUTE).cast(pl.Int32),
        )
    )
    return days.with_columns(ticks=pl.lit(0, pl.Int64), whole=True, has_close=True), codes
