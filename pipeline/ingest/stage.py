"""Files to measures, in one commit."""

import logging
import shlex
import time
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from ..calendar import check_calendar
from ..outside.changes import note_ingested
from ..settings.schema import Settings
from ..warehouse.snapshot import Snapshot
from ..warehouse.stamps import BEGINNING
from ..warehouse.store import Warehouse
from ..warehouse.tables import INSTRUMENTS, TRADING_HOURS
from ..warehouse.transaction import Transaction
from ..wording import counted, listed
from ..work import Meter, Progress, is_remote, meanwhile, spread, stage
from .days.declared import changed_days, read_declared
from .days.outdated import outdated_days, past_their_close, stale_hours
from .days.trading_hours import changed_hours, has_new_calendar
from .deliveries.day_limit import DayLimit
from .deliveries.hashes import Hashes
from .deliveries.ledger import Ledger, recount
from .deliveries.lost_ticks import days_with_lost_ticks, measured_without
from .deliveries.survey import Arrival, Survey, routing_fingerprint, settled_stamps, survey
from .portfolios.changes import absent_members, outdated_portfolios
from .result import IngestResult
from .warnings import dropped_rows, new_issues, unknown_actions

if TYPE_CHECKING:
    from .deliveries.load_file import Loaded

_LARGE_FILE = 32 << 20  # in bytes. Polars spreads such a file over the cores by itself.


def _load_kernels() -> None:
    """Numba needs about a second for its first call, which can pass while the files are read."""
    import numpy as np

    from ..day_arrays import Prices
    from ..measures.realized import realized_variance

    realized_variance(Prices(np.zeros(1, np.int64), np.zeros(0, np.int64), np.zeros(0)))


