"""From days and the times on a zone's clock to instants."""

import datetime as dt

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..settings.instrument import minutes_of
from ..units import DAY, MINUTE

Integers = NDArray[np.int64]

EPOCH = dt.date(1970, 1, 1)


def instants(days: Integers, minutes: int | Integers, zone: str) -> pl.Series:
    """The instant at which the zone's clock shows `minutes` after each day's midnight."""
    wall = pl.Series(days * DAY + minutes * MINUTE).cast(pl.Datetime("ns"))

    def localize(times: pl.Series) -> pl.Series:
        return times.dt.replace_time_zone(zone, ambiguous="earliest", non_existent="null").dt.epoch("ns")

    times = localize(wall)
    return times.fill_null(localize(wall + dt.timedelta(hours=1))) if times.has_nulls() else times


def wall_clock(times: pl.Series, zone: str) -> pl.Series:
    """What the zone's clock shows at each instant, in nanoseconds since its own 1970."""
    local = times.cast(pl.Datetime("ns", "UTC")).dt.convert_time_zone(zone)
    return local.dt.replace_time_zone(None).dt.epoch("ns")


def open_and_close(days: Integers, zone: str, open_: str, close: str) -> dict[str, pl.Series]:
    """A day is dated by its close, so an open at or after the close is on the evening before."""
    start, end = minutes_of(open_), minutes_of(close) or 24 * 60
    if start >= end:
        start -= 24 * 60
    return {"open": instants(days, start, zone), "close": instants(days, end, zone)}


def on_weekdays(days: Integers, mask: str = "1111100") -> Integers:
    return days[np.is_busday(days.astype("datetime64[D]"), weekmask=mask)]
