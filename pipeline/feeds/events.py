"""Reads the user's file of events that are known in advance, such as earnings."""

import re
from pathlib import Path
from typing import Any
from unicodedata import normalize

import polars as pl

from ...models.spelling import did_you_mean
from .content_errors import ContentError
from .own_files import read_own_file, time_of_day
from .tables.cells import Table
from .tables.clock_changes import zone_names
from .tables.columns import SYMBOLS, describe_columns, find_column, heading_key, heading_words, sampled
from .tables.dated import Columns, date_column, read_dated
from .tables.numbers import MISSING

SCHEMA = pl.Schema(
    {"symbol": pl.String, "date": pl.Date, "event": pl.String, "when": pl.String, "known": pl.Date}
)

_START = f"Start it with the line {','.join(SCHEMA)}"
_ONLY_HEADER = r"\D*(date|day)\D*"  # an empty file is rather a failed export, and would drop every event
#: Each column's lists of headings, in order of preference.
_HEADINGS = {
    "date": (
        "eventdate earningsdate reportdate reporteddate releasedate meetingdate date",
        "announcementdate filingdate anndats rdq",
    ),
    "symbol": (f"{SYMBOLS} symbols tickers tickersymbol stocksymbol actsymbol tic", "stock code underlying"),
    "event": ("eventtype eventkind kind", "event events eventname", "type category"),
    "when": (
        "when timing timeofday session beforeaftermarket",
        "time hour eventtime reporttime releasetime earningstime earningscalltime calltime anntims",
    ),
    "known": ("known knownon knownat knownfrom knownsince knowndate dateknown announced announcedon",),
}
#: Words in a heading that is probably meant for a column, though it is none of the above.
_HINTS = {
    "symbol": "symbol ticker company issuer stock asset security name id isin cusip sedol figi permno",
    "event": "event description title",
    "when": "when timing bmo amc",
    "known": "known announced announcement",
}
_NOTES = "note notes comment comments source"
_TICKER = re.compile(r"[A-Z][A-Z0-9.^=/*?-]{0,11}|\d+\.[A-Z]+")
_ZONES = {
    "America/New_York": "ET EST EDT",
    "America/Chicago": "CT CDT",
    "America/Los_Angeles": "PT PST PDT",
    "Europe/London": "BST",
    "Europe/Berlin": "CET CEST",
    "Asia/Tokyo": "JST",
    "UTC": "Z UTC GMT",
}
_ZONED = re.compile(r"(.*?\d(?: ?[ap]m)?) ?(?:([+-]\d\d):?(\d\d)|((?![ap]m$)[a-z][\w/+-]*))?", re.I)
_MARKET = r"(the)?(market|mkt|trading)?"
_WHEN = {
    "before": rf"bmo|bto|am|morning|(before|pre){_MARKET}(open(ing)?)?(bell|hours)?",
    "during": rf"dmh|dmt|intraday|midday|during{_MARKET}(hours|session|day|trading)?|(market|regular)hours",
    "after": rf"amc|pm|ah|evening|(after|post){_MARKET}(close|closing)?(bell|hours?)?",
    None: r"|tns|tas|tba|tbd|tbc|unknown|unspecified|notsupplied|allday|tentative",
}


def read_events(path: Path, command: str | None = "refresh") -> pl.DataFrame:
    """One row per event. `symbol` is null for all. `when` is before, during, after, a `_clock` or null."""
    rows = read_own_file(
        path, lambda path: _checked(read_dated(path, _columns)), "events", _START, _ONLY_HEADER, command
    )
    return SCHEMA.to_frame() if rows is None else rows


def _columns(table: Table) -> Columns:
    found = {name: find_column(table, name, *headings) for name, headings in _HEADINGS.items()}
    date = date_column(table) if found["date"] is None else found["date"]
    if date is None or date == found["known"]:
        raise ContentError(f"it has no date column: {describe_columns(table)}", remedy=_START)
    taken = {name: at for name, at in found.items() if at not in (None, date)}
    for at in set(range(len(table.names))) - {date, *taken.values()}:
        _check_unneeded(table, at, [name for name in _HINTS if name not in taken])
    texts = {name: at for name, at in taken.items() if at is not None} | {"written_date": date}
    return Columns(date, other_dates={"known": texts.pop("known")} if "known" in texts else {}, texts=texts)


