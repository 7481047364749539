"""Gathers the intact files of the tables, and marks what the others held as due to be computed again."""

import datetime as dt
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from ..errors import DamagedError
from ..units import DAY
from ..warehouse import disk
from ..warehouse.migrations import format_version, migrate
from ..warehouse.snapshot import BASE_FILE, SCHEMAS, Part, Snapshot, table_of, write_rows
from ..warehouse.stamps import BEGINNING, owe
from ..warehouse.store import Warehouse
from ..warehouse.tables import (
    DAILY,
    DOUBTS,
    INSTRUMENTS,
    REALIZED_MEASURES,
    REALIZED_VARIANCE,
    REJECTED_TICKS,
    SEGMENTS,
    STAMPS,
    TABLES,
    Table,
)
from ..warehouse.ticks import opened
from ..warehouse.transaction import Transaction
from .findings import Findings

_NEAR = 7 * DAY  # a tick may belong to a trading day of another date


@dataclass(frozen=True)
class Holes:
    """What the intact files lack."""

    parts: dict[Table, list[Part]]  # an undated table's one file spans all days
    unknown: bool  # no marker is left to tell what they lack

    @property
    def everywhere(self) -> bool:
        """Without the bookkeeping, no stored result can be trusted to be up to date."""
        return self.unknown or any(table.stored_twice and not table.irreplaceable for table in self.parts)


def find_holes(found: Findings) -> Holes:
    if found.marker is None:
        names = {f"{path.parent.name}/{path.name}" for path in found.damage if path.suffix == ".parquet"}
        recorded = Snapshot(Path(), dict.fromkeys({f"{STAMPS.name}/{BASE_FILE}", *found.sound, *names}, ""))
    else:
        recorded = found.marker.snapshot
    parts = {}
    for table in TABLES.values():
        whole = [Part(Path(BASE_FILE), dt.date.min, dt.date.max)] if recorded.names(table) else []
        own = recorded.parts(table) if table.dated_by else whole
        if lacking := [part for part in own if f"{table.name}/{part.path.name}" not in found.sound]:
            parts[table] = lacking
    retired = any(table_of(name) is None for name in recorded.checksums.keys() - found.sound.keys())
    if retired:  # a table of an earlier format, whose migration makes the stamps
        parts.setdefault(STAMPS, [])
    return Holes(parts, found.marker is None)


def gather(warehouse: Warehouse, found: Findings) -> Snapshot:
    """A snapshot of today's format in the staging folder, with the intact files and no others."""
    folder, marker = warehouse.staging / "intact", found.marker
    recorded = marker.snapshot.checksums if marker else {}
    for name, source in found.sound.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (disk.copy if source.is_relative_to(warehouse.copies) else disk.link)(source, folder / name)
    is_current = marker is not None and marker.is_current
    for name in recorded.keys() - found.sound.keys():
        if name.endswith(BASE_FILE):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            if is_current or not _copy_schema(warehouse.snapshots / SCHEMAS / name, folder / name):
                _write_empty(folder / name)
    folder.mkdir(parents=True, exist_ok=True)
    gathered = Snapshot.just_written(folder)
    gathered.checksums.update({name: recorded[name] for name in found.sound if name in recorded})
    if is_current:
        return gathered
    version = marker.version if marker else format_version()
    (warehouse.staging / "migrated").mkdir()
    return migrate(gathered, warehouse.staging / "migrated", version, warehouse.ticks)


def _copy_schema(source: Path, target: Path) -> bool:
    """Until a warehouse is migrated, its empty snapshot has the columns that the migration expects."""
    try:
        with opened(source):
            disk.copy(source, target)
    except DamagedError:
        return False
    return True


def _write_empty(path: Path) -> None:
    if table := TABLES.get(path.parent.name):
        write_rows(table.empty(), path, table)


def outdate(transaction: Transaction, holes: Holes) -> pl.DataFrame:
    """Leave the holes to the next measuring and refresh. Returns the spans of time to measure."""
    if holes.everywhere:
        _clear_results(transaction)
        return _spans(transaction.staged, dt.date.min, dt.date.max)
    spans, results = [SEGMENTS.empty().select("symbol", "kind", "first", "last")], set()
    forecasts = transaction.staged.read(STAMPS).filter(result="forecasts").select("symbol", "model").rows()
    for table, parts in holes.parts.items():
        if table.result == "days":
            spans += [_spans(transaction.staged, part.first, part.last) for part in parts]
            results.add("portfolios")  # whose days share these tables
            if table is DAILY:  # whose rows tell the measuring which of these to replace
                days = pl.concat(pl.date_range(part.first, part.last, eager=True) for part in parts)
                for linked in (REALIZED_VARIANCE, REALIZED_MEASURES, DOUBTS):
                    transaction.delete(linked, days.to_frame("date"))
                transaction.flush()
        elif table.result == "forecasts" and table.dated_by:
            owe(transaction, "forecasts", dict.fromkeys(forecasts, parts[0].first))
            transaction.flush()
        elif table.result:
            results.add(table.result)
    kept = pl.when(~pl.col("result").is_in(list(results))).then("fingerprint")
    transaction.overwrite(STAMPS, transaction.staged.read(STAMPS).with_columns(fingerprint=kept))
    return pl.concat(spans)


def _clear_results(transaction: Transaction) -> None:
    for table in TABLES.values():
        if table.dated_by and (table is REJECTED_TICKS or not table.irreplaceable):
            transaction.delete(table, pl.DataFrame({"since": [BEGINNING]}))  # rows without a date stay
        elif not table.irreplaceable:
            transaction.overwrite(table, table.empty())
    transaction.flush()


def _spans(snapshot: Snapshot, first: dt.date, last: dt.date) -> pl.DataFrame:
    """For each symbol, the part of these days from its first tick or day to its last."""
    days = snapshot.read(INSTRUMENTS).filter(pl.col("portfolio").is_null()).drop_nulls("first_date")
    days = days.select(
        "symbol",
        kind=pl.lit("daily"),
        first=pl.col("first_date").dt.epoch("ns"),
        last=pl.col("last_date").dt.epoch("ns"),
    )
    ticks = (
        snapshot.scan(SEGMENTS).group_by("symbol", "kind").agg(pl.col("first").min(), pl.col("last").max())
    )
    start, end = (_nanoseconds(day) for day in (first, last))
    return (
        pl.concat([days, ticks.collect(engine="streaming")])
        .filter(pl.col("first") <= end + _NEAR, pl.col("last") >= start - _NEAR)
        .with_columns(pl.col("first", "last").clip(start, end + DAY - 1))
    )


def _nanoseconds(day: dt.date) -> int:
    """At its start, within the years that 64 bits can hold."""
    return (min(max(day, dt.date(1680, 1, 1)), dt.date(2260, 1, 1)) - dt.date(1970, 1, 1)).days * DAY
