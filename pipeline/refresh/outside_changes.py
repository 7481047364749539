"""Changes outside an instrument's own days that move its forecasts: to events, trading hours and inputs."""

import datetime as dt
from collections.abc import Collection, Iterable

import polars as pl

from ..settings.schema import Settings
from ..settings.series import symbol_of
from ..warehouse.snapshot import Snapshot
from ..warehouse.stamps import BEGINNING, Key
from ..warehouse.tables import CHANGED_HOURS, INSTRUMENTS
from .events import EventRows
from .trading_days import USUAL_WITHIN, Schedules

_DAYS_BEYOND = 2  # trading days after those forecast, whose events and hours a model may read

Since = dict[Key, dt.date]


def changed_inputs(snapshot: Snapshot, settings: Settings, keys: Collection[Key]) -> Since:
    """For each symbol and model with an input that has changed, the first day that could know of it."""
    instruments = snapshot.read(INSTRUMENTS).drop_nulls("changed_from")
    changed = dict(instruments.select("symbol", "changed_from").iter_rows())
    schedules = Schedules(snapshot, settings)
    found = (
        ((symbol, model), schedules[symbol].first_to_know(schedules[source], changed[source]))
        for symbol, model in (keys if changed else ())
        for source in sources_of(settings, model, symbol) & changed.keys()
    )
    return _earliest(snapshot, found)


def changed_calendars(
    snapshot: Snapshot, settings: Settings, keys: Collection[Key], events: pl.DataFrame
) -> Since:
    """The same for these changed `events`, and for the trading hours that an ingest has found changed."""
    hours = dict(snapshot.read(CHANGED_HOURS).iter_rows())
    if not (hours or events.height):
        return {}
    schedules, edited, found = Schedules(snapshot, settings), EventRows(events, settings.portfolios), []
    for key in keys:
        symbol, model = key
        sources = sources_of(settings, model, symbol)
        if not (sources or settings.reads_calendar(model)):
            continue
        days, reach = schedules[symbol], settings.days_forecast(model) + _DAYS_BEYOND
        members = {member for name in (symbol, *sources) for member in settings.members_of(name)}
        for date in (hours[member] for member in members & hours.keys()):
            found.append((key, days.back(date - min(USUAL_WITHIN, date - BEGINNING), reach)))
        if settings.reads_calendar(model):
            own = edited.of(symbol).filter(pl.col("date") >= min(days.dates[:1].tolist(), default=BEGINNING))
            for known, date in own.group_by("known").agg(pl.col("date").min()).rows():
                found.append((key, max(days.back(date, reach), known or BEGINNING)))
    return _earliest(snapshot, found)


def sources_of(settings: Settings, model: str, symbol: str) -> set[str]:
    """The symbols whose series a model reads for `symbol`."""
    return {symbol_of(name) for name in settings.series_of(model, symbol)}


def _earliest(snapshot: Snapshot, found: Iterable[tuple[Key, dt.date]]) -> Since:
    """Each key's first date, unless its symbol has yet to reach that."""
    last, since = dict(snapshot.read(INSTRUMENTS).select("symbol", "last_date").iter_rows()), {}
    for key, date in found:
        if date <= since.get(key, last.get(key[0]) or BEGINNING):
            since[key] = date
    return since
