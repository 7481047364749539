"""The events of a daily file that no project describes."""

from collections.abc import Callable
from pathlib import Path

import polars as pl

from ...models.calendar import Event
from ..errors import SettingsError
from ..feeds.events import read_events
from ..outside.events import EventRows, as_events, distinct_events, doubtful_kinds
from ..wording import listed


def events_for(path: Path, data: Path, days: pl.DataFrame, caution: Callable[[str], None]) -> list[Event]:
    """Those of the file at `path` that are for the `days` of the file `data`, by their symbol or its name."""
    if "date" not in days.columns:
        raise SettingsError(f"{data}: it has no dates, so events cannot be placed.\nAdd a column of dates.")
    rows = read_events(path, command=None)
    if rows["symbol"].count():
        rows = _of_one_symbol(rows, path, data, days, caution)
    rows = distinct_events(rows)
    if not rows["date"].is_between(days["date"].min(), days["date"].max()).any():
        caution(f"{path}: no event falls within the dates of {data}")
    if rows["when"].str.contains(":").any():
        caution(f"{path}: the hours of {data} are unknown, so times of day are ignored and `when` is learnt")
    for remark in doubtful_kinds(rows):
        caution(f"{path}: {remark}")
    return as_events(rows)


def _of_one_symbol(
    rows: pl.DataFrame, path: Path, data: Path, days: pl.DataFrame, caution: Callable[[str], None]
) -> pl.DataFrame:
    named = rows["symbol"].drop_nulls().unique().sort().to_list()
    stated = days["symbol"].drop_nulls().unique().to_list() if "symbol" in days.columns else []
    parts = data.name.split(".")  # a symbol may hold dots, and a file may have several endings
    names = stated or [".".join(parts[:count]) for count in range(max(len(parts) - 1, 1), 0, -1)]
    table = EventRows(rows)
    for name in (spelling for each in names for spelling in (each, each.upper())):
        if (own := table.of(name))["symbol"].count():
            return own
    if len(named) == 1 and not stated:
        caution(f"{path}: the events of {named[0]} are taken to be those of {data}")
        return rows
    if stated and rows["symbol"].has_nulls():
        caution(f"{path}: it has no events of {stated[0]}, so only those without a symbol are used")
        return table.of(stated[0])
    raise SettingsError(
        f'{path}: it has events of {listed(named)}, and none of "{names[0]}".\n'
        f"Give {data} a column symbol with one of them, or name it like {named[0]}.csv."
    )
