"""The tables of `volhouse backtest` for a period or in sample. Nothing is stored."""

import datetime as dt
from dataclasses import dataclass, field

import polars as pl

from ...models.abilities import traits
from ..refresh.evaluation.backtests import backtests
from ..refresh.evaluation.comparison import common_days, comparison
from ..refresh.evaluation.outcomes import realized_days, var_outcomes
from ..refresh.evaluation.stored_comparison import forecasting
from ..refresh.forecasts.job import model_of
from ..settings.schema import Settings
from ..warehouse.snapshot import Snapshot
from ..warehouse.tables import BACKTESTS, MODEL_COMPARISON
from .in_sample import fitted_outcomes


@dataclass(frozen=True)
class Review:
    """One symbol's rows of `backtests` and `model_comparison`."""

    backtests: pl.DataFrame
    comparison: pl.DataFrame
    notes: list[str] = field(default_factory=list)


def out_of_sample(
    snapshot: Snapshot, settings: Settings, symbol: str, first: dt.date, last: dt.date
) -> Review:
    models = dict(forecasting(snapshot).select("symbol", "model").iter_rows()).get(symbol, [])
    outcomes = var_outcomes(snapshot, [symbol]).filter(pl.col("date").is_between(first, last))
    days = common_days(outcomes, realized_days(snapshot, settings.forecast, symbol), models)
    return Review(backtests(outcomes), comparison(outcomes, days, models))


def in_sample(snapshot: Snapshot, settings: Settings, symbol: str, first: dt.date, last: dt.date) -> Review:
    """The fits use the whole history. The period only chooses the days that are judged."""
    fitted, compared, notes = [], [], []
    for name in settings.forecast.models:
        rows = fitted_outcomes(snapshot, settings, symbol, name)
        if isinstance(rows, str):
            notes.append(f"{name} is left out: it {rows}.")
            continue
        fitted.append(rows)
        if rows["variance"].is_finite().all():
            compared.append(name)
        else:
            notes.append(f"{name} is left out of the comparison: its σ does not give its variance.")
        if traits(model_of(settings.setup(name))).tracks_breaches:
            notes.append(f"{name} is shown without its tracking of breaches.")
    if not fitted:
        return Review(BACKTESTS.empty(), MODEL_COMPARISON.empty(), notes)
    outcomes = pl.concat(fitted).filter(pl.col("date").is_between(first, last))
    days = common_days(outcomes, realized_days(snapshot, settings.forecast, symbol), compared)
    return Review(backtests(outcomes), comparison(outcomes, days, compared), notes)
