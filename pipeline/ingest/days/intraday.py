"""Ticks in, each day's own measures out. Nothing here looks beyond one day, or at the warehouse's tables."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl
import pyarrow as pa

from ....models.kernel import exact_kernel
from ...batch import OPTIONAL_COLUMNS, PRICE_COLUMNS, Kind
from ...cleaning.rules import clean
from ...day_arrays import Days, Integers, Prices, bounds_of
from ...measures.grid import snap
from ...measures.library.sample import Sample
from ...measures.realized import realized_variance, signature
from ...settings.measures import Measures
from ...units import MINUTE
from ...warehouse.tables import DAILY, DAILY_FILES, GRID_PRICES, REALIZED_VARIANCE, REJECTED_TICKS, Table
from ...warehouse.ticks import read_pieces
from .candidates import daily_candidates, intraday_candidates
from .contracts import choose
from .library_rows import of_days
from .row_counts import rejections, usage
from .work_units import Unit
from .zone_shifts import likely_shifts

Rows = dict[str, list[pl.DataFrame]]  # by table; the columns that link days are still missing

PREFERENCE: tuple[Kind, ...] = ("trades", "quotes", "bars", "daily")
_DAY = ["symbol", "date"]
_SERIES = [*_DAY, "bar", "contract"]


@dataclass(frozen=True)
class _Source:
    """One kind of rows. A series is those of one symbol, day, bar length and contract, in time order."""

    kind: Kind
    pieces: pl.DataFrame
    series: pl.DataFrame
    ticks: pl.DataFrame
    piece_of: Integers  # by row
    days: Days


def measure(unit: Unit, advance: Callable[[float], None]) -> Rows:
    """Clean every source of prices, and measure each day from the first that has a price."""
    rows: Rows = defaultdict(list)
    for kind in PREFERENCE:
        if (source := _load(unit, kind)) is None:
            continue

        def wanted(candidates: pl.DataFrame, kind: Kind = kind) -> pl.DataFrame:
            for taken in rows[DAILY.name]:
                candidates = candidates.join(taken, on=_DAY, how="anti", maintain_order="left")
            return candidates if unit.instrument.prices in (None, kind) else candidates.clear()

        shifts = np.zeros(source.series.height, np.int64)
        if kind == "daily":
            candidates, codes = daily_candidates(source.pieces, source.piece_of, source.ticks)
            chosen = wanted(candidates)
            used = chosen["all_series"].explode().drop_nulls()
            closes = candidates.select(*_DAY, given_close="close")
            rows[DAILY.name] = [frame.join(closes, on=_DAY, how="left") for frame in rows[DAILY.name]]
            found = _given(chosen, unit.measures)
        else:
            time = source.ticks["time"].to_numpy()
            prices, codes = clean(kind, source.ticks, source.days, unit.clean)
            candidates = intraday_candidates(source.series, source.days, prices, source.ticks, codes, unit)
            chosen = choose(wanted(candidates), unit.instrument.roll)
            used, shifts = chosen["series"], likely_shifts(source.days, time, codes)
            found = _measured(chosen, source.days, prices, unit.measures, unit.zone)
        for table, frame in found:
            rows[table.name].append(frame.with_columns(source=pl.lit(kind)) if table is DAILY else frame)
        rows[DAILY_FILES.name].append(usage(source.pieces, source.piece_of, codes, used, shifts))
        rows[REJECTED_TICKS.name].append(rejections(source.pieces, source.piece_of, codes, source.ticks))
    advance(float(unit.pieces["weight"].sum()))
    return dict(rows)


def _load(unit: Unit, kind: Kind) -> _Source | None:
    # Equal timestamps keep the order of path and line, never the order in which files arrived.
    pieces = unit.pieces.filter(kind=kind).sort(*_SERIES, "path", "feed", "sequence", "offset", "first")
    if pieces.is_empty():
        return None
    pieces = pieces.with_columns(series=pl.struct(_SERIES).rle_id())
    series = pieces.unique("series", keep="first", maintain_order=True)
    ticks, lengths = read_pieces(unit.folder, pieces, ["time", *PRICE_COLUMNS[kind], *OPTIONAL_COLUMNS])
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
    return _Source(kind, pieces, series.select(*_SERIES, "series"), ticks, piece_of, days)


@exact_kernel
def _out_of_order(bounds: Integers, time: Integers) -> Integers:
    steps_back = np.zeros(len(bounds) - 1, np.int64)
    for day in range(len(steps_back)):
        for row in range(bounds[day] + 1, bounds[day + 1]):
            steps_back[day] += time[row] < time[row - 1]
    return steps_back


def _given(chosen: pl.DataFrame, settings: Measures) -> Iterator[tuple[Table, pl.DataFrame]]:
    yield DAILY, chosen.drop("all_series", "minutes")
    variances = chosen.filter(pl.col("minutes").is_in(settings.minutes))
    yield REALIZED_VARIANCE, variances.select(*_DAY, "minutes", rv="given_rv", first_return=0.0)


def _measured(
    chosen: pl.DataFrame, days: Days, prices: Prices, settings: Measures, zone: str
) -> Iterator[tuple[Table, pl.DataFrame]]:
    linear = settings.interpolation == "linear"
    index, whole = chosen["series"].to_numpy().astype(np.int64), chosen["whole"].to_numpy()
    found = signature(days, prices, index[whole], linear)
    signatures = pa.LargeListArray.from_arrays(
        bounds_of(whole * found.shape[1]), pa.array(found.ravel(), from_pandas=True), mask=pa.array(~whole)
    )
    yield DAILY, chosen.drop("series", "bar", "volume").with_columns(signature=pl.Series(signatures))
    for minutes in settings.minutes:
        fine = chosen.filter(pl.col("bar") <= minutes * MINUTE)
        grid = snap(days, prices, fine["series"].to_numpy().astype(np.int64), minutes * MINUTE, linear)
        keys = fine.select(_DAY).with_columns(minutes=pl.lit(minutes, pl.Int32))
        rv, first_return = realized_variance(grid)
        returns = (np.diff(grid.bounds) - 1).astype(np.int32)
        yield REALIZED_VARIANCE, keys.with_columns(rv=rv, returns=returns, first_return=first_return)
        time = pa.LargeListArray.from_arrays(grid.bounds, pa.array(grid.time // 1000, pa.timestamp("us")))
        price = pa.LargeListArray.from_arrays(grid.bounds, pa.array(grid.price))
        yield GRID_PRICES, keys.with_columns(time=pl.Series(time), price=pl.Series(price))
    if chosen.height:
        yield from of_days(chosen, Sample(days, prices, index, linear), settings, zone)
