"""The events of `[forecast] events`: which are a symbol's, and whether the file has changed."""

import datetime as dt
from collections import Counter
from collections.abc import Collection
from functools import lru_cache
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from ...models.calendar import Event, When, kind_of
from ...models.spelling import did_you_mean
from ..calendar import sessions, zone_of
from ..calendar.clock import instants
from ..settings.instrument import minutes_of
from ..settings.schema import Settings, symbol_pattern
from ..warehouse.snapshot import Snapshot
from ..warehouse.tables import EVENTS
from ..wording import listed
from .trading_days import TradingDays

_RARE = 2  # events of a kind
_WHEN: dict[str | None, When] = {"before": "before", "during": "during", "after": "after"}


def declared_events(root: Path, settings: Settings) -> pl.DataFrame:
    if not settings.forecast.events:
        return EVENTS.empty()
    from ..feeds.events import read_events

    return EVENTS.conform(read_events(root / Path(settings.forecast.events).expanduser()))


def changed_events(snapshot: Snapshot, declared: pl.DataFrame) -> pl.DataFrame:
    """The rows that were added or removed. An edited one is both."""
    return pl.concat([snapshot.read(EVENTS), declared]).unique(keep="none")


class EventRows:
    """Rows like those of the table `events`, to be looked up by symbol."""

    def __init__(self, rows: pl.DataFrame, portfolios: Collection[str] = ()) -> None:
        self._none, self._portfolios = rows.clear(), portfolios
        self._rows = {name: part for (name,), part in rows.partition_by("symbol", as_dict=True).items()}
        self._patterns = {name: symbol_pattern(name) for name in self._rows if set(name or "") & set("*?")}

    def of(self, symbol: str) -> pl.DataFrame:
        """Its own rows, then those of patterns, which match no portfolio, then those for all."""
        return pl.concat([self._none, *(self._rows[name] for name in self._names(symbol))])

    def unmatched(self, symbols: Collection[str]) -> list[str]:
        """The symbols and patterns of the rows that are for none of `symbols`."""
        used = {name for symbol in symbols for name in self._names(symbol)}
        return sorted(name for name in self._rows if name and name not in used)

    def _names(self, symbol: str) -> list[str | None]:
        patterns = {} if symbol in self._portfolios else self._patterns
        matching = [name for name, pattern in patterns.items() if pattern.fullmatch(symbol)]
        return [name for name in dict.fromkeys((symbol, *matching, None)) if name in self._rows]


def distinct_events(rows: pl.DataFrame) -> pl.DataFrame:
    """Of one symbol's rows with the same date and kind, the first to be known, and then one with a `when`."""
    return (
        rows.sort("date", "known", pl.col("when").is_null(), maintain_order=True)
        .filter(pl.struct("date", pl.col("event").str.to_lowercase()).is_first_distinct())
        .sort("date", pl.col("event").str.to_lowercase(), maintain_order=True)
    )


def as_events(rows: pl.DataFrame) -> list[Event]:
    """A `when` that is still a time of day is left for the model to learn."""
    columns = rows.select("date", "event", "when", "known")
    return [_event(date, kind, _WHEN.get(when), known) for date, kind, when, known in columns.iter_rows()]


_event = lru_cache(1 << 14)(Event)  # symbols share many, and each takes a while to check


def placed_in_day(rows: pl.DataFrame, settings: Settings, symbol: str, days: TradingDays) -> pl.DataFrame:
    """The rows with "after" for a time at or after that day's close, and "during" for an earlier one."""
    rows = _with_zoned_times_placed(rows, days)
    timed = rows["when"].str.contains(":").fill_null(False)
    if not timed.any() or not len(days.dates):
        return rows
    tables, day = set(map(settings.table_of, settings.members_of(symbol))), int(days.dates[-1].astype(int))
    instruments = (settings.instruments[table] for table in tables if table)
    zones = {zone_of(instrument, sessions(instrument, day, day)) for instrument in instruments}
    if len(zones) != 1:
        return rows
    dates = rows["date"].to_numpy().clip(days.dates[0], days.dates[-1])
    minutes = np.array([minutes_of(text) if ":" in text else 0 for text in rows["when"].fill_null("")])
    times = instants(dates.astype(np.int64), minutes, zones.pop()).to_numpy()
    is_after = pl.Series(times >= days.closes[np.searchsorted(days.dates, dates)])
    when = pl.when(~timed).then("when").when(is_after).then(pl.lit("after")).otherwise(pl.lit("during"))
    return rows.with_columns(when=when)


def _with_zoned_times_placed(rows: pl.DataFrame, days: TradingDays) -> pl.DataFrame:
    """A time with a zone falls "during" the first trading day that closes after it."""
    if not rows["when"].str.contains(" ").any() or not len(days.dates):
        return rows
    placed = rows.to_dicts()
    for row in (row for row in placed if " " in (row["when"] or "")):
        clock, zone = row["when"].split()
        tzinfo = dt.datetime.strptime(zone, "%z").tzinfo if zone[0] in "+-" else ZoneInfo(zone)
        time = dt.datetime.combine(row["date"], dt.time.fromisoformat(clock), tzinfo).timestamp() * 1e9
        if days.closes[0] <= time < days.closes[-1]:
            row["date"] = days.dates[np.searchsorted(days.closes, int(time), side="right")].item()
        row["when"] = "during"
    return pl.DataFrame(placed, rows.schema)


def doubtful_kinds(rows: pl.DataFrame) -> list[str]:
    """Remarks on a kind that is rare beside a common one, since each is learnt from its own events."""
    counts = Counter(map(kind_of, rows["event"]))
    common = [kind for kind, count in counts.most_common() if count > _RARE and kind != "event"]
    remarks = []
    for kind in sorted(kind for kind, count in counts.items() if count <= _RARE and common):
        if kind == "event":
            remarks.append(f'an event of no stated kind learns nothing from those of "{common[0]}". Name it.')
        elif hint := did_you_mean(kind, common, cutoff=0.7):
            remarks.append(f'"{kind}" is learnt as a kind of its own. {hint}')
    if len(rare := [kind for kind, count in counts.items() if count == 1]) > 2 * _RARE + counts.total() / 2:
        remarks.append(
            f"{listed(rare)} each come once, so nothing is learnt of them. Name a kind alike each time."
        )
    return remarks


def event_warnings(rows: pl.DataFrame, settings: Settings, symbols: Collection[str]) -> list[str]:
    """Warnings of rows that no forecast of these `symbols` reads, or that may not mean what they say."""
    name = settings.forecast.events
    if not rows.height or not symbols:
        return []
    if not any(settings.reads_calendar(model) for symbol in symbols for model in settings.models_of(symbol)):
        return [f'no model reads the events of {name}. Add "blend" to [forecast] models.']
    remarks = doubtful_kinds(rows)
    if unmatched := EventRows(rows, settings.portfolios).unmatched(symbols):
        hint = did_you_mean(unmatched[0], symbols, cutoff=0.8)
        remarks.append(f"the events of {listed(unmatched)} match no stored symbol. {hint}".rstrip())
    clocks = {(each.calendar, each.timezone) for each in settings.instruments.values()}
    if len(clocks) > 1 and rows.filter(pl.col("symbol").is_null())["when"].str.contains(r"^[\d:]+$").any():
        remarks.append(
            "a time for all symbols is read on each one's own clock. Add its zone, as in 14:00 ET."
        )
    return [f"{name}: {remark}" for remark in remarks]
