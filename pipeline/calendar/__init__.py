"""Trading days and their hours."""

import json
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...models.spelling import did_you_mean
from ..errors import SettingsError
from ..settings.instrument import Instrument
from .clock import EPOCH, Integers, on_weekdays, open_and_close
from .exchanges import edition as edition
from .exchanges import exchange_days, is_known
from .own_hours import periods, with_nights_before_closures, with_own_hours, with_own_lunch, without_overlaps

#: Without a calendar, a gap of up to this many weekdays is taken for holidays.
LONGEST_HOLIDAY = 4
# Days added on both sides of a range, so that each day in it has both neighbours, also around a closure.
_MARGIN = 120
_NO_BREAK = dict.fromkeys(("break_start", "break_end"), pl.lit(None, pl.Int64))
# name: days a week, zone, open, close
_ROUND_THE_CLOCK = {
    "24/7": (7, "UTC", "00:00", "24:00"),
    "24/5": (5, "UTC", "00:00", "24:00"),
    "FX": (5, "America/New_York", "17:00", "17:00"),
}


@dataclass(frozen=True)
class Sessions:
    """Consecutive trading days. A day without a lunch break has both ends of the break at its open.

    After a night session, the break may span a weekend or a holiday.
    """

    date: Integers
    open: Integers
    close: Integers
    break_start: Integers
    break_end: Integers
    assumed: NDArray[np.bool_]  # beyond the calendar's range, where holidays are unknown

    @cached_property
    def starts(self) -> Integers:
        """Every instant belongs to one day: the time between two is split in the middle."""
        gap = self.open[1:] - self.close[:-1]
        return np.concatenate([[np.iinfo(np.int64).min], self.open[1:] - gap // 2])

    @cached_property
    def ends(self) -> Integers:
        return np.concatenate([self.starts[1:] - 1, [np.iinfo(np.int64).max]])

    def index_of(self, time: Integers) -> Integers:
        return np.searchsorted(self.starts, time, side="right") - 1


def check_calendar(table: str, instrument: Instrument) -> None:
    name = instrument.calendar
    if name is None or name in _ROUND_THE_CLOCK or is_known(name):
        return
    import exchange_calendars

    known = [*exchange_calendars.get_calendar_names(), *_ROUND_THE_CLOCK]
    if name not in known:
        hint = f"{did_you_mean(name, known)} ".lstrip()
        raise SettingsError(
            f'volhouse.toml: instrument "{table}" has the unknown calendar "{name}". {hint}'
            'Use a code of exchange_calendars, such as "XNYS" or "XLON", or "24/7", "24/5" or "FX".'
        )


def zone_of(instrument: Instrument, calendar: Sessions) -> str:
    name = instrument.calendar or "24/5"
    if name in _ROUND_THE_CLOCK:
        return instrument.timezone or _ROUND_THE_CLOCK[name][1]
    middle = calendar.date[[len(calendar.date) // 2]]
    return instrument.timezone or exchange_days(name, middle, middle[:0])[1]


def sessions(instrument: Instrument, first_day: int, last_day: int) -> Sessions:
    """The instrument's trading days from some time before `first_day` to some time after `last_day`."""
    margin = _MARGIN + 2 * len(instrument.holidays)
    days = np.arange(first_day - margin, last_day + margin + 1)
    _check_lunches(instrument, days)
    parts = [
        _schedule(then, days).filter(pl.col("date").is_in(own_days.tolist()))
        for then, own_days in periods(instrument, days)
    ]
    table = without_overlaps(pl.concat(parts).sort("date"))
    return Sessions(**{name: table[name].to_numpy() for name in Sessions.__dataclass_fields__})


def _schedule(instrument: Instrument, days: Integers) -> pl.DataFrame:
    """The trading days as if the instrument's `open`, `close` and `lunch` had always held."""
    extra = np.intersect1d(np.array([(day - EPOCH).days for day in instrument.trading_days], np.int64), days)
    if instrument.calendar is None or instrument.calendar in _ROUND_THE_CLOCK:
        table, zone = _plain_days(instrument, days, extra)
    else:
        table, zone = exchange_days(instrument.calendar, days, extra)
    zone = instrument.timezone or zone
    table = with_own_hours(table, zone, instrument.open, instrument.close)
    if instrument.lunch:
        table = with_own_lunch(table, zone, instrument.lunch)
    elif instrument.lunch is False:
        table = table.with_columns(**_NO_BREAK)
    if without_overlaps(table).is_empty():
        raise SettingsError(
            f"volhouse.toml: the hours {_as_written(instrument)} leave no time to trade. "
            "Give that instrument both open and close."
        )
    table = table.filter(~pl.col("date").is_in([(day - EPOCH).days for day in instrument.holidays]))
    return with_nights_before_closures(table, zone).select(*Sessions.__dataclass_fields__)


def _check_lunches(instrument: Instrument, days: Integers) -> None:
    """Each is held against the hours of the table that sets it: a half day may well end before lunch."""
    changes = [period.changes for period in instrument.hours if period.lunch]
    for then in (instrument, *(instrument.model_copy(update=change) for change in changes)):
        if not then.lunch:
            continue
        table = _schedule(then, days)
        if not ((table["break_start"] <= table["close"]) & (table["break_end"] >= table["open"])).any():
            raise SettingsError(
                f"volhouse.toml: with {_as_written(then)}, the break lies outside the hours. "
                "Write it on the 24-hour clock of their zone."
            )


def _as_written(instrument: Instrument) -> str:
    own = instrument.model_dump(include={"calendar", "open", "close", "lunch"}, exclude_none=True)
    return ", ".join(f"{key} = {json.dumps(value)}" for key, value in own.items())


def _plain_days(instrument: Instrument, days: Integers, extra: Integers) -> tuple[pl.DataFrame, str]:
    week, zone, open_, close = _ROUND_THE_CLOCK[instrument.calendar or "24/5"]
    days = days if week == 7 else np.union1d(on_weekdays(days), extra)
    zone = instrument.timezone or zone
    hours = open_and_close(days, zone, instrument.open or open_, instrument.close or close)
    table = pl.DataFrame({"date": days, **hours})
    return table.with_columns(**_NO_BREAK, late_open=False, early_close=False, assumed=False), zone
