"""Files to measures, in one commit."""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from .calendar import check_calendar
from .deliveries.hashes import Hashes
from .deliveries.ledger import Ledger, recount
from .deliveries.routing import routing_fingerprint
from .deliveries.survey import Arrival, Survey, survey
from .ingest_warnings import dropped_rows, new_issues, unknown_actions
from .measures.actions import changed_actions, declared_actions
from .measures.stale import past_their_close, stale_hours, with_other_settings
from .results import IngestResult
from .settings.schema import Settings
from .warehouse.snapshot import Snapshot
from .warehouse.store import Warehouse
from .warehouse.tables import INSTRUMENTS
from .wording import listed
from .work import Meter, Progress, spread

if TYPE_CHECKING:
    from .deliveries.load import Loaded

_LARGE_FILE = 32 << 20  # in bytes. Polars spreads such a file over the cores by itself.


def outstanding(root: Path, settings: Settings, snapshot: Snapshot, hashes: Hashes) -> tuple[Survey, bool]:
    """The state of the feeds, and whether an ingest has anything to do."""
    found = survey(root, settings, snapshot, hashes)
    hashes.save()
    instruments = snapshot.read(INSTRUMENTS)
    stale = (
        changed_actions(snapshot, declared_actions(root, settings)).height
        or with_other_settings(instruments, settings)
        or past_their_close(instruments, time.time_ns())
        or not stale_hours(instruments, settings).equals(instruments["stale_hours"])
    )
    if orphans := [symbol for symbol in instruments["symbol"] if settings.table_of(symbol) is None]:
        found.warnings.append(f"no instrument matches {listed(orphans)} any more; the ticks are kept")
    return found, bool(found.arrivals or found.withdrawn or found.still_right or stale)


def ingest(root: Path, settings: Settings, warehouse: Warehouse, progress: Progress | None) -> IngestResult:
    with warehouse.writing() as transaction:
        hashes = Hashes(warehouse.cache)
        found, has_work = outstanding(root, settings, transaction.staged, hashes)
        if not has_work:
            return IngestResult([], found.problems, found.unchanged, 0, 0, [], found.warnings)
        from .measures.update import Job, update_measures

        for table, instrument in settings.instruments.items():
            check_calendar(table, instrument)
        ledger = Ledger(transaction, found, routing_fingerprint(settings))
        accepted = []
        for loaded in _load_all(found.arrivals, settings, warehouse.ticks, progress):
            source = loaded.arrival.source
            transaction.dropped_ticks |= not loaded.accepted
            if loaded.changed:
                found.warnings.append(f"{source.path} changed while it was read, and waits for the next run")
            elif loaded.failure:
                found.problems.append(loaded.failure)
            else:
                hashes.remember(source, loaded.content_hash)
                delivery = ledger.enter(loaded)
                if loaded.refusal:
                    found.problems.append(loaded.refusal)
                else:
                    accepted.append(delivery)
        job = Job(transaction, settings, warehouse.ticks, declared_actions(root, settings), time.time_ns())
        measured = update_measures(job, ledger.close(), progress)
        Meter(progress, "Storing", 1).advance(0)
        files = recount(transaction).filter(pl.col("delivery").is_in(accepted))
        transaction.flush()
        hashes.save()
        return IngestResult(
            ingested=sorted(files["path"]),
            refused=found.problems,
            unchanged=found.unchanged,
            rows=int(files["rows"].sum()),
            rows_dropped=int(files["rows_dropped"].sum()),
            symbols=sorted(measured["symbol"]),
            warnings=found.warnings
            + unknown_actions(transaction.staged)
            + dropped_rows(transaction.staged, files)
            + new_issues(transaction.staged, measured, files),
        )


def _load_all(
    arrivals: list[Arrival], settings: Settings, folder: Path, progress: Progress | None
) -> Iterator["Loaded"]:
    from .deliveries.load import load

    meter = Meter(progress, "Reading files", sum(arrival.source.size for arrival in arrivals))
    for large in (False, True):
        jobs = [arrival for arrival in arrivals if (arrival.source.size > _LARGE_FILE) == large]
        yield from spread(partial(load, folder, settings), jobs, meter, at_once=1 if large else None)
    meter.finish()