def _check_unneeded(table: Table, at: int, lacking: list[str]) -> None:
    """Refuse to pass over a column that may be one of the `lacking`. Without `symbol`, all get each event."""
    name, cells = table.names[at], [cell for cell in sampled(table, at) if cell]
    if not cells or heading_key(name) in _NOTES.split():
        return
    if not any(table.names):
        raise ContentError(f"its columns are not known: {describe_columns(table)}", remedy=_START)
    for role in lacking:
        hints = _HINTS[role].split()
        alike = set(heading_words(name)) & set(hints) or did_you_mean(heading_key(name), hints[:2], 0.75)
        if alike or (role == "symbol" and all(map(_TICKER.fullmatch, cells))):
            raise ContentError(
                f'its column "{name}" is not understood',
                remedy=f'Call it "{role}" if it is that. If not, give it its own name out of '
                f'{",".join(SCHEMA)}, delete it, or add an empty column "{role}"',
            )


def _checked(rows: pl.DataFrame) -> pl.DataFrame:
    lines = [_line(dict.fromkeys(SCHEMA) | row) for row in rows.iter_rows(named=True)]
    timed: dict[tuple[Any, ...], dict[str, Any]] = {}
    for line in (line for line in lines if line["when"] in ("before", "during", "after")):
        first = timed.setdefault((line["symbol"], line["date"], line["event"].casefold()), line)
        if first["when"] != line["when"]:
            raise ContentError(
                f'lines {first["line"]} and {line["line"]} disagree on when "{line["event"]}" '
                f"of {line['date']} is",
                remedy="Keep one of them",
            )
    return pl.DataFrame(lines, SCHEMA).unique().sort(SCHEMA.names())


def _line(row: dict[str, Any]) -> dict[str, Any]:
    symbol, event = row["symbol"], " ".join(normalize("NFKC", row["event"] or "").split())
    return row | {
        "symbol": None if symbol in ("*", "-", "–", "—") else symbol,  # NA and NAN are symbols
        "event": "event" if event.lower() in MISSING else event.rstrip("."),
        "when": _when(row["when"] or "", row["line"]) or _time_in_date(row["written_date"] or ""),
    }


def _when(text: str, line: int) -> str | None:
    if text.lower() in MISSING:
        return None
    for when, spellings in _WHEN.items():
        if re.fullmatch(spellings, heading_key(text).removeprefix("time")):
            return when
    if re.fullmatch(r"[1-5]:\d\d", text):
        raise ContentError(f'"{text}" on line {line} may be by day or by night', remedy="Add AM or PM")
    if clock := _clock(text):
        return None if clock.startswith("00:00:00") else clock  # midnight is what vendors write for no time
    raise ContentError(
        f'"{text[:40]}" on line {line} does not say when the event is',
        remedy="Write before, during or after, a time such as 16:05 or 14:00 America/New_York, or nothing",
    )


def _time_in_date(text: str) -> str | None:
    """One in the small hours is some zone's midnight, and so no time."""
    found = re.search(r"(?<=[ T])\d{1,2}:\d\d.*", text)
    clock = found and _clock(found[0])
    return clock if clock and clock >= "06" else None


def _clock(text: str) -> str | None:
    """HH:MM:SS, and after a space any zone: its name, or an offset such as -04:00."""
    parts = _ZONED.fullmatch(text)
    if not parts or not (clock := time_of_day(parts[1])):
        return time_of_day(text)
    if parts[2]:
        return f"{clock} {parts[2]}:{parts[3]}"
    if not (name := parts[4]):
        return clock
    zone = next((zone for zone, short in _ZONES.items() if name.upper() in short.split()), name)
    return f"{clock} {zone}" if zone in zone_names() else None
