"""The days and hours that exchange_calendars knows, carried on beyond its range."""

import datetime as dt
import hashlib
import math
import sys
import threading
import zoneinfo
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from ..units import DAY, MINUTE
from . import saved
from .clock import EPOCH, Integers, instants, on_weekdays, wall_clock

_REGULAR = ~pl.col("late_open") & ~pl.col("early_close")

_built: dict[str, saved.Built] = {}
_building = threading.Lock()


@cache
def edition() -> str:
    """A hash that changes with the code and data behind any trading hours. It imports neither, for speed."""
    digest = hashlib.sha256(f"{pl.__version__} {version('exchange_calendars')} {version('tzdata')}".encode())
    package = find_spec("exchange_calendars")
    sources = Path(package.origin).parent.rglob("*.py") if package and package.origin else []
    zones = (Path(folder, "tzdata.zi") for folder in zoneinfo.TZPATH)
    for path in (*sorted(sources), *sorted(Path(__file__).parent.glob("*.py")), *zones):
        with suppress(OSError):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def is_known(name: str) -> bool:
    """True only of a calendar that exists. It imports nothing, so False says nothing."""
    with _building:
        return _known(name) is not None


def _known(name: str) -> saved.Built | None:
    if name not in _built and _is_untouched() and (found := saved.load(name, edition())):
        _built[name] = found
    return _built.get(name)


@cache
def _is_untouched() -> bool:
    """Whether this module came to the package first. A program that had it before may have altered it."""
    return "exchange_calendars" not in sys.modules


def exchange_days(name: str, days: Integers, extra: Integers) -> tuple[pl.DataFrame, str]:
    """The exchange's trading days among `days`, with the `extra` ones, and its zone."""
    first, last = int(days[0]), int(days[-1])
    with _building:
        known = _known(name)
        if known is None or first < known[0] or last > known[1]:
            # Building costs nearly the same for any range, so take a generous one.
            low, high = first - 365, last + 365
            if known:
                low, high = min(low, known[0]), max(high, known[1])
            known = _built[name] = (low, high, *_build_exchange(name, low, high))
            if _is_untouched():
                saved.save(name, edition(), known)
    table, zone = known[2:]
    table = _with_extra_days(table, np.setdiff1d(extra, table["date"].to_numpy()), zone)
    return table.filter(pl.col("date").is_between(first, last)), zone


def _with_extra_days(table: pl.DataFrame, extra: Integers, zone: str) -> pl.DataFrame:
    """Each gets the hours of the last regular day before it."""
    if not len(extra):
        return table
    regular = table.filter(_REGULAR)
    before = (np.searchsorted(regular["date"].to_numpy(), extra) - 1).clip(0)
    added = [_with_hours_of(regular[int(row)], extra[before == row], zone) for row in np.unique(before)]
    return pl.concat([table, *added]).sort("date")


def _build_exchange(name: str, first: int, last: int) -> tuple[pl.DataFrame, str]:
    import exchange_calendars
    from exchange_calendars.calendar_utils import _default_calendar_factories

    factory: Any = _default_calendar_factories.get(exchange_calendars.resolve_alias(name))
    factory = factory or type(exchange_calendars.get_calendar(name))
    earliest, latest = factory.bound_min(), factory.bound_max()
    low = -math.inf if earliest is None else earliest.value // DAY
    high = math.inf if latest is None else latest.value // DAY
    # Reach into the calendar's range even when the days wanted lie beyond it: its hours are needed.
    start, end = int(max(low, min(first, high - 60))), int(min(high, max(last, low + 60)))
    calendar = factory(start=EPOCH + dt.timedelta(start), end=EPOCH + dt.timedelta(end))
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
    regular = table.filter(_REGULAR)
    before = _like(regular.head(20), np.arange(first, start), zone)
    after = _like(regular.tail(20), np.arange(end + 1, last + 1), zone)
    return pl.concat([before, table, after]), zone


def _like(sample: pl.DataFrame, days: Integers, zone: str) -> pl.DataFrame:
    """Days beyond a calendar's range get the weekdays and the hours of the nearest days within it."""
    weekdays = set((sample["date"] + 3) % 7)
    days = on_weekdays(days, "".join("1" if weekday in weekdays else "0" for weekday in range(7)))
    return _with_hours_of(sample.tail(1), days, zone).with_columns(assumed=True)


def _with_hours_of(model: pl.DataFrame, days: Integers, zone: str) -> pl.DataFrame:
    """Days on which the zone's clock shows the same hours as on the one day in `model`."""
    columns = {}
    for name in ("open", "close", "break_start", "break_end"):
        wall = wall_clock(model[name], zone)[0]
        columns[name] = (
            pl.repeat(None, len(days), dtype=pl.Int64, eager=True)
            if wall is None
            else instants(days, (wall - model["date"][0] * DAY) // MINUTE, zone)
        )
    return pl.DataFrame({"date": days, **columns}).with_columns(
        late_open=False, early_close=False, assumed=model["assumed"][0]
    )
