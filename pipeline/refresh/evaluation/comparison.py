"""The rows of `model_comparison`. They need a symbol's whole history, so they advance once a month."""

import numpy as np
import polars as pl

from ....models.evaluation.comparison import MCS_SIZE, TEST_DAYS, compare
from ....models.evaluation.losses import quantile_loss
from ...settings.forecast import Forecast
from ...warehouse.tables import MODEL_COMPARISON
from ...warehouse.transaction import Transaction
from ...work import Meter, Progress
from ..backlog import forecasting
from .outcomes import realized_days, var_outcomes


def update_comparison(
    transaction: Transaction, forecast: Forecast, symbols: list[str], progress: Progress | None
) -> None:
    """Compare the days before the newest forecast's month, or all days while those are too few to test."""
    staged, meter = transaction.staged, Meter(progress, "Comparing models", len(symbols))
    for symbol, models, month in forecasting(staged).filter(pl.col("symbol").is_in(symbols)).iter_rows():
        outcomes = var_outcomes(staged, [symbol])
        days = common_days(outcomes, realized_days(staged, forecast, symbol), models)
        earlier = days.filter(pl.col("date") < month)
        if earlier.height < TEST_DAYS:
            rows = comparison(outcomes, days, models)
        else:
            rows = comparison(outcomes, earlier, models).with_columns(before=month)
        transaction.insert(MODEL_COMPARISON, rows)
        meter.advance(1)


def common_days(outcomes: pl.DataFrame, realized: pl.DataFrame, models: list[str]) -> pl.DataFrame:
    """The rows of `realized` for which each of `models` has an outcome, oldest first."""
    own = outcomes.filter(pl.col("model").is_in(models))
    shared = own.group_by("date").agg(pl.col("model").n_unique()).filter(pl.col("model") == len(models))
    return realized.join(shared, on="date", how="semi").sort("date")


def comparison(outcomes: pl.DataFrame, days: pl.DataFrame, models: list[str]) -> pl.DataFrame:
    """`outcomes` are one symbol's, as for `backtests` and with `variance`. `days` are common days."""
    if days.is_empty():
        return MODEL_COMPARISON.empty()
    models = sorted(models)
    parts = outcomes.join(days, on="date", how="semi").partition_by("model", as_dict=True)
    tails = [parts[model,].sort("date", "side", "level") for model in models]
    daily = [rows.unique("date", keep="first", maintain_order=True) for rows in tails]
    variances = np.array([rows["variance"].to_numpy() for rows in daily])
    statistics = compare(daily[0]["ret"].to_numpy(), days["realized"].to_numpy(), variances)
    losses = [quantile_loss(*rows.select("ret", "var", "level", "side")).mean() for rows in tails]
    return MODEL_COMPARISON.conform(
        pl.DataFrame({"model": models, "quantile_loss": losses, **statistics})
        .fill_nan(None)
        .with_columns(
            symbol=pl.lit(outcomes["symbol"][0]),
            days=days.height,
            first_date=days["date"][0],
            last_date=days["date"][-1],
            in_mcs=pl.col("mcs_p") > MCS_SIZE,
            before=None,
        )
    )
