"""The rows of `model_comparison`. They need a symbol's whole history, so they advance once a month."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from ....models.evaluation.comparison import MCS_SIZE, TEST_DAYS, compare
from ....models.evaluation.losses import quantile_loss
from ...settings.forecast import Forecast
from ...warehouse.snapshot import Snapshot
from ...warehouse.tables import BACKTESTS, MODEL_COMPARISON
from ...warehouse.transaction import Transaction
from ...work import Meter, Progress
from ..backlog import forecasting
from ..inputs import PAIR
from .backtests import SIGN
from .outcomes import realized_days, var_outcomes

_BATCH_ROWS = 1_000_000  # of VaRs
_DAY = ["symbol", "date"]


def update_comparison(
    transaction: Transaction, forecast: Forecast, symbols: list[str], progress: Progress | None
) -> None:
    """Compare the days before the newest forecast's month, or all days while those are too few to test."""
    staged, meter = transaction.staged, Meter(progress, "Comparing models", len(symbols))
    for batch in _batches(transaction, symbols):
        outcomes = var_outcomes(staged, set(batch["symbol"])).drop("as_of")
        rows = on_common_days(staged, forecast, outcomes, batch.explode("model"))
        earlier = pl.col("date") < pl.col("as_of")
        months = rows.select(*_DAY, "as_of").unique().filter(earlier).group_by("symbol", "as_of").len()
        months = months.filter(pl.col("len") >= TEST_DAYS).select("symbol", before="as_of")
        rows = rows.join(months, on="symbol", how="left").filter(earlier | pl.col("before").is_null())
        transaction.insert(MODEL_COMPARISON, comparison(rows).drop("before").join(months, "symbol", "left"))
        meter.advance(batch.height)


def _batches(transaction: Transaction, symbols: list[str]) -> list[pl.DataFrame]:
    """Rows of `forecasting`, few enough for their VaRs to fit in memory. The backtests have counted those."""
    if not symbols:
        return []
    transaction.flush(BACKTESTS)
    sizes = transaction.staged.read(BACKTESTS).group_by("symbol").agg(pl.col("days").sum())
    rows = forecasting(transaction.staged).filter(pl.col("symbol").is_in(symbols))
    rows = rows.join(sizes, on="symbol", how="left").sort("symbol")
    number = pl.col("days").cast(pl.Int64).fill_null(0).cum_sum() // _BATCH_ROWS
    return rows.with_columns(days=number).partition_by("days", include_key=False)


def on_common_days(
    snapshot: Snapshot, forecast: Forecast, outcomes: pl.DataFrame, pairs: pl.DataFrame
) -> pl.DataFrame:
    """The outcomes of these symbols and models, on the measured days that all of a symbol's models have."""
    outcomes = outcomes.join(pairs, on=PAIR)
    counts = outcomes.select(*_DAY, "model").unique().group_by(_DAY).len()
    shared = counts.join(pairs.group_by("symbol").len(), on=["symbol", "len"], how="semi")
    if shared.is_empty():
        return outcomes.clear().with_columns(realized=pl.lit(0.0))
    realized = realized_days(snapshot, forecast, set(shared["symbol"]), shared["date"].sort()[0])
    return outcomes.join(realized.join(shared, on=_DAY, how="semi"), on=_DAY)


def comparison(outcomes: pl.DataFrame) -> pl.DataFrame:
    """`outcomes` come from `on_common_days`, with the columns that `backtests` takes and `variance`."""
    rows = pl.DataFrame(list(_rows(outcomes.sort(*PAIR, "date", "side", "level"))), MODEL_COMPARISON.columns)
    return rows.fill_nan(None).with_columns(in_mcs=pl.col("mcs_p") > MCS_SIZE)


def _rows(outcomes: pl.DataFrame) -> Iterator[dict[str, Any]]:
    outward = outcomes.select(ret=SIGN * pl.col("ret"), var=SIGN * pl.col("var"))
    losses = quantile_loss(outward["ret"], outward["var"], outcomes["level"], "short")
    ends = outcomes.group_by(PAIR, maintain_order=True).len()["len"].cum_sum().to_numpy()
    by_pair = iter(np.split(losses, ends))
    daily = outcomes.unique([*PAIR, "date"], keep="first", maintain_order=True)
    returns, realized, variances = (daily[name].to_numpy() for name in ("ret", "realized", "variance"))
    symbols = (
        daily.with_row_index()
        .group_by("symbol", maintain_order=True)
        .agg(
            pl.col("index").first(),
            pl.col("model").unique(maintain_order=True),
            days=pl.col("date").n_unique(),
            first_date=pl.col("date").min(),
            last_date=pl.col("date").max(),
        )
    )
    for row in symbols.iter_rows(named=True):
        start, models, days = row.pop("index"), row["model"], row["days"]
        forecasts = variances[start : start + len(models) * days].reshape(len(models), days)
        found = compare(returns[start : start + days], realized[start : start + days], forecasts)
        for at, model in enumerate(models):
            own = {name: values[at].item() for name, values in found.items()}
            yield row | own | {"model": model, "quantile_loss": float(next(by_pair).mean())}
