"""What a refresh reads. Each scan serves a batch of symbols, and opens only the files that it needs."""

import datetime as dt
from collections.abc import Collection

import polars as pl

from ..measure_list import MEASURES
from ..settings.forecast import REALIZED_COLUMN, USUAL_MINUTES
from ..settings.model import Inputs
from ..warehouse.snapshot import Snapshot
from ..warehouse.tables import DAILY, FORECASTS, REALIZED_MEASURES, REALIZED_VARIANCE, Table
from .estimated_days import RECENT_DAYS, with_estimates

PAIR = ["symbol", "model"]

_GRID_KEY = ["symbol", "date", "minutes"]
_SCALE_COLUMN = {"scaled": "overnight_scale", "rolling": "rolling_scale"}
_CALENDAR_DAYS_PER_USABLE_DAY = 1.6  # 365 / 252, and a tenth more for thin and missing days
# Where an overnight return is held back, a model takes what is left of it without the likely split or
# adjustment. It would otherwise miss the whole day. No backtest or view sees this return.
_LIKELY_RETURN = pl.col("likely_night") + pl.col("ret_intraday").fill_null(0)


def finished_days(
    snapshot: Snapshot, inputs: Inputs, window: int, changed: dict[str, dt.date]
) -> pl.DataFrame:
    """Each symbol's finished days, from at least a window of usable days before its first changed day.

    The columns are symbol, date, next_date, the regressors, and minutes, which is the day's grid (null if it
    has none). `ret` and `realized` are outcomes, the latter null unless the day was measured in full.
    `known_ret` and `known_rv` are what a model is fed, and hold estimates where those are null.
    """
    needed = window + RECENT_DAYS  # the estimates of the first days read lack the days before
    reach = round(needed * _CALENDAR_DAYS_PER_USABLE_DAY)
    since = dt.date.fromordinal(max(1, min(changed.values()).toordinal() - reach))
    measures = [name for name in MEASURES if name in inputs.regressors]
    stored = _days(snapshot, inputs, changed, since, dt.date.max)
    days = with_estimates(stored.sort("symbol", "date"), measures)
    if since > dt.date.min:
        ends = pl.DataFrame({"symbol": list(changed), "end": list(changed.values())})
        usable = days.join(ends, on="symbol").filter(
            pl.col("date") < pl.col("end"),
            pl.col("known_ret").is_finite() & pl.col("known_rv").is_finite(),
        )
        full = usable.group_by("symbol").len().filter(pl.col("len") >= needed)
        if short := set(changed) - set(full["symbol"]):
            earlier = _days(snapshot, inputs, short, dt.date.min, since - dt.timedelta(1))
            days = with_estimates(pl.concat([earlier, stored]).sort("symbol", "date"), measures)
    return days.select(*_own_columns(inputs), "realized", "known_ret", "known_rv")


def _own_columns(inputs: Inputs) -> list[str]:
    return list(dict.fromkeys(("symbol", "date", "next_date", "minutes", "ret", *inputs.regressors)))


def _days(
    snapshot: Snapshot, inputs: Inputs, symbols: Collection[str], since: dt.date, until: dt.date
) -> pl.DataFrame:
    """The stored days, with the columns that `with_estimates` takes."""
    variances = on_model_grid(snapshot.scan_symbols(REALIZED_VARIANCE, symbols, since, until), inputs.minutes)
    variances = variances.select(*_GRID_KEY, "rv", seen=REALIZED_COLUMN[inputs.overnight])
    days = snapshot.scan_symbols(DAILY, symbols, since, until).filter(pl.col("status") != "open")
    days, ok = days.join(variances, on=["symbol", "date"], how="left"), pl.col("status") == "ok"
    if inputs.overnight == "included":
        days = days.with_columns(seen=pl.coalesce("seen", pl.col("rv") + pl.col("likely_night") ** 2))
    if used := [name for name in MEASURES if name in (inputs.measure, *inputs.regressors)]:
        measures = snapshot.scan_symbols(REALIZED_MEASURES, symbols, since, until)
        days = days.join(measures.select(*_GRID_KEY, *used), on=_GRID_KEY, how="left")
        if inputs.measure in used:
            days = days.with_columns(seen=_with_night(inputs))
        days = days.with_columns(pl.when(ok).then(name).alias(name) for name in used)
    share, total = pl.col("sound_coverage"), pl.col("sum_intraday") + pl.col("sum_overnight")
    sound = ok | ((share > 0) & pl.col("ret_intraday").is_not_null())
    return days.select(
        *_own_columns(inputs),
        ok=ok,
        known_ret=pl.coalesce("ret", _LIKELY_RETURN),
        seen=pl.when(sound).then(pl.col("seen").fill_nan(None)),
        share=share.fill_null(1.0),
        mean_square=pl.when(total > 0).then(total / pl.col("scale_days")).otherwise(1.0),
    ).collect()


def on_model_grid(variances: pl.LazyFrame, minutes: int | None) -> pl.LazyFrame:
    """The rows of `realized_variance` on this grid. With None, each day's usual grid, or else its finest.

    The choice looks at no other day, so a change of bar length loses no day and alters no earlier forecast.
    """
    grid = pl.col("minutes")
    if minutes is not None:
        return variances.filter(grid == minutes)
    rank = pl.when(grid == USUAL_MINUTES).then(0).otherwise(grid)
    return variances.filter(rank == rank.min().over("symbol", "date"))


def newest_grids(snapshot: Snapshot, symbols: Collection[str], near: dt.date) -> dict[str, int]:
    """The grid chosen for each symbol's newest day that has one. Days before `near` are read if need be."""
    found: dict[str, int] = {}
    for since in (near, dt.date.min):
        if wanted := set(symbols) - set(found):
            rows = on_model_grid(snapshot.scan_symbols(REALIZED_VARIANCE, wanted, since), None)
            found |= rows.group_by("symbol").agg(pl.col("minutes").sort_by("date").last()).collect().rows()
    return found


def _with_night(inputs: Inputs) -> pl.Expr:
    measure = pl.col(inputs.measure)
    if MEASURES[inputs.measure].span == "day":
        return measure
    if inputs.overnight in _SCALE_COLUMN:
        return measure * pl.col(_SCALE_COLUMN[inputs.overnight])
    return measure + pl.col("ret_overnight") ** 2


def rows_at(snapshot: Snapshot, table: Table, keys: pl.DataFrame) -> pl.DataFrame:
    """The table's rows with the symbol, model and as_of of a row of `keys`."""
    if keys.is_empty():
        return table.empty()
    days = keys["as_of"].unique().sort()
    return (
        snapshot.scan_symbols(table, set(keys["symbol"]), days[0], days[-1])
        .filter(pl.col("as_of").is_in(days.implode()))
        .join(keys.lazy(), on=[*PAIR, "as_of"], how="semi")
        .collect()
    )


def last_forecasts(snapshot: Snapshot, scope: pl.DataFrame) -> pl.DataFrame:
    """Each symbol and model's last forecast made before its `since`, however long ago."""
    if scope.is_empty():
        return FORECASTS.empty()
    keys = (
        snapshot.scan_symbols(FORECASTS, set(scope["symbol"]), until=scope["since"].sort()[-1])
        .select(*PAIR, "as_of")
        .join(scope.lazy(), on=PAIR)
        .filter(pl.col("as_of") < pl.col("since"))
        .group_by(PAIR)
        .agg(pl.col("as_of").max())
    )
    return rows_at(snapshot, FORECASTS, keys.collect())
