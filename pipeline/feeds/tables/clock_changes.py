"""Wall-clock times to UTC, across the hours that a change of clocks skips or repeats."""

from dataclasses import dataclass
from datetime import datetime
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import polars as pl

from ...calendar.clock import wall_clock
from ...settings.values import split_zone
from ...units import DAY, HOUR, SECOND

_YEAR = 366 * 86_400  # seconds in one cached span

zone_names = cache(available_timezones)


@dataclass(frozen=True)
class Readings:
    """What wall-clock times mean in UTC. Both are null in a skipped hour, and differ in a repeated one."""

    first: pl.Series
    second: pl.Series | None  # None when no time is near a change of clocks


def to_utc(wall: pl.Series, zone: str) -> Readings:
    """`zone` is a feed's `timezone`, which may run some hours ahead of an IANA zone."""
    zone, ahead = split_zone(zone)
    wall = wall - ahead * HOUR if ahead else wall
    low, high = wall.min(), wall.max()
    if not isinstance(low, int) or not isinstance(high, int):
        return Readings(wall, None)
    spans = range((low - 2 * DAY) // SECOND // _YEAR, (high + 2 * DAY) // SECOND // _YEAR + 1)
    changes = [change for span in spans for change in _changes(zone, span)]
    offsets = np.array([_offset(zone, spans[0] * _YEAR), *(after for _, _, after in changes)]) * SECOND
    # Each change makes a stretch of wall time odd: from its start in one offset to its start in the other.
    edges = np.array([at + offset for at, *both in changes for offset in sorted(both)], np.int64) * SECOND
    lowest, highest = np.searchsorted(edges, [low, high], "right")
    if lowest == highest and lowest % 2 == 0:
        return Readings(wall - int(offsets[lowest // 2]), None)
    stretch = np.searchsorted(edges, wall.fill_null(low).to_numpy(), "right")
    before, after = offsets[stretch // 2], offsets[(stretch + 1) // 2]
    if not (stretch & 1).any():
        return Readings(wall - pl.Series(before), None)
    skipped = pl.Series(after > before)
    return Readings(*((wall - pl.Series(offset)).set(skipped, None) for offset in (before, after)))


def to_wall(utc: pl.Series, zone: str) -> pl.Series:
    """What the clock of a feed's `timezone` shows at these times."""
    zone, ahead = split_zone(zone)
    return wall_clock(utc, zone) + ahead * HOUR


def abbreviations(zone: str) -> set[str]:
    """What the zone calls its winter and summer time, and both at once: EST, EDT and ET."""
    zone, ahead = split_zone(zone)
    if ahead:
        return set()
    names = {datetime(2020, month, 1, tzinfo=ZoneInfo(zone)).tzname() or "" for month in (1, 7)}
    return names | {name[0] + "T" for name in names if name[1:] == "ST"}


def second_passes(repeated: pl.DataFrame, forward: bool, distinct: bool) -> pl.DataFrame:
    """Which rows of a repeated hour belong to its second pass, as `line` and `second`.

    `repeated` has `symbol`, `line` and `first` in the file's order, which runs `forward` in time or back.
    A symbol's rows are settled only if they step back exactly once. Where times are `distinct`, as those
    of bars are, an equal time is such a step.
    """
    step = pl.col("first").diff() * (1 if forward else -1)
    back = ((step <= 0) if distinct else (step < 0)).fill_null(False)
    group = ("symbol", "change")
    change = (
        (pl.col("first").sort().diff().fill_null(0) > DAY)
        .cum_sum()
        .gather(pl.col("first").rank("ordinal") - 1)
    )
    return (
        repeated.with_columns(change=change)
        .with_columns(passes=back.cum_sum().over(group))
        .filter(pl.col("passes").max().over(group) == 1)
        .select("line", second=pl.col("passes") == int(forward))
    )


def _offset(zone: str, second: int) -> int:
    offset = datetime.fromtimestamp(second, ZoneInfo(zone)).utcoffset()
    return int(offset.total_seconds()) if offset else 0


@cache
def _changes(zone: str, span: int) -> list[tuple[int, int, int]]:
    """Each change of clocks in a span: its UTC second, and the offsets before and after."""
    changes = []
    for low in range(span * _YEAR, (span + 1) * _YEAR, 2 * 86_400):
        high = low + 2 * 86_400
        before, after = _offset(zone, low), _offset(zone, high)
        if before != after:
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if _offset(zone, middle) == before else (low, middle)
            changes.append((high, before, after))
    return changes
