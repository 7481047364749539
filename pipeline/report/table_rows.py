"""The rows of the report's tables."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl

from .instrument_data import Instrument

SIGNIFICANCE = 0.05
ISSUES_OF_A_KIND = 5
RECENT_DAYS = 20
LIGHTS = ("green", "yellow", "red")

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
    recent: dict[str, list[date]]  # each side's breaches in its last tested days


@dataclass(frozen=True)
class OverviewRow:
    symbol: str
    page: str
    last_date: date | None
    issues: int
    issue_kinds: list[str]
    headline: Headline
    events: list[str]  # of the next trading day

    @property
    def concerns(self) -> list[str]:
        """What the overview can be filtered by."""
        line = self.headline
        sides = (line.backtest.long, line.backtest.short) if line.risk and line.backtest else ()
        found = {
            "light": any(side["traffic_light"] in LIGHTS[1:] for side in sides),
            "breach": line.risk and any(line.recent.values()),
            "issue": self.issues,
            "none": not line.risk,
        }
        return [name for name, present in found.items() if present]


def overview_row(instrument: Instrument, page: str) -> OverviewRow:
    kinds = instrument.issues["issue"].unique().sort().to_list()
    line = headline(instrument, next(iter(instrument.models), None))
    return OverviewRow(
        instrument.symbol,
        page,
        instrument.last_date,
        len(instrument.issues),
        kinds,
        line,
        instrument.next_events,
    )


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
    tested = instrument.risk.filter(
        pl.col("model").eq_missing(model), pl.col("level").eq_missing(instrument.headline_level)
    ).drop_nulls("breach")
    recent = {
        side: tested.filter(side=side).tail(RECENT_DAYS).filter("breach")["date"].to_list()
        for side in ("long", "short")
    }
    return Headline(model, risk, backtest, "" if risk else instrument.why_no_forecast(model), recent)


def longer_horizons(instrument: Instrument, model: str | None) -> list[Sides]:
    """A model's VaR at the headline level, the shortest horizon first."""
    rows = instrument.horizons.filter(pl.col("level").eq_missing(instrument.headline_level)).sort("horizon")
    return [pair for part in rows.partition_by("horizon") for pair in pair_sides(part, model)]


def newest_issues(instrument: Instrument) -> list[Row]:
    """The newest few issues of each kind, so that many missing days cannot hide one scale break."""
    return instrument.issues.filter(pl.int_range(pl.len()).over("issue") < ISSUES_OF_A_KIND).to_dicts()


def is_rejected(p_value: float | None) -> bool:
    return p_value is not None and p_value < SIGNIFICANCE
