"""Trading days and their hours."""

import datetime as dt
import difflib
import threading
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from .errors import SettingsError
from .settings.instrument import Instrument
from .units import DAY, MINUTE

Integers = NDArray[np.int64]

#: Without a calendar, a gap of up to this many weekdays is taken for holidays.
LONGEST_HOLIDAY = 4
# Days added on both sides of a range, so that each day in it has both neighbours, also around a closure.
_MARGIN = 120
_EPOCH = dt.date(1970, 1, 1)
# name: days a week, zone, open, close
_ROUND_THE_CLOCK = {
    "24/7": (7, "UTC", "00:00", "24:00"),
    "24/5": (5, "UTC", "00:00", "24:00"),
    "FX": (5, "America/New_York", "17:00", "17:00"),
}


@dataclass(frozen=True)
class Sessions:
    """Consecutive trading days. A day without a lunch break has both ends of the break at its open."""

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
    if name is None or name in _ROUND_THE_CLOCK:
        return
    import exchange_calendars

    known = [*exchange_calendars.get_calendar_names(), *_ROUND_THE_CLOCK]
    if name not in known:
        nearest = difflib.get_close_matches(name.upper(), known, n=1)
        hint = f'Did you mean "{nearest[0]}"? ' if nearest else ""
        raise SettingsError(
            f'volhouse.toml: instrument "{table}" has the unknown calendar "{name}". {hint}'
            'Use a code of exchange_calendars, such as "XNYS" or "XLON", or "24/7", "24/5" or "FX".'
        )


def sessions(instrument: Instrument, first_day: int, last_day: int) -> Sessions:
    """The instrument's trading days from some time before `first_day` to some time after `last_day`."""
    days = np.arange(first_day - _MARGIN, last_day + _MARGIN + 1)
    if instrument.calendar is None or instrument.calendar in _ROUND_THE_CLOCK:
        table, zone = _plain_days(instrument, days)
    else:
        table, zone = _exchange_days(instrument.calendar, days)
    zone = instrument.timezone or zone
    table = _with_own_hours(table, zone, instrument.open, instrument.close)
    table = _without_overlaps(table)
    if table.is_empty():
        raise SettingsError(
            f'volhouse.toml: the hours set beside calendar "{instrument.calendar}" leave no time to trade. '
            "Give that instrument both open and close."
        )
    return Sessions(**{name: table[name].to_numpy() for name in Sessions.__dataclass_fields__})


def _without_overlaps(table: pl.DataFrame) -> pl.DataFrame:
    """Hours of one's own may reach into the day before, or begin or end within the lunch break."""
    open_, close, start, end = map(pl.col, ("open", "close", "break_start", "break_end"))
    has_break = (start > open_) & (end < close)
    return (
        table.with_columns(
            open=pl.when(open_.is_between(start, end)).then(end).otherwise(open_),
            close=pl.when(close.is_between(start, end)).then(start).otherwise(close),
        )
        .with_columns(open=pl.max_horizontal(open_, close.shift()))
        .filter(open_ < close)
        .with_columns(
            break_start=pl.when(has_break).then(start).otherwise(open_),
            break_end=pl.when(has_break).then(end).otherwise(open_),
        )
    )


def _minutes(clock: str) -> int:
    return int(clock[:2]) * 60 + int(clock[3:5])


def _instants(days: Integers, minutes: int, zone: str) -> pl.Series:
    """The instant at which the zone's clock shows `minutes` after each day's midnight."""
    wall = pl.Series(days * DAY + minutes * MINUTE).cast(pl.Datetime("ns"))

    def localize(times: pl.Series) -> pl.Series:
        return times.dt.replace_time_zone(zone, ambiguous="earliest", non_existent="null").dt.epoch("ns")

    return localize(wall).fill_null(localize(wall + dt.timedelta(hours=1)))


def _hours(days: Integers, zone: str, open_: str, close: str) -> dict[str, pl.Series]:
    """A day is dated by its close, so an open at or after the close is on the evening before."""
    start, end = _minutes(open_), _minutes(close) or 24 * 60
    if start >= end:
        start -= 24 * 60
    return {"open": _instants(days, start, zone), "close": _instants(days, end, zone)}


def _weekdays(days: Integers, mask: str = "1111100") -> Integers:
    return days[np.is_busday(days.astype("datetime64[D]"), weekmask=mask)]


def _regular_days(days: Integers, zone: str, open_: str, close: str, *, assumed: bool) -> pl.DataFrame:
    return pl.DataFrame({"date": days, **_hours(days, zone, open_, close)}).with_columns(
        break_start=pl.lit(None, pl.Int64),
        break_end=pl.lit(None, pl.Int64),
        late_open=False,
        early_close=False,
        assumed=assumed,
    )


