"""Checks that intact tables agree with themselves and with one another."""

import datetime as dt
from collections.abc import Collection, Iterator
from pathlib import Path

import polars as pl

from ..warehouse.snapshot import BASE_FILE, Part, Snapshot, scan_files
from ..warehouse.tables import (
    CORPORATE_ACTIONS,
    DAILY,
    DAILY_FILES,
    DOUBTS,
    EVENTS,
    FILES,
    FORECASTS,
    GRID_PRICES,
    INSTRUMENTS,
    LOST_TICKS,
    OVERRIDES,
    REALIZED_VARIANCE,
    REJECTED_TICKS,
    SEGMENTS,
    STYLIZED_CURVES,
    TABLES,
    VAR_FORECASTS,
    Table,
)

#: The order of these tables is no key: a user's lines, or several findings, may share it.
_REPEATING = {CORPORATE_ACTIONS, DAILY_FILES, DOUBTS, EVENTS, LOST_TICKS, OVERRIDES, REJECTED_TICKS}
_REPEATING |= {STYLIZED_CURVES}

#: Each row of a table has a row with these values in another.
_PARENTS = {
    SEGMENTS: (FILES, ["delivery"]),
    DAILY_FILES: (FILES, ["delivery"]),
    REJECTED_TICKS: (FILES, ["delivery"]),
    DAILY: (INSTRUMENTS, ["symbol"]),
    REALIZED_VARIANCE: (DAILY, ["symbol", "date"]),
    GRID_PRICES: (DAILY, ["symbol", "date"]),
    VAR_FORECASTS: (FORECASTS, ["symbol", "model", "as_of"]),
}


def inconsistencies(snapshot: Snapshot, damaged: Collection[Path]) -> Iterator[tuple[Path, str]]:
    """Each file whose rows cannot be right, and why. Nothing is compared with a `damaged` file."""
    harmed = {name.partition("/")[0] for name in snapshot.checksums if snapshot.folder / name in damaged}
    for table in TABLES.values():
        base = Part(snapshot.folder / table.name / BASE_FILE, dt.date.min, dt.date.max)
        for part in snapshot.parts(table) if table.dated_by else [base]:
            if part.path in damaged:
                continue
            fault = _own_fault(table, part)
            if not fault and table in _PARENTS and _PARENTS[table][0].name not in harmed:
                fault = _orphans(snapshot, table, part)
            if fault:
                yield part.path, fault


def _own_fault(table: Table, part: Part) -> str | None:
    key = ["delivery"] if table is FILES else list(table.order)
    rows = scan_files([part.path]).select(list({*key, table.dated_by or key[0]})).collect()
    if table.dated_by:
        days = rows[table.dated_by].drop_nulls()
        if len(outside := days.filter(~days.is_between(part.first, part.last))):
            return f"has a row of {outside[0]}, which belongs in another file"
    if table not in _REPEATING and (twice := rows.filter(rows.select(key).is_duplicated())).height:
        return f"has several rows for {_first(twice.select(key))}"
    return None


def _orphans(snapshot: Snapshot, table: Table, part: Part) -> str | None:
    parent, key = _PARENTS[table]
    known = snapshot.scan(parent, part.first, part.last).select(key)
    orphans = scan_files([part.path]).select(key).unique().join(known, on=key, how="anti").collect()
    return f"has rows for {_first(orphans)}, which {parent.name} lacks" if orphans.height else None


def _first(keys: pl.DataFrame) -> str:
    return ", ".join(f"{name} {value}" for name, value in keys.sort(keys.columns).row(0, named=True).items())
