"""Keeps each instrument's stylized facts, as a function of its stored days alone.

A history of over a year counts through its last finished month, so that most days' updates read none of it.
"""

import datetime as dt
from typing import Any

import polars as pl

from ..settings.model import Inputs
from ..warehouse.tables import INSTRUMENTS, TEXT
from ..warehouse.tables.facts import STYLIZED_CURVES, STYLIZED_FACTS
from .followers import Change
from .inputs import finished_days

_LONG_HISTORY = dt.timedelta(days=365)
_BATCH_SYMBOLS = 64


def update(change: Change) -> list[str]:
    transaction, forecast = change.transaction, change.settings.forecast
    inputs = Inputs(forecast.minutes, forecast.overnight, ())
    held = {row["symbol"]: row for row in transaction.staged.read(STYLIZED_FACTS).iter_rows(named=True)}
    instruments = transaction.staged.read(INSTRUMENTS).drop_nulls(["fingerprint", "last_date"])
    spans = instruments.select("symbol", "first_date", "last_date").iter_rows()
    ends = {symbol: _end(first, last) for symbol, first, last in spans}
    changed = dict(change.rolled.group_by("symbol").agg(pl.col("since").min()).iter_rows())
    due = [
        symbol for symbol, end in ends.items() if _is_due(held.get(symbol), inputs, end, changed.get(symbol))
    ]

    outdated = pl.DataFrame({"symbol": [*due, *(set(held) - set(ends))]}, {"symbol": TEXT})
    for table in (STYLIZED_FACTS, STYLIZED_CURVES):
        transaction.delete(table, outdated)
    for start in range(0, len(due), _BATCH_SYMBOLS):
        batch = due[start : start + _BATCH_SYMBOLS]
        days = finished_days(transaction.staged, inputs, 0, dict.fromkeys(batch, dt.date.min))
        by_symbol = days.partition_by("symbol", as_dict=True)
        for symbol in batch:
            _store(change, symbol, inputs, ends[symbol], by_symbol.get((symbol,), days.clear()))
    return []


def _end(first: dt.date, last: dt.date) -> dt.date:
    """The first day that does not count."""
    month = last.replace(day=1)
    return month if month - first > _LONG_HISTORY else last + dt.timedelta(days=1)


def _is_due(held: dict[str, Any] | None, inputs: Inputs, end: dt.date, since: dt.date | None) -> bool:
    if held is None:
        return since is not None
    if (held["minutes"], held["overnight"]) != (inputs.minutes, inputs.overnight):
        return True
    return since is not None and (held["end"] != end or since < end)


def _store(change: Change, symbol: str, inputs: Inputs, end: dt.date, days: pl.DataFrame) -> None:
    from ...models.diagnostics.stylized_facts import stylized_facts  # statsmodels is slow to import

    # A day without a return may follow a gap, and then the row before it is not the trading day before.
    ret = pl.col("ret")
    days = days.with_columns(before=pl.when(ret.is_not_null()).then(ret.shift()))
    days = days.filter(pl.col("date") < end, pl.col("realized").is_finite())
    facts = stylized_facts(days["realized"].log().to_numpy(), days["before"].to_numpy())
    row = {
        "symbol": symbol,
        "minutes": inputs.minutes,
        "overnight": inputs.overnight,
        "end": end,
        "first_date": days["date"].min(),
        "last_date": days["date"].max(),
        "days": len(days),
    }
    change.transaction.insert(STYLIZED_FACTS, pl.DataFrame([row | facts.statistics], STYLIZED_FACTS.columns))
    for name, curve in facts.curves.items():
        points = pl.DataFrame(vars(curve)).with_columns(symbol=pl.lit(symbol), curve=pl.lit(name))
        change.transaction.insert(STYLIZED_CURVES, points)
