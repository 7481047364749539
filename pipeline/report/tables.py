"""The rows of the report's tables."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl

from .instrument import Instrument

SIGNIFICANCE = 0.05
ISSUES_OF_A_KIND = 5

Row = dict[str, Any]


@dataclass(frozen=True)
class Sides:
    """The long and the short row of a view, for one model and level."""

    model: str
    level: float
    long: Row
    short: Row


@dataclass(frozen=True)
class Headline:
    """One model's next-day VaR and its backtest at the headline level, or the reason why it has none."""

    model: str | None
    risk: Sides | None
    backtest: Sides | None
    reason: str


@dataclass(frozen=True)
class OverviewRow:
    symbol: str
    page: str
    last_date: date | None
    issues: int
    headline: Headline


def pair_sides(rows: pl.DataFrame, model: str | None) -> list[Sides]:
    """A model's rows by level, the mildest level first."""
    levels: dict[float, dict[str, Row]] = {}
    for row in rows.filter(pl.col("model").eq_missing(model)).iter_rows(named=True):
        levels.setdefault(row["level"], {})[row["side"]] = row
    return [Sides(str(model), level, **levels[level]) for level in sorted(levels, reverse=True)]


def headline(instrument: Instrument, model: str | None) -> Headline:
    risk, backtest = (
        next((pair for pair in pair_sides(rows, model) if pair.level == instrument.headline_level), None)
        for rows in (instrument.next_day, instrument.backtests)
    )
    return Headline(model, risk, backtest, "" if risk else instrument.why_no_forecast(model))


def newest_issues(instrument: Instrument) -> list[Row]:
    """The limit is for each kind, so that many missing days cannot hide one scale break."""
    return instrument.issues.filter(pl.int_range(pl.len()).over("issue") < ISSUES_OF_A_KIND).to_dicts()


def is_rejected(p_value: float | None) -> bool:
    return p_value is not None and p_value < SIGNIFICANCE
