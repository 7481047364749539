"""Ticks in, each day's own measures out. Nothing here looks beyond one day, or at the warehouse's tables."""

from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np
import polars as pl

from ...day_arrays import Days, Prices, as_lists, bounds_of
from ...measures.grid import snap
from ...measures.library.sample import Sample
from ...measures.realized import realized_variance, signature
from ...settings.measures import Measures
from ...units import MINUTE
from ...warehouse.tables import (
    DAILY,
    DAILY_FILES,
    DOUBTS,
    GRID_PRICES,
    REALIZED_VARIANCE,
    REJECTED_TICKS,
    TIME,
    Table,
)
from .library_rows import of_days
from .row_counts import rejections, usage
from .verdicts import verdicts
from .work_units import Unit
from .zone_shifts import likely_shifts

Rows = dict[str, list[pl.DataFrame]]  # by table; the columns that link days are still missing

_DAY = ["symbol", "date"]


def measure(unit: Unit, advance: Callable[[float], None]) -> Rows:
    """Measure each day from its chosen source, and account for the rows of all."""
    rows: Rows = defaultdict(list)
    for verdict in verdicts(unit):
        source, codes = verdict.source, verdict.codes
        if verdict.prices is None:
            shifts = np.zeros(source.series.height, np.int64)
            closes = verdict.candidates.select(*_DAY, given_close="close")
            rows[DAILY.name] = [frame.join(closes, on=_DAY, how="left") for frame in rows[DAILY.name]]
            found = _given(verdict.chosen, unit.measures)
        else:
            shifts = likely_shifts(source.days, source.ticks["time"].to_numpy(), codes)
            found = _measured(verdict.chosen, source.days, verdict.prices, unit.measures, unit.zone)
        for table, frame in found:
            rows[table.name].append(
                frame.with_columns(source=pl.lit(source.kind)) if table is DAILY else frame
            )
        rows[DOUBTS.name].append(verdict.doubts)
        rows[DAILY_FILES.name].append(usage(source, codes, verdict.used, shifts))
        rows[REJECTED_TICKS.name].append(rejections(source.pieces, source.piece_of, codes, source.stored))
    advance(float(unit.pieces["weight"].sum()))
    return dict(rows)


def _given(chosen: pl.DataFrame, settings: Measures) -> Iterator[tuple[Table, pl.DataFrame]]:
    yield DAILY, chosen.drop("all_series", "minutes")
    variances = chosen.filter(pl.col("minutes").is_in(settings.minutes))
    yield REALIZED_VARIANCE, variances.select(*_DAY, "minutes", rv="given_rv", first_return=0.0)


def _measured(
    chosen: pl.DataFrame, days: Days, prices: Prices, settings: Measures, zone: str
) -> Iterator[tuple[Table, pl.DataFrame]]:
    linear = settings.interpolation == "linear"
    index, whole = chosen["series"].to_numpy().astype(np.int64), chosen["whole"].to_numpy()
    # From here on, prices that were sampled every few minutes count as bars of that length.
    chosen, days = chosen.with_columns(bar="finest"), days._replace(bar=days.bar.copy())
    days.bar[index] = chosen["finest"].to_numpy()
    found = signature(days, prices, index[whole], linear)
    signatures = as_lists(
        bounds_of(whole * found.shape[1]), pl.Series(found.ravel(), nan_to_null=True), ~whole
    )
    yield DAILY, chosen.drop("series", "bar", "finest").with_columns(signature=signatures)
    for minutes in settings.minutes:
        fine = chosen.filter(pl.col("bar") <= minutes * MINUTE)
        grid = snap(days, prices, fine["series"].to_numpy().astype(np.int64), minutes * MINUTE, linear)
        keys = fine.select(_DAY).with_columns(minutes=pl.lit(minutes, pl.Int32))
        rv, first_return = realized_variance(grid)
        returns = (np.diff(grid.bounds) - 1).astype(np.int32)
        yield REALIZED_VARIANCE, keys.with_columns(rv=rv, returns=returns, first_return=first_return)
        time = as_lists(grid.bounds, pl.Series(grid.time // 1000).cast(TIME))
        yield GRID_PRICES, keys.with_columns(time=time, price=as_lists(grid.bounds, pl.Series(grid.price)))
    if chosen.height:
        yield from of_days(chosen, Sample(days, prices, index, linear), settings, zone)
