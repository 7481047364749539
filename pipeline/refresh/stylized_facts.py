"""The rows of `stylized_facts` and `stylized_curves`, which depend on an instrument's stored days alone."""

import datetime as dt
from importlib import import_module

import polars as pl

from ..settings.forecast import USUAL_MINUTES, Forecast
from ..settings.model import Inputs
from ..warehouse.tables import INSTRUMENTS, STYLIZED_CURVES, STYLIZED_FACTS
from ..warehouse.transaction import Transaction
from .backlog import end_of_facts
from .inputs import finished_days

_BATCH_SYMBOLS = 64


def load_facts() -> None:
    """statsmodels takes over a second to import, which can pass while workers roll the models."""
    import_module("volhouse.models.diagnostics.stylized_facts")


def update_facts(transaction: Transaction, forecast: Forecast, symbols: list[str]) -> None:
    inputs = Inputs(forecast.fixed_minutes, forecast.overnight, ())
    instruments = transaction.staged.read(INSTRUMENTS).filter(pl.col("symbol").is_in(symbols))
    for batch in instruments.select("symbol", "first_date", "last_date").iter_slices(_BATCH_SYMBOLS):
        days = finished_days(transaction.staged, inputs, 0, dict.fromkeys(batch["symbol"], dt.date.min))
        by_symbol = days.partition_by("symbol", as_dict=True)
        for symbol, first, last in batch.iter_rows():
            own = by_symbol.get((symbol,), days.clear())
            _store(transaction, symbol, inputs, end_of_facts(first, last), own)


def _store(transaction: Transaction, symbol: str, inputs: Inputs, end: dt.date, days: pl.DataFrame) -> None:
    from ...models.diagnostics.stylized_facts import stylized_facts  # statsmodels is slow to import

    # A day without a return may follow a gap, and then the row before it is not the trading day before.
    ret = pl.col("ret")
    days = days.with_columns(before=pl.when(ret.is_not_null()).then(ret.shift()))
    days = days.filter(pl.col("date") < end, pl.col("realized").is_finite())
    facts = stylized_facts(days["realized"].log().to_numpy(), days["before"].to_numpy())
    row = {
        "symbol": symbol,
        "minutes": days["minutes"].mode().min() or inputs.minutes or USUAL_MINUTES,
        "overnight": inputs.overnight,
        "end": end,
        "first_date": days["date"].min(),
        "last_date": days["date"].max(),
        "days": len(days),
    }
    transaction.insert(STYLIZED_FACTS, pl.DataFrame([row | facts.statistics], STYLIZED_FACTS.columns))
    for name, curve in facts.curves.items():
        points = pl.DataFrame(vars(curve)).with_columns(symbol=pl.lit(symbol), curve=pl.lit(name))
        transaction.insert(STYLIZED_CURVES, points)
