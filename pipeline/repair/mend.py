"""Mends a damaged warehouse in one commit, so that a kill leaves it as it was."""

import datetime as dt
import shutil
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from ..ingest.deliveries.survey import Survey
from ..ingest.stage import Ingestion
from ..outside.events import declared_events
from ..project import Project
from ..warehouse import disk
from ..warehouse.snapshot import SCHEMAS, table_of
from ..warehouse.stamps import owe
from ..warehouse.store import Warehouse
from ..warehouse.tables import LOST_TICKS, SEGMENTS, TABLES
from ..warehouse.transaction import Transaction
from ..wording import listed
from ..work import Progress
from .findings import Findings
from .losses import lost_rows, lost_ticks
from .tables import find_holes, gather, outdate
from .ticks import complete_ledger, restore_ticks
from .verify import Inspection

_LONG_CLOSURE = dt.timedelta(14)


@dataclass
class Repair:
    """What a repair found and did."""

    found: Findings
    aside: Path  # the folder that now holds the damaged files
    reread: list[str] = field(default_factory=list)  # paths
    lost: list[str] = field(default_factory=list)  # a message for all that cannot be recovered
    warnings: list[str] = field(default_factory=list)
    failed: list[str] = field(default_factory=list)  # a message for each model that raised an error
    remaining: dict[Path, str] = field(default_factory=dict)  # damage that is still there


def repair(project: Project, progress: Progress | None = None) -> Repair:
    settings = project.settings
    warehouse = Warehouse.of(project.root, settings)
    with warehouse.locked():
        found, last = Inspection(warehouse, progress, alone=True).run(), warehouse.last_committed()
        done = Repair(found, warehouse.folder / "damaged" / (last.name if last else SCHEMAS))
        _clear_away(warehouse, done)
        has_lost = any(table_of(name) is LOST_TICKS and "-" in name for name in found.sound)
        if (is_harmed := _needs_commit(warehouse, found)) or has_lost:
            shutil.rmtree(warehouse.staging, ignore_errors=True)
            with warehouse.committing(gather(warehouse, found)) as transaction:
                transaction.changed, transaction.dropped_ticks = is_harmed, True
                _rebuild(Ingestion(project.root, settings, warehouse, progress), transaction, done)
        if found.damage:
            warehouse.recover()
            done.remaining = Inspection(warehouse, progress, alone=True).run(ticks=False).damage
    return done


def _needs_commit(warehouse: Warehouse, found: Findings) -> bool:
    """The other files are made from the newest snapshot, whenever they are missing."""
    return any(
        path.relative_to(warehouse.folder).parts[0] in ("snapshots", "copies", "ticks")
        and (found.generation == SCHEMAS or not path.is_relative_to(warehouse.snapshots / SCHEMAS))
        for path in found.damage.keys() - set(found.strays)
    )


def _set_aside(warehouse: Warehouse, paths: Iterable[Path], folder: Path) -> None:
    """Link these files, and those in these folders, so that their bytes outlast the commit."""
    for path in paths:
        for file in path.rglob("*") if path.is_dir() else [path]:
            target = folder / file.relative_to(warehouse.folder)
            if file.is_file() and not target.exists():
                target.parent.mkdir(parents=True, exist_ok=True)
                disk.link(file, target)


def _clear_away(warehouse: Warehouse, done: Repair) -> None:
    """Remove the bad files that a commit would not replace, or would carry on."""
    found = done.found
    _set_aside(warehouse, (path for path in found.damage if not path.is_symlink()), done.aside)
    for path in found.damage:
        if path in found.strays and path.is_dir():
            shutil.rmtree(path)
        elif path == warehouse.database or path.is_relative_to(warehouse.snapshots / SCHEMAS):
            warehouse.views_stamp.unlink(missing_ok=True)
        is_copy = found.marker and path.is_relative_to(warehouse.copies) and path.suffix == ".parquet"
        if is_copy or path in found.strays or path.parent == warehouse.cache:
            path.unlink(missing_ok=True)


def _rebuild(ingestion: Ingestion, transaction: Transaction, done: Repair) -> None:
    warehouse, found, holes = ingestion.warehouse, done.found, find_holes(done.found)
    done.lost += _lost_commits(found, done.aside.name) + lost_rows(holes)
    if symbols := complete_ledger(transaction):
        done.lost.append(f"Ticks of {listed(symbols)} cannot be recovered, since nothing names their files.")
    if done.lost:  # Which chunks belong to what may be among the losses.
        _set_aside(warehouse, [warehouse.ticks], done.aside)
    chunks = [path.name for path in found.damage if path.parent == warehouse.ticks]
    restored = restore_ticks(ingestion, transaction, chunks, holes.parts.get(SEGMENTS, []))
    done.reread = sorted(restored.paths)
    if not transaction.changed:
        return
    ledger = ingestion.ledger(transaction, Survey())
    ledger.touch(pl.concat([outdate(transaction, holes), *restored.spans]))
    done.warnings += ingestion.measure(transaction, ledger)[2]
    done.lost += lost_ticks(transaction.staged, restored.lost)
    _refresh(ingestion, transaction, done)
    if done.lost or (holes.parts and transaction.staged.parts(LOST_TICKS)):
        places = (warehouse.snapshots, warehouse.copies)
        _set_aside(warehouse, (place / done.aside.name for place in places), done.aside)


def _lost_commits(found: Findings, last: str) -> list[str]:
    again = "Run `volhouse ingest` to take in what the feeds still hold."
    if found.generation in (None, SCHEMAS) and (found.generation is None or last != SCHEMAS):
        return [f"No snapshot is left, nor any copy, so the warehouse is now empty. {again}"]
    if found.generation != last:
        return [f"Whatever was committed after the snapshot {found.generation} cannot be recovered. {again}"]
    if found.marker is None:
        return [
            f"The checksums of the snapshot {last} cannot be recovered. The ledger of files and the issued "
            "VaRs were kept unchecked, and all else was computed again."
        ]
    return []


def _refresh(ingestion: Ingestion, transaction: Transaction, done: Repair) -> None:
    """A repair issues no VaR. Any that was due anyway is left to the next refresh."""
    from ..refresh.stage import refresh

    settings = ingestion.settings
    transaction.withheld = {table: [] for table in TABLES.values() if table.irreplaceable}
    events = declared_events(ingestion.root, settings)
    result = refresh(transaction, settings, None, ingestion.progress, events)
    done.warnings += result.warnings
    done.failed += result.failed
    if unissued := [rows for frames in transaction.withheld.values() for rows in frames]:
        since = pl.coalesce("as_of", pl.col("date") - _LONG_CLOSURE).min()
        due = pl.concat(unissued, how="diagonal").group_by("symbol", "model").agg(since)
        transaction.flush()
        owe(transaction, "forecasts", {(symbol, model): day for symbol, model, day in due.rows()})
        symbols = listed(due["symbol"].unique().sort())
        done.warnings.append(f"VaRs of {symbols} have yet to be issued. To do so, run: volhouse refresh")
