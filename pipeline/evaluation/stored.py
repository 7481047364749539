"""Keep the stored evaluations in line with the forecasts."""

import polars as pl

from ..forecasts.followers import Change
from ..forecasts.stored import PAIR
from ..warehouse.tables import BACKTESTS
from ..work import Meter
from .coverage import backtests

_BATCH_SYMBOLS = 64


def update(change: Change) -> list[str]:
    transaction, rolled = change.transaction, change.rolled.select(PAIR)
    symbols = rolled["symbol"].unique().sort()
    meter = Meter(change.progress, "Backtesting", len(symbols))
    transaction.delete(BACKTESTS, pl.concat([rolled, change.removed]))
    for start in range(0, len(symbols), _BATCH_SYMBOLS):
        batch = symbols.slice(start, _BATCH_SYMBOLS)
        own = rolled.filter(pl.col("symbol").is_in(batch.implode()))
        transaction.insert(BACKTESTS, backtests(transaction.staged, own, change.settings.forecast.levels))
        meter.advance(len(batch))
    return []