@dataclass(frozen=True)
class Ingestion:
    root: Path
    settings: Settings
    warehouse: Warehouse
    progress: Progress | None = None
    feeds: Collection[str] | None = None  # by default, all
    reread: bool = False  # unchanged files too

    def outstanding(self, snapshot: Snapshot, hashes: Hashes) -> tuple[Survey, bool]:
        """The state of the feeds, and whether there is work besides their new files."""
        settings = self.settings
        found = survey(self.root, settings, snapshot, hashes, self.feeds, self.reread)
        hashes.save()
        instruments = snapshot.read(INSTRUMENTS)
        remeasured = outdated_days(snapshot, instruments, settings).symbols()
        if remeasured and found.first_format:
            found.warnings.append(
                f"an earlier release has read {counted(found.first_format, 'file')}, with fewer checks of "
                "what their rows are. To read them again, run: volhouse ingest --reread"
            )
        stale = (
            changed_days(snapshot, read_declared(self.root, settings)).height
            or outdated_portfolios(snapshot, settings).symbols()
            or remeasured
            or has_new_calendar(snapshot)
            or past_their_close(instruments, time.time_ns())
            or not stale_hours(instruments, settings).equals(instruments["stale_hours"])
        )
        has_rows = pl.col("has_ticks").fill_null(True) | pl.col("last_date").is_not_null()
        stored = instruments.filter(has_rows, pl.col("portfolio").is_null())
        if orphans := [symbol for symbol in stored["symbol"] if settings.table_of(symbol) is None]:
            found.warnings.append(f"no instrument matches {listed(orphans)} any more; the ticks are kept")
        return found, bool(found.withdrawn or found.still_right or stale)

    def run(self, *, settle: bool) -> IngestResult:
        hashes, settled = Hashes(self.warehouse.cache), None
        if settle:  # before the lock is taken, so that no other writer waits too
            with self.warehouse.reading() as snapshot:
                arrivals = self.outstanding(snapshot, hashes)[0].arrivals
            settled = settled_stamps(arrivals)
        with self.warehouse.writing() as transaction:
            with stage("find-files"):
                found, has_work = self.outstanding(transaction.staged, hashes)
            result = IngestResult([], found.problems, found.unchanged, 0, 0, [], found.warnings)
            result.unreadable.extend(found.unreadable)
            ready = []
            for arrival in found.arrivals:
                if settled is None or (arrival.source.path, arrival.source.stamp) in settled:
                    ready.append(arrival)
                else:
                    result.waiting.append(arrival.source.path)
            if not (ready or has_work):
                return result
            ledger = self.ledger(transaction, found)
            with stage("read-files") as problems, meanwhile(_load_kernels):
                earlier = len(result.refused)
                accepted = self._deliver(transaction, ledger, ready, hashes, result)
                problems += result.refused[earlier:]
            with stage("measure-days"):
                measured, files, notes = self.measure(transaction, ledger)
            files, staged = files.filter(pl.col("delivery").is_in(accepted)), transaction.staged
            hashes.save()
            result.warnings.extend(
                notes
                + absent_members(staged.read(INSTRUMENTS), self.settings)
                + unknown_actions(staged)
                + dropped_rows(staged, files)
                + new_issues(staged, measured, files)
            )
            return replace(
                result,
                ingested=sorted(files["path"]),
                rows=int(files["rows"].sum()),
                rows_dropped=int(files["rows_dropped"].sum()),
                symbols=sorted(measured["symbol"]),
            )

    def forget(self, paths: list[str]) -> list[str]:
        """Withdraw the first of these spellings of a path that is known. Returns the symbols that changed."""
        with self.warehouse.writing() as transaction:
            ledger = self.ledger(transaction, Survey())
            ledger.forget(paths)
            measured, _, notes = self.measure(transaction, ledger)
        for note in notes:
            logging.getLogger("volhouse").warning("%s", note)
        return sorted(measured["symbol"])

    def ledger(self, transaction: Transaction, found: Survey) -> Ledger:
        for table, instrument in self.settings.instruments.items():
            check_calendar(table, instrument)
        return Ledger(transaction, found, routing_fingerprint(self.settings))

    def _deliver(
        self,
        transaction: Transaction,
        ledger: Ledger,
        ready: list[Arrival],
        hashes: Hashes,
        result: IngestResult,
    ) -> list[int]:
        """Read the files, note in `result` those that stay out, and return the deliveries accepted."""
        accepted, limit = [], DayLimit(transaction.staged)
        ledger.expect(ready)
        for loaded in self.load(ready, limit.rows):
            if loaded.accepted:
                loaded.refuse_large(limit.admit(loaded.arrival.source.path, loaded.segments))
            source = loaded.arrival.source
            # A remote worker that dies leaves chunks behind, though its file is then read by another.
            transaction.dropped_ticks |= not loaded.accepted or is_remote()
            if loaded.changed:
                result.waiting.append(source.path)
                result.warnings.append(f"{source.path} changed while it was read, and waits for the next run")
            elif loaded.failure:
                result.unreadable.append(source.path)
                result.refused.append(loaded.failure)
            else:
                hashes.remember(source, loaded.content_hash)
                if loaded.refusal and ledger.holds(loaded):
                    result.warnings.append(
                        f"the rows of {source.path} stay in use as they were read before. "
                        f"To withdraw them, run: volhouse forget {shlex.quote(source.path)}"
                    )
                delivery = ledger.enter(loaded)
                if loaded.refusal:
                    result.newly_refused[source.path] = loaded.refusal
                    result.refused.append(loaded.refusal)
                else:
                    accepted.append(delivery)
        return accepted

    def load(self, arrivals: list[Arrival], row_limit: int) -> Iterator["Loaded"]:
        from .deliveries.load_file import load

        meter = Meter(self.progress, "Reading files", sum(arrival.source.size for arrival in arrivals))
        read = partial(load, self.warehouse.ticks, self.settings, row_limit)
        for large in (False, True):
            jobs = [arrival for arrival in arrivals if (arrival.source.size > _LARGE_FILE) == large]
            yield from spread(read, jobs, meter, at_once=1 if large else None)
        meter.finish()

    def measure(
        self, transaction: Transaction, ledger: Ledger
    ) -> tuple[pl.DataFrame, pl.DataFrame, list[str]]:
        """The symbols measured, each with its first changed day; the table of files; notes for the user."""
        from .days.update import Measuring, update_measures
        from .portfolios.store import retire_portfolios, update_portfolios

        retired = retire_portfolios(transaction, self.settings)
        declared = read_declared(self.root, self.settings)
        job = Measuring(transaction, self.settings, self.warehouse.ticks, declared, time.time_ns())
        before = transaction.staged.read(INSTRUMENTS), transaction.staged.read(TRADING_HOURS)
        kept = days_with_lost_ticks(transaction.staged)
        measured, notes = update_measures(job, ledger.close(), self.progress)
        hours = changed_hours(transaction.staged, *before)
        storing = Meter(self.progress, "Storing", 1)
        portfolios, more_notes = update_portfolios(transaction, self.settings, measured)
        files = recount(transaction)
        transaction.flush()
        measured = pl.concat([measured, portfolios])
        changed = dict(measured.drop_nulls("changed").select("symbol", "changed").rows())
        note_ingested(transaction, self.settings, changed | dict.fromkeys(retired, BEGINNING), hours)
        storing.finish()
        return (
            measured.drop("changed"),
            files,
            notes + more_notes + measured_without(kept, transaction.staged),
        )