def _plain_days(instrument: Instrument, days: Integers) -> tuple[pl.DataFrame, str]:
    week, zone, open_, close = _ROUND_THE_CLOCK[instrument.calendar or "24/5"]
    days = days if week == 7 else _weekdays(days)
    zone = instrument.timezone or zone
    table = _regular_days(days, zone, instrument.open or open_, instrument.close or close, assumed=False)
    return table, zone


def _with_own_hours(table: pl.DataFrame, zone: str, open_: str | None, close: str | None) -> pl.DataFrame:
    """Replace the regular hours, and keep the calendar's late opens and early closes."""
    days = table["date"].to_numpy()
    if open_ and close:
        own = _hours(days, zone, open_, close)
    elif close:
        own = {"close": _instants(days, _minutes(close) or 24 * 60, zone)}
    elif open_:
        today, eve = (_instants(days - back, _minutes(open_), zone) for back in (0, 1))
        before_close = (today < table["close"]).set(table["early_close"], None)
        own = {"open": today.zip_with(before_close.forward_fill().backward_fill(), eve)}
    else:
        return table
    table = table.with_columns(own_open=own.get("open", "open"), own_close=own.get("close", "close"))
    return table.with_columns(
        open=pl.when("late_open").then(pl.max_horizontal("open", "own_open")).otherwise("own_open"),
        close=pl.when("early_close").then(pl.min_horizontal("close", "own_close")).otherwise("own_close"),
    )


_built: dict[str, tuple[int, int, pl.DataFrame, str]] = {}
_building = threading.Lock()


def _exchange_days(name: str, days: Integers) -> tuple[pl.DataFrame, str]:
    first, last = int(days[0]), int(days[-1])
    with _building:
        known = _built.get(name)
        if known is None or first < known[0] or last > known[1]:
            # Building costs nearly the same for any range, so take a generous one.
            low, high = first - 365, last + 365
            if known:
                low, high = min(low, known[0]), max(high, known[1])
            known = _built[name] = (low, high, *_build_exchange(name, low, high))
    return known[2].filter(pl.col("date").is_between(first, last)), known[3]


def _build_exchange(name: str, first: int, last: int) -> tuple[pl.DataFrame, str]:
    import exchange_calendars
    from exchange_calendars.calendar_utils import _default_calendar_factories

    factory: Any = _default_calendar_factories.get(exchange_calendars.resolve_alias(name))
    factory = factory or type(exchange_calendars.get_calendar(name))
    earliest, latest = factory.bound_min(), factory.bound_max()
    low = first if earliest is None else earliest.value // DAY
    high = last if latest is None else latest.value // DAY
    # Reach into the calendar's range even when the days wanted lie beyond it: its hours are needed.
    start, end = max(low, min(first, high - 60)), min(high, max(last, low + 60))
    calendar = factory(start=_EPOCH + dt.timedelta(start), end=_EPOCH + dt.timedelta(end))
    zone, schedule = str(calendar.tz), calendar.schedule
    table = pl.DataFrame(
        {
            "date": schedule.index.to_numpy("datetime64[D]").astype(np.int64),
            **{
                column: pl.Series(schedule[column].to_numpy("datetime64[ns]")).cast(pl.Int64)
                for column in ("open", "close", "break_start", "break_end")
            },
            "late_open": schedule.index.isin(calendar.late_opens),
            "early_close": schedule.index.isin(calendar.early_closes),
        }
    ).with_columns(assumed=False)
    regular = table.filter(~pl.col("late_open") & ~pl.col("early_close"))
    before = _like(regular.head(20), np.arange(first, start), zone)
    after = _like(regular.tail(20), np.arange(end + 1, last + 1), zone)
    return pl.concat([before, table, after]), zone


def _like(sample: pl.DataFrame, days: Integers, zone: str) -> pl.DataFrame:
    """Days beyond a calendar's range get the weekdays and the hours of the nearest days within it."""
    weekdays = set((sample["date"] + 3) % 7)
    days = _weekdays(days, "".join("1" if weekday in weekdays else "0" for weekday in range(7)))
    model = sample.tail(1)
    columns = {}
    for name in ("open", "close", "break_start", "break_end"):
        utc = model[name].cast(pl.Datetime("ns", "UTC"))
        wall = utc.dt.convert_time_zone(zone).dt.replace_time_zone(None).dt.epoch("ns")[0]
        columns[name] = (
            pl.repeat(None, len(days), dtype=pl.Int64, eager=True)
            if wall is None
            else _instants(days, (wall - model["date"][0] * DAY) // MINUTE, zone)
        )
    return pl.DataFrame({"date": days, **columns}).with_columns(
        late_open=False, early_close=False, assumed=True
    )
