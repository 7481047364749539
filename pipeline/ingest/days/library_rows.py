"""Rows of `realized_measures` and `oxford_man`, with the measures that `library` chooses."""

from collections.abc import Collection, Iterator

import numpy as np
import polars as pl

from ...day_arrays import Floats, as_lists
from ...measure_list import MEASURES, OXFORD
from ...measures.library import from_past, jumps, on_grid, on_ticks
from ...measures.library.sample import Sample
from ...settings.measures import Measures
from ...units import MINUTE
from ...warehouse.tables import OXFORD_MAN, REALIZED_MEASURES, Table

SERIES = ["symbol", "minutes"]
_DAY = ["symbol", "date"]
_PERCENT_SQUARED = 1e4


def _names(library: Collection[str], source: str) -> list[str]:
    return [name for name, measure in MEASURES.items() if measure.source == source and name in library]


def _columns(values: dict[str, Floats]) -> list[pl.Series]:
    return [pl.Series(name, column, nan_to_null=True) for name, column in values.items()]


def of_days(
    chosen: pl.DataFrame, sample: Sample, settings: Measures, zone: str
) -> Iterator[tuple[Table, pl.DataFrame]]:
    """All that needs no other day. `chosen` describes the sample's days."""
    library = settings.library
    for minutes in settings.minutes:
        grid = sample.grid(minutes)
        with np.errstate(divide="ignore", invalid="ignore"):
            values = {name: getattr(on_grid, name)(grid) for name in ("rv", *_names(library, "on_grid"))}
            values |= {name: sample.once(getattr(on_ticks, name)) for name in _names(library, "on_ticks")}
        rows = chosen.select(_DAY).with_columns(*_columns(values), minutes=pl.lit(minutes, pl.Int32))
        if "rv_weighted" in library or _names(library, "jumps"):
            rows = rows.with_columns(squares=as_lists(grid.bounds, pl.Series(grid.r**2)))
        yield REALIZED_MEASURES, rows.filter(chosen["bar"] <= minutes * MINUTE)
    if OXFORD in library:
        yield OXFORD_MAN, _oxford_man(chosen, sample, zone)


@np.errstate(divide="ignore", invalid="ignore")
def _oxford_man(chosen: pl.DataFrame, sample: Sample, zone: str) -> pl.DataFrame:
    values = {
        "medrv": np.where(sample.days.bar <= 5 * MINUTE, on_grid.medrv(sample.grid(5)), np.nan),
        "rk_parzen": sample.once(on_ticks.rk),
        "rk_th2": on_ticks.rk_th2(sample),
        "rk_twoscale": sample.once(on_ticks.tsrv),
    }
    for name, minutes, measure in (
        ("rv5", 5, on_grid.rv),
        ("rv10", 10, on_grid.rv),
        ("bv", 5, on_grid.bv),
        ("rsv", 5, on_grid.rs_down),
    ):
        grid, fine = sample.grid(minutes), sample.days.bar <= minutes * MINUTE
        values[name] = np.where(fine, measure(grid), np.nan)
        values[f"{name}_ss"] = np.where(fine, grid.subsampled(measure), np.nan)

    def clock(column: str) -> pl.Expr:
        local = pl.col(column).dt.replace_time_zone("UTC").dt.convert_time_zone(zone)
        return local.dt.to_string("%H%M%S").cast(pl.Int32)

    return chosen.select(
        *_DAY,
        *_columns({name: column / _PERCENT_SQUARED for name, column in values.items()}),
        open_to_close=(pl.col("close") / pl.col("open")).log(),
        open_price="open",
        close_price="close",
        open_time=clock("first_time"),
        close_time=clock("last_time"),
        nobs="ticks",
    )


def needs_past(library: Collection[str]) -> bool:
    return bool(_names(library, "from_past") or _names(library, "jumps"))


def link_measures(
    rows: pl.DataFrame, anchors: pl.DataFrame, days: pl.DataFrame, library: Collection[str]
) -> pl.DataFrame:
    """Complete `rows`, for the linked `days`. `anchors` holds each series' last stored row before them."""
    rows = rows.join(days.select(*_DAY, "ret_overnight", "clean_night", ok=pl.col("status") == "ok"), on=_DAY)
    rows = pl.concat([anchors.with_columns(anchor=True), rows], how="diagonal").sort(*SERIES, "date")
    rows = rows.with_columns(
        pl.col("anchor", "ok", "clean_night").fill_null(False),
        first=pl.any_horizontal(pl.col(key).ne_missing(pl.col(key).shift(1)) for key in SERIES),
    )
    for name in _names(library, "from_past") if rows.height else ():
        with np.errstate(divide="ignore", invalid="ignore"):
            rows = rows.with_columns(getattr(from_past, name)(rows).with_columns(pl.col(name).fill_nan(None)))
    if rows.height and (names := _names(library, "jumps")):
        with np.errstate(divide="ignore", invalid="ignore"):
            rows = rows.with_columns(jumps.jump_test(rows).select(*names, "usual_moves"))
    return REALIZED_MEASURES.conform(rows.filter(~pl.col("anchor")))
