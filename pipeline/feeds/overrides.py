"""Reads the user's file of overrides: stretches to drop, closes to set and doubted days to accept."""

from pathlib import Path
from typing import Any

import polars as pl

from ...models.spelling import did_you_mean
from .content_errors import ContentError
from .own_files import read_own_file, time_of_day
from .tables.cells import Table
from .tables.columns import SYMBOLS, describe_columns, find_column
from .tables.dated import Columns, read_dated

HEADER = "symbol,date,action,from,until,close,note"
SCHEMA = pl.Schema(dict.fromkeys(HEADER.split(","), pl.String) | {"date": pl.Date, "close": pl.Float64})
_ACTIONS = ("drop", "close", "accept")
_HEADINGS = {
    "symbol": SYMBOLS,
    "date": "date day",
    "action": "action",
    "from": "from start",
    "until": "until to end",
    "close": "close value price",
    "note": "note notes comment reason",
}
_START = f"Start it with the line {HEADER}"


def read_overrides(path: Path) -> pl.DataFrame:
    """One row per line, with times of day as HH:MM:SS."""
    rows = read_own_file(
        path, lambda path: _checked(read_dated(path, _columns)), "overrides", _START, r"(\D*action\D*)?"
    )
    return SCHEMA.to_frame() if rows is None else rows


def _columns(table: Table) -> Columns:
    found = {name: find_column(table, name, headings) for name, headings in _HEADINGS.items()}
    for name in ("symbol", "date", "action", "note"):
        if found[name] is None:
            raise ContentError(f"it has no {name} column: {describe_columns(table)}", remedy=_START)
    for at, name in enumerate(table.names):  # with "until" misspelt, a drop would run to the day's end
        if name and at not in found.values() and None in (found["from"], found["until"]):
            raise ContentError(f'its column "{name}" is not understood', remedy=_START)
    texts = {name: at for name, at in found.items() if at is not None}
    date, numbers = texts.pop("date"), {"close": texts.pop("close")} if "close" in texts else {}
    return Columns(date, numbers, texts)


def _checked(rows: pl.DataFrame) -> pl.DataFrame:
    lines = [_line(dict.fromkeys(SCHEMA) | row) for row in rows.iter_rows(named=True)]
    closes: dict[tuple[Any, ...], dict[str, Any]] = {}
    for line in lines:
        first = closes.setdefault((line["symbol"], line["date"]), line) if line["close"] else line
        if first["close"] != line["close"]:
            raise ContentError(
                f'lines {first["line"]} and {line["line"]} both set the close of "{line["symbol"]}" '
                f"on {line['date']}",
                remedy="Keep one of them",
            )
    return pl.DataFrame(lines, SCHEMA).unique(maintain_order=True)


def _line(row: dict[str, Any]) -> dict[str, Any]:
    line, action = row["line"], (row["action"] or "").lower()

    def fault(cause: str, remedy: str) -> ContentError:
        return ContentError(f"line {line} {cause}", remedy=remedy)

    if row["symbol"] is None:
        raise fault("has no symbol", "Write it as the warehouse spells it")
    if action not in _ACTIONS:
        hint = f"{did_you_mean(action, _ACTIONS)} Write drop, close or accept"
        raise fault(f'has the unknown action "{action[:40]}"', hint.lstrip())
    if row["note"] is None:
        raise fault("has no note", "Say in its last column why the day is mended")
    if action == "close" and not (row["close"] or 0) > 0:
        raise fault("gives no close above zero", "Write the price in the column close")
    if action != "close" and row["close"] is not None:
        raise fault(f"has a close, which {action} does not take", "Give the close a line of its own")
    if action != "drop" and (row["from"] or row["until"]):
        raise fault(f"has a time, but {action} holds for the whole day", "Leave from and until empty")
    return row | {"action": action} | {end: _clock(row[end], line) for end in ("from", "until")}


def _clock(text: str | None, line: int) -> str | None:
    if text is None:
        return None
    if clock := time_of_day(text):
        return clock
    raise ContentError(
        f'"{text[:40]}" on line {line} is no time of day',
        remedy="Write it as 14:30 or 14:30:15, on the instrument's own clock",
    )
