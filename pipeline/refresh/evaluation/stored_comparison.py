"""Keep `model_comparison` current. It reads a symbol's whole history, so it advances once a month."""

import datetime as dt

import polars as pl

from ....models.evaluation.comparison import TEST_DAYS
from ...settings.forecast import Forecast
from ...warehouse.snapshot import Snapshot
from ...warehouse.tables import MODEL_COMPARISON, MODEL_STATUS, TEXT
from ...work import Meter
from ..followers import Change
from .comparison import common_days, comparison
from .outcomes import realized_days, var_outcomes


def update_comparison(change: Change) -> None:
    transaction, forecast = change.transaction, change.settings.forecast
    staged, target = transaction.staged, f"{forecast.minutes} {forecast.overnight}"
    stored = (
        staged.read(MODEL_COMPARISON)
        .group_by("symbol")
        .agg(pl.col("model").sort(), pl.col("before", "target").first())
    )
    held = {symbol: tuple(basis) for symbol, *basis in stored.iter_rows()}
    changed = dict(change.rolled.group_by("symbol").agg(pl.col("since").min()).iter_rows())
    touched = {*changed, *change.removed["symbol"], *stored.filter(pl.col("target") != target)["symbol"]}
    wanted = {symbol: (models, month, target) for symbol, models, month in forecasting(staged).iter_rows()}

    def is_current(symbol: str) -> bool:
        basis = wanted.get(symbol)
        return (
            basis is not None and held.get(symbol) == basis and changed.get(symbol, dt.date.max) >= basis[1]
        )

    due = sorted(symbol for symbol in touched if not is_current(symbol))
    transaction.delete(MODEL_COMPARISON, pl.DataFrame({"symbol": due}, {"symbol": TEXT}))
    meter = Meter(change.progress, "Comparing models", len(due))
    for symbol in due:
        if symbol in wanted:
            models, month, _ = wanted[symbol]
            rows = _compare(staged, forecast, symbol, models, month)
            transaction.insert(MODEL_COMPARISON, rows.with_columns(target=pl.lit(target)))
        meter.advance(1)


def forecasting(snapshot: Snapshot) -> pl.DataFrame:
    """By symbol, the models that have forecasts, and the first of the month in which the newest was made."""
    statuses = snapshot.read(MODEL_STATUS).drop_nulls("as_of")
    return statuses.group_by("symbol").agg(pl.col("model").sort(), pl.col("as_of").max().dt.month_start())


def _compare(
    snapshot: Snapshot, forecast: Forecast, symbol: str, models: list[str], month: dt.date
) -> pl.DataFrame:
    outcomes = var_outcomes(snapshot, [symbol])
    days = common_days(outcomes, realized_days(snapshot, forecast, symbol), models)
    earlier = days.filter(pl.col("date") < month)
    if earlier.height < TEST_DAYS:
        return comparison(outcomes, days, models)
    return comparison(outcomes, earlier, models).with_columns(before=month)
