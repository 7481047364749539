"""What to know of tomorrow's forecasts: that it is the day of an event, or that an input was missing."""

from collections.abc import Sequence

import polars as pl

from ..warehouse.views import Query
from .next_var import next_var, only_current

_EVENTS = """
SELECT symbol, date, coalesce(written, event) AS event, model, as_of, chance FROM forecast_events
LEFT JOIN (SELECT lower(event) AS event, mode(event ORDER BY event) AS written FROM events GROUP BY ALL)
USING (event)
"""


def next_events(query: Query, symbol: str | None = None) -> pl.DataFrame:
    """The current rows of `forecast_events`, with each kind spelt as in the events file."""
    return only_current(query, _EVENTS, symbol)


def _missing_inputs(query: Query, symbol: str | None = None) -> pl.DataFrame:
    """The current rows of `missing_inputs`."""
    return only_current(query, "SELECT symbol, date, input, model, as_of FROM missing_inputs", symbol)


def noted_var(query: Query, level: float, order: Sequence[str]) -> pl.DataFrame:
    """`next_var` with the day's kinds of `event` and the model's `missing_inputs`, each as text or null."""
    events = next_events(query).group_by("symbol").agg(pl.col("event").unique().sort().str.join(", "))
    missing = (
        _missing_inputs(query).group_by("symbol", "model").agg(missing_inputs=pl.col("input").str.join(", "))
    )
    rows = next_var(query, None, level, order).join(events, on="symbol", how="left", maintain_order="left")
    return rows.join(missing, on=["symbol", "model"], how="left", maintain_order="left")


def next_notes(query: Query, symbol: str | None = None) -> list[tuple[str, str]]:
    """Both as sentences, each with its symbol."""
    notes, models = [], pl.col("model").str.join(", ")
    events = next_events(query, symbol).group_by("symbol", "date", "event", maintain_order=True)
    for name, date, event, chance, readers in events.agg(pl.col("chance").max(), models).rows():
        odds = f", with a chance of {chance:.0%}" if chance < 0.995 else ""
        notes.append(
            (name, f"{date} is an event day ({event}{odds}). Only the VaR of {readers} allows for it.")
        )
    missing = _missing_inputs(query, symbol).group_by("symbol", "as_of", "input", maintain_order=True)
    for name, as_of, series, readers in missing.agg(models).rows():
        notes.append(
            (name, f"{series} was missing at the close of {as_of}, so {readers} did without that value.")
        )
    return sorted(notes, key=lambda note: note[0])
