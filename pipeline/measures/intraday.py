"""Ticks in, each day's own measures out. Nothing here looks beyond one day, or at the warehouse's tables."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np
import polars as pl
import pyarrow as pa
from numba import njit

from ..cleaning.reasons import Codes
from ..cleaning.rules import clean
from ..days import Days, Integers, Prices, bounds_of
from ..feeds.batch import PRICE_COLUMNS
from ..grid import snap
from ..settings.feed import Kind
from ..settings.schema import Measures
from ..units import MINUTE, SECOND
from ..warehouse.tables import DAILY, DAILY_FILES, GRID_PRICES, REALIZED_VARIANCE, REJECTED_TICKS, Table
from ..warehouse.ticks import read_pieces
from .accounts import rejections, usage
from .coverage import coverage
from .realized import realized_variance, signature
from .units import Unit

Rows = dict[str, list[pl.DataFrame]]  # by table; the columns that link days are still missing

PREFERENCE: tuple[Kind, ...] = ("trades", "quotes", "bars")
LEAST_COVERAGE = 0.5
_SERIES = ["symbol", "date", "bar"]


def measure(unit: Unit, advance: Callable[[float], None]) -> Rows:
    """Clean every source of prices, and measure each day from the first that has a price."""
    rows: Rows = defaultdict(list)
    taken = unit.pieces.select("symbol", "date").clear()
    for kind in PREFERENCE:
        # Equal timestamps keep the order of path and line, never the order in which files arrived.
        pieces = unit.pieces.filter(kind=kind).sort(*_SERIES, "path", "feed", "sequence", "offset", "first")
        if pieces.is_empty():
            continue
        pieces = pieces.with_columns(series=pl.struct(_SERIES).rle_id())
        series = pieces.unique("series", keep="first", maintain_order=True)
        ticks, piece_of, days = _load(unit, kind, pieces, series)
        prices, codes = clean(kind, ticks, days, unit.clean)
        chosen = (
            series.filter(np.diff(prices.bounds) > 0)
            .filter(pl.lit(unit.instrument.prices in (None, kind)))
            .join(taken, on=["symbol", "date"], how="anti", maintain_order="left")
            .unique(["symbol", "date"], keep="first", maintain_order=True)  # the finest bars
        )
        taken = pl.concat([taken, chosen.select("symbol", "date")])
        rows[DAILY_FILES.name].append(usage(pieces, piece_of, codes, chosen["series"]))
        rows[REJECTED_TICKS.name].append(rejections(pieces, piece_of, codes, ticks))
        if chosen.height:
            daily = _daily(chosen, days, prices, ticks["time"].to_numpy(), codes, unit.measures)
            rows[DAILY.name].append(daily.with_columns(source=pl.lit(kind)))
            for table, frame in _grids(chosen, days, prices, unit.measures):
                rows[table.name].append(frame)
    advance(float(unit.pieces["weight"].sum()))
    return dict(rows)


def _load(
    unit: Unit, kind: Kind, pieces: pl.DataFrame, series: pl.DataFrame
) -> tuple[pl.DataFrame, Integers, Days]:
    """The rows of each series in time order, and the piece that each came from."""
    ticks, lengths = read_pieces(unit.folder, pieces, ["time", *PRICE_COLUMNS[kind]])
    piece_of = np.repeat(np.arange(pieces.height), lengths)
    starts = np.searchsorted(pieces["series"].to_numpy(), np.arange(series.height + 1))
    bounds = bounds_of(lengths)[starts]
    days = Days(bounds, *(series[name].to_numpy(writable=True) for name in Days._fields[1:]))
    time = ticks["time"].to_numpy()
    unsorted = np.flatnonzero(_out_of_order(bounds, time))
    if len(unsorted):
        order = np.arange(len(time))
        for start, stop in zip(bounds[unsorted], bounds[unsorted + 1], strict=True):
            order[start:stop] = start + np.argsort(time[start:stop], kind="stable")
        ticks, piece_of = ticks[order], piece_of[order]
    return ticks, piece_of, days


@njit(cache=True, nogil=True)
def _out_of_order(bounds: Integers, time: Integers) -> Integers:
    steps_back = np.zeros(len(bounds) - 1, np.int64)
    for day in range(len(steps_back)):
        for row in range(bounds[day] + 1, bounds[day + 1]):
            steps_back[day] += time[row] < time[row - 1]
    return steps_back


def _daily(
    chosen: pl.DataFrame, days: Days, prices: Prices, time: Integers, codes: Codes, settings: Measures
) -> pl.DataFrame:
    index = chosen["series"].to_numpy().astype(np.int64)
    first, last = prices.bounds[index], prices.bounds[index + 1] - 1
    share, stamps = coverage(days, index, time, codes)
    edge = round(settings.edge_minutes * MINUTE)
    has_open = prices.time[first] - days.open[index] <= edge
    has_close = days.close[index] - prices.time[last] <= edge
    whole = (share >= LEAST_COVERAGE) & has_open & has_close
    found = signature(days, prices, index[whole], settings.interpolation == "linear")
    signatures = pa.LargeListArray.from_arrays(
        bounds_of(whole * found.shape[1]), pa.array(found.ravel(), from_pandas=True), mask=pa.array(~whole)
    )
    trading = (days.close - days.open - (days.break_end - days.break_start))[index]
    return chosen.select("symbol", "date").with_columns(
        open=prices.price[first],
        close=prices.price[last],
        ticks=stamps,
        coverage=share,
        first_time=pl.Series(prices.time[first] // 1000).cast(pl.Datetime("us")),
        last_time=pl.Series(prices.time[last] // 1000).cast(pl.Datetime("us")),
        has_open=has_open,
        has_close=has_close,
        spacing=trading / SECOND / stamps,
        signature=pl.Series(signatures),
    )


def _grids(
    chosen: pl.DataFrame, days: Days, prices: Prices, settings: Measures
) -> list[tuple[Table, pl.DataFrame]]:
    frames = []
    for minutes in settings.minutes:
        fine = chosen.filter(pl.col("bar") <= minutes * MINUTE)
        index = fine["series"].to_numpy().astype(np.int64)
        grid = snap(days, prices, index, minutes * MINUTE, settings.interpolation == "linear")
        keys = fine.select("symbol", "date").with_columns(minutes=pl.lit(minutes, pl.Int32))
        rv, first_return = realized_variance(grid)
        returns = (np.diff(grid.bounds) - 1).astype(np.int32)
        frames.append(
            (REALIZED_VARIANCE, keys.with_columns(rv=rv, returns=returns, first_return=first_return))
        )
        time = pa.LargeListArray.from_arrays(grid.bounds, pa.array(grid.time // 1000, pa.timestamp("us")))
        price = pa.LargeListArray.from_arrays(grid.bounds, pa.array(grid.price))
        frames.append((GRID_PRICES, keys.with_columns(time=pl.Series(time), price=pl.Series(price))))
    return frames
