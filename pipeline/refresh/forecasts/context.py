"""What a model knows besides its instrument's own days: the calendar, the events and other series."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ....models.abilities import traits
from ....models.calendar import Events
from ....models.interfaces import History
from ....models.realized.day_effects import event_chances
from ....models.rolling import Rolled
from ....models.windows import Windows, usable_days
from ...outside.events import EventRows, as_events, distinct_events, placed_in_day
from ...outside.trading_days import Schedules
from ...settings.model import Setup
from ...settings.schema import Settings
from ...settings.series import symbol_of
from ...warehouse.snapshot import Snapshot
from ...warehouse.tables import EVENTS
from ..other_series import series_values
from .job import Job, model_of

_LEAST_CHANCE = 0.01


def with_context(
    snapshot: Snapshot, settings: Settings, subjects: Sequence[tuple[str, Setup, History]]
) -> list[History]:
    """Each symbol's dated history, with all that the settings give that model."""
    stored = snapshot.read(EVENTS)
    schedules, events = Schedules(snapshot, settings), EventRows(stored, settings.portfolios)
    names = [settings.series_of(setup.name, symbol) for symbol, setup, _ in subjects]
    requests = [
        (name, setup.inputs, schedules[symbol].known_of(schedules[symbol_of(name)], history.dates))
        for (symbol, setup, history), own in zip(subjects, names, strict=True)
        for name in own
        if history.dates is not None
    ]
    values, histories = iter(series_values(snapshot, requests)), []
    for (symbol, setup, history), own in zip(subjects, names, strict=True):
        regressors = {**history.regressors, **{name: next(values) for name in own}}
        if setup.base == "blend":  # which does without any regressor that has no logarithm
            regressors = {name: np.where(each > 0, each, np.nan) for name, each in regressors.items()}
            own = regressors
        known: dict[str, Any] = {}
        if settings.reads_calendar(setup.name):
            days = schedules[symbol]
            known = {"calendar": days.calendar()}
            if stored.height and (rows := events.of(symbol)).height:
                known["events"] = as_events(placed_in_day(distinct_events(rows), settings, symbol, days))
        if own or known:
            history = replace(history, regressors=regressors, optional=frozenset(own), **known)
        histories.append(history)
    return histories


def missing_inputs(job: Job, rolled: Rolled) -> list[tuple[int, str]]:
    """The day of the history on which a forecast was made, and an input that it did without."""
    if not (history := job.history).optional:
        return []
    usable = np.flatnonzero(usable_days(model_of(job.model), history))
    newest = usable[np.searchsorted(usable, rolled.as_of, side="right") - 1]  # of each forecast's window
    return [
        (day, name)
        for name in sorted(history.optional)
        for day in rolled.as_of[~np.isfinite(history.regressors[name][newest])].tolist()
    ]


def events_ahead(job: Job, rolled: Rolled) -> list[tuple[int, str, float]]:
    """The day on which a forecast was made, a kind of event, and its chance of falling on the next day."""
    history, model = job.history, model_of(job.model)
    if not (history.events and traits(model).uses_events) or history.dates is None or not history.calendar:
        return []
    # Only an event dated from a forecast's own day to the trading day after it can reach that one.
    today, trading = history.dates[rolled.as_of], history.calendar.dates
    tomorrow = np.append(trading, np.datetime64("9999-12-31"))[np.searchsorted(trading, today, side="right")]
    dates = np.sort(np.concatenate([series.dates for series in Events.of(history.events).by_kind.values()]))
    near = np.searchsorted(dates, tomorrow, side="right") > np.searchsorted(dates, today)
    windows = Windows(model, history, job.schedule.window)
    return [
        (day, kind, float(chances[0]))
        for day in rolled.as_of[near].tolist()
        for kind, chances in event_chances(windows.at(day), 1).items()
        if chances[0] >= _LEAST_CHANCE
    ]
