"""Turns a change to an input, to trading hours or to events into the first day to forecast again."""

import datetime as dt
from collections.abc import Iterable, Iterator, Mapping

import polars as pl

from ..settings.schema import Settings
from ..settings.series import symbol_of
from ..warehouse.snapshot import Snapshot
from ..warehouse.stamps import BEGINNING, Key, owe
from ..warehouse.tables import INSTRUMENTS, STAMPS
from ..warehouse.transaction import Transaction
from .events import EventRows
from .trading_days import USUAL_WITHIN, Schedules

_DAYS_BEYOND = 2  # trading days after those forecast, whose events and hours a model may read

Days = Mapping[str, dt.date]  # each symbol's first changed day
Found = Iterable[tuple[Key, dt.date]]


def note_ingested(transaction: Transaction, settings: Settings, days: Days, hours: Days) -> None:
    """Record the forecasts that read these changed `days` as an input, or these changed trading `hours`."""
    if not (days or hours):
        return
    keys, schedules = _current_keys(transaction, settings), Schedules(transaction.staged, settings)
    inputs = (
        ((symbol, model), schedules[symbol].first_to_know(schedules[source], days[source]))
        for symbol, model in keys
        for source in sources_of(settings, model, symbol) & days.keys()
    )
    _note(transaction, "inputs_from", inputs)
    _note(transaction, "calendar_from", _by_hours(settings, schedules, keys, hours) if hours else ())


def note_events(transaction: Transaction, settings: Settings, events: pl.DataFrame) -> None:
    """The same for these added or removed `events`."""
    if events.height:
        keys, schedules = _current_keys(transaction, settings), Schedules(transaction.staged, settings)
        edited = EventRows(events, settings.portfolios)
        _note(transaction, "calendar_from", _by_events(settings, schedules, keys, edited))


def sources_of(settings: Settings, model: str, symbol: str) -> set[str]:
    """The symbols whose series a model reads for `symbol`."""
    return {symbol_of(name) for name in settings.series_of(model, symbol)}


def _current_keys(transaction: Transaction, settings: Settings) -> list[Key]:
    """The forecasts that were made under today's settings.

    Nothing tells what the others read. They lose their fingerprint, and so stay due if their settings return.
    """
    stamps = transaction.staged.read(STAMPS)
    rows = stamps.select("result", "symbol", "model", "fingerprint").rows()
    is_kept = [
        result != "forecasts"
        or (model in settings.models_of(symbol) and stored == settings.model_fingerprint(model, symbol))
        for result, symbol, model, stored in rows
    ]
    stamps = stamps.with_columns(kept=pl.Series(is_kept, dtype=pl.Boolean))
    if not all(is_kept):
        fingerprint = pl.when("kept").then("fingerprint").otherwise(pl.lit(""))
        transaction.overwrite(STAMPS, stamps.with_columns(fingerprint=fingerprint).drop("kept"))
        transaction.flush()
    return stamps.filter("kept", result="forecasts").select("symbol", "model").rows()


def _by_hours(
    settings: Settings, schedules: Schedules, keys: list[Key], hours: Days
) -> Iterator[tuple[Key, dt.date]]:
    for symbol, model in keys:
        if (sources := sources_of(settings, model, symbol)) or settings.reads_calendar(model):
            members = {member for name in (symbol, *sources) for member in settings.members_of(name)}
            for date in (hours[member] for member in members & hours.keys()):
                first = date - min(USUAL_WITHIN, date - BEGINNING)
                yield (symbol, model), schedules[symbol].back(first, _reach(settings, model))


def _by_events(
    settings: Settings, schedules: Schedules, keys: list[Key], edited: EventRows
) -> Iterator[tuple[Key, dt.date]]:
    for symbol, model in keys:
        if settings.reads_calendar(model):
            days = schedules[symbol]
            own = edited.of(symbol).filter(pl.col("date") >= min(days.dates[:1].tolist(), default=BEGINNING))
            for known, date in own.group_by("known").agg(pl.col("date").min()).rows():
                yield (symbol, model), max(days.back(date, _reach(settings, model)), known or BEGINNING)


def _reach(settings: Settings, model: str) -> int:
    return settings.days_forecast(model) + _DAYS_BEYOND


def _note(transaction: Transaction, column: str, found: Found) -> None:
    if since := _earliest(transaction.staged, found):
        owe(transaction, "forecasts", since, column)
        transaction.flush()


def _earliest(snapshot: Snapshot, found: Found) -> dict[Key, dt.date]:
    """Each key's first date, unless its symbol has yet to reach that."""
    last, since = dict(snapshot.read(INSTRUMENTS).select("symbol", "last_date").iter_rows()), {}
    for key, date in found:
        if date <= since.get(key, last.get(key[0]) or BEGINNING):
            since[key] = date
    return since
