"""The time zone that a heading names, as in "Time (EET)" or "timestamp_utc"."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import polars as pl

from ...errors import Setting
from ...units import DAY, HOUR, MINUTE
from ..content_errors import NEEDS_TIMEZONE, ContentError
from .clock_changes import to_utc, zone_names
from .columns import heading_words

#: Words that name one clock.
_SURE = {
    "UTC": "utc gmt z zulu",
    "America/New_York": "et ny nyc newyork",
    "America/Chicago": "ct chicago",
    "Europe/London": "london",
    "Europe/Moscow": "msk",
    "Asia/Tokyo": "jst tokyo 日本時間",
    "Asia/Seoul": "kst 한국시간",
    "Asia/Shanghai": "beijing shanghai 北京时间",
    "Asia/Hong_Kong": "hkt",
    "Asia/Singapore": "sgt",
}
#: Words that leave open whether the clock follows summer time, or which of several countries is meant.
_UNSURE = {
    "America/New_York": "est edt eastern",
    "America/Chicago": "cst cdt central",
    "America/Denver": "mst mdt",
    "America/Los_Angeles": "pst pdt pt pacific",
    "America/Sao_Paulo": "brt",
    "Europe/Lisbon": "wet west",
    "Europe/London": "bst",
    "Europe/Berlin": "cet cest mez mesz central",
    "Europe/Athens": "eet eest eastern",
    "Africa/Johannesburg": "sast",
    "Asia/Kolkata": "ist",
    "Asia/Jerusalem": "ist idt",
    "Asia/Shanghai": "cst",
    "Australia/Sydney": "aest aedt aet eastern",
    "Pacific/Auckland": "nzst nzdt",
}
_UNNAMED = {"local", "server", "broker"}
ZONE_WORDS = _UNNAMED.union(*(words.split() for words in (*_SURE.values(), *_UNSURE.values())))
_OFFSET = re.compile(r"(?i)(?:utc|gmt|\()[\s_]*([-+−])\s*(\d\d?)(?::?(\d\d))?")
_SEASONS = (19_737 * DAY, 19_919 * DAY)  # 15 January and 15 July 2024


@dataclass(frozen=True)
class _Named:
    """What a heading says of its clock."""

    zone: str | None = None  # where it leaves no doubt
    likely: tuple[str, ...] = ()
    offset: int | None = None  # nanoseconds ahead of UTC
    all_year: bool = False

    def allows(self, zone: str) -> bool:
        """Whether the zone's clock is the named one, at least in winter or in summer."""
        named = [(self.offset, self.offset)] if self.offset is not None else map(_offsets, self.likely)
        seasons = all if self.all_year else any
        return any(seasons(a == b for a, b in zip(_offsets(zone), own, strict=True)) for own in named)


def settle_zone(
    headings: Iterable[str], zone: str | None, told: bool
) -> tuple[str | None, ContentError | None]:
    """The zone of times without an offset, or else the error to raise if the table has such times.

    `zone` is the feed's own if `told`, and else its preset's, which yields to the heading.
    """
    heading, named = next(((h, named) for h in headings if (named := _named(h))), ("", None))
    if named is None or (told and named == _Named()):
        return zone, None
    if zone and (told or not named.zone) and named.allows(zone):
        return zone, None
    if told:
        return None, ContentError(
            f'its heading "{heading}" names another time zone than the feed\'s, "{zone}"',
            remedy="Correct the feed's timezone in volhouse.toml, or the heading if that is wrong",
        )
    if named.zone:
        return named.zone, None
    advice = " or ".join(f'"{name}"' for name in named.likely)
    setting = Setting("timezone", f"{advice}, or the vendor's zone,") if advice else NEEDS_TIMEZONE
    return None, ContentError(f'its heading "{heading}" does not settle its time zone', setting=setting)


def _named(heading: str) -> _Named | None:
    if (match := re.search(r"[A-Z][a-z]+/[A-Z][\w/+-]+", heading)) and match[0] in zone_names():
        return _Named(match[0], (match[0],))
    if match := _OFFSET.search(heading):
        sign, hours, minutes = 1 if match[1] == "+" else -1, int(match[2]), int(match[3] or 0)
        zone = f"Etc/GMT{-sign * hours:+}"  # these names have the opposite sign
        sure = not minutes and zone in zone_names()
        return _Named(zone if sure else None, offset=sign * (hours * HOUR + minutes * MINUTE))
    words = set(heading_words(re.sub(r"(?i)new.?york", "newyork", heading)))
    words |= set(re.findall(r"(?:^|time|stamp)(utc|gmt)", heading.lower()))
    for zone, spellings in _SURE.items():
        if words & set(spellings.split()):
            return _Named(zone, (zone,), all_year=zone == "UTC" and "gmt" not in words)
    if likely := tuple(zone for zone, spellings in _UNSURE.items() if words & set(spellings.split())):
        return _Named(likely=likely)
    if words & _UNNAMED or re.search(r"[(\[][A-Z]{2,4}T[)\]]", heading):
        return _Named()
    return None


def _offsets(zone: str) -> list[int]:
    return [wall - to_utc(pl.Series([wall]), zone).first[0] for wall in _SEASONS]
