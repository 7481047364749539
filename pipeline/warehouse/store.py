"""The warehouse folder: numbered snapshots, of which the highest is the truth.

A commit is the one rename that moves a finished staging folder among the snapshots.
"""

import errno
import json
import logging
import os
import re
import shutil
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import pairwise
from pathlib import Path

import polars as pl

from ..errors import VolhouseError
from ..settings.schema import Storage
from . import disk, views
from .lock import is_signed, pin, writer_lock, writer_lock_if_free
from .snapshot import BASE_FILE, Snapshot
from .tables import SEGMENTS, TABLES
from .transaction import Transaction

logger = logging.getLogger("volhouse")

FORMAT_VERSION = 1
MARKER = "COMMIT"


class Warehouse:
    def __init__(self, folder: Path, storage: Storage) -> None:
        self.folder = folder
        self.ticks = folder / "ticks"
        self.cache = folder / "cache"
        self._snapshots = folder / "snapshots"
        self._staging = folder / "staging"
        self._trash = folder / "trash"
        self._database = folder / "volhouse.duckdb"
        self._storage = storage

    @contextmanager
    def reading(self) -> Iterator[Snapshot]:
        """The newest snapshot, which is not reclaimed until the block ends."""
        if not self._folders():
            with self.writing():
                pass
        with ExitStack() as stack:
            while True:
                folder = self._folders()[-1]
                try:
                    stack.enter_context(pin(folder / MARKER))
                except FileNotFoundError:
                    if folder == self._folders()[-1]:
                        raise _incomplete(folder / MARKER) from None
                if (folder / MARKER).exists():  # else it was reclaimed before it could be pinned
                    break
            self._check(folder)
            try:
                self._write_views(folder)
            except OSError as error:  # a read-only copy can still be queried
                self._warn_of_views(error)
            yield Snapshot(folder)

    @contextmanager
    def writing(self) -> Iterator[Transaction]:
        """Hold the writer's lock, and commit the transaction if the block ends without an error."""
        with self._explaining_disk_errors():
            self.folder.mkdir(exist_ok=True)
            with writer_lock(self.folder, self._storage.lock_seconds):
                self._recover()
                transaction = Transaction(Snapshot(self._folders()[-1]), self._staging)
                try:
                    yield transaction
                    transaction.flush()
                    if transaction.changed:
                        self._commit(transaction.staged.folder)
                except BaseException:
                    with suppress(Exception):
                        self._clear_staging(sweep=True)
                    raise
                self._clear_staging(sweep=transaction.dropped_ticks)
                self._link_current()
                self._reclaim()

    def tidy(self) -> None:
        """Clear up after a killed writer, and reclaim old snapshots. It leaves that to a writer at work."""
        if self.needs_recovery():
            with suppress(OSError), writer_lock_if_free(self.folder) as free:  # it may be a read-only copy
                if free:
                    self._recover()

    def needs_recovery(self) -> bool:
        """Whether anything is left to clear up, or a writer is at work."""
        current, folders = self.folder / "current", self._folders()
        return bool(
            is_signed(self.folder)
            or self._staging.exists()
            or self._trash.exists()
            or self._temporaries()
            or self._expired()
            or (folders and current.resolve() != folders[-1].resolve())
        )

    def _folders(self) -> list[Path]:
        return sorted(path for path in self._snapshots.glob("gen=*") if re.fullmatch(r"gen=\d+", path.name))

    def _check(self, folder: Path) -> None:
        """A table that lacks one of its files would still answer queries, so each file is looked for."""
        try:
            marker = json.loads((folder / MARKER).read_text())
            version = marker["format_version"]
        except (FileNotFoundError, ValueError, KeyError):
            raise _incomplete(folder / MARKER) from None
        if version > FORMAT_VERSION:
            raise VolhouseError(
                f"{self.folder} has format version {version}, and this volhouse knows format version "
                f"{FORMAT_VERSION}. Upgrade volhouse to open it."
            )
        sizes = Snapshot(folder).sizes()
        for name, size in marker.get("sizes", {}).items():
            if sizes.get(name) != size:
                raise _incomplete(folder / name)

    def _recover(self) -> None:
        if self._folders():
            self._check(self._folders()[-1])
        for folder in (self._snapshots, self.ticks, self.cache):
            folder.mkdir(exist_ok=True)
        if self._staging.exists():
            self._clear_staging(sweep=bool(self._folders()))
        if not self._folders():
            # Snapshot 0 is empty and stays for good: DuckDB takes a view's schema from the first file.
            empty = self._staging / "next"
            for table in TABLES.values():
                (empty / table.name).mkdir(parents=True)
                table.empty().write_parquet(empty / table.name / BASE_FILE)
                disk.sync(empty / table.name / BASE_FILE)
            self._commit(empty)
            self._clear_staging(sweep=False)
        self._link_current()
        self._reclaim()
        try:
            self._write_views(self._folders()[-1])
        except OSError as error:
            if _is_full(error):
                raise
            self._warn_of_views(error)  # on Windows, a client that has the file open keeps it in place

    def _commit(self, staged: Path) -> None:
        folders = self._folders()
        number = int(folders[-1].name.removeprefix("gen=")) + 1 if folders else 0
        marker = {"format_version": FORMAT_VERSION, "sizes": Snapshot(staged).sizes()}
        (staged / MARKER).write_text(json.dumps(marker))
        for path in (*staged.iterdir(), staged, self.ticks):
            disk.sync(path)
        staged.rename(self._snapshots / f"gen={number:010}")
        disk.sync(self._snapshots)

    def _clear_staging(self, *, sweep: bool) -> None:
        """The staging folder goes last, so that a sweep which is cut short is made again."""
        if sweep:
            wanted = _chunks(self._folders()[-1])
            for path in self.ticks.iterdir():
                if path.name not in wanted:
                    path.unlink()
        shutil.rmtree(self._staging, ignore_errors=True)

    def _write_views(self, newest: Path) -> None:
        """The views are out of date in each new place, which is also the time to check a copy's ticks."""
        if views.write_database(self._database, self._snapshots, self.cache / "views.txt"):
            missing = [name for name in _chunks(newest) if not (self.ticks / name).exists()]
            if missing and newest == self._folders()[-1]:  # a later commit may have dropped them
                logger.warning("%s", _incomplete(self.ticks / min(missing)))

    def _warn_of_views(self, error: OSError) -> None:
        logger.warning("%s cannot be brought up to date, so use `volhouse sql`: %s", self._database, error)

    def _link_current(self) -> None:
        current, target = self.folder / "current", self._folders()[-1].relative_to(self.folder)
        if not (current.is_symlink() and current.readlink() == target):
            with suppress(OSError):  # some file systems have no symbolic links
                if current.is_dir() and not current.is_symlink():  # a copy that followed the link
                    shutil.rmtree(current)
                temporary = disk.temporary_name(current)
                temporary.symlink_to(target, target_is_directory=True)
                temporary.replace(current)

    def _expired(self) -> list[Path]:
        """The snapshots that were superseded longer ago than the grace period."""
        expired = []
        for folder, successor in pairwise(self._folders()[1:]):
            with suppress(FileNotFoundError):
                if time.time() - (successor / MARKER).stat().st_mtime < self._storage.grace_seconds:
                    continue
            expired.append(folder)
        return expired

    def _temporaries(self) -> list[Path]:
        return [*self.folder.glob(".*.tmp"), *self.cache.glob(".*.tmp")]

    def _reclaim(self) -> None:
        """Remove expired snapshots and temporary files, unless a reader is using them."""
        shutil.rmtree(self._trash, ignore_errors=True)
        for folder in self._expired():
            with suppress(OSError), pin(folder / MARKER, exclusive=True) as alone:
                if alone:
                    folder.rename(self._trash)
            shutil.rmtree(self._trash, ignore_errors=True)
        # A reader that is writing a temporary file pins a snapshot all the while.
        if (temporaries := self._temporaries()) and not any(map(_is_pinned, self._folders())):
            for path in temporaries:
                with suppress(OSError):
                    path.unlink()

    @contextmanager
    def _explaining_disk_errors(self) -> Iterator[None]:
        try:
            yield
        except (OSError, pl.exceptions.PolarsError) as error:
            if isinstance(error, FileNotFoundError) and f"{self.ticks}{os.sep}" in str(error):
                raise _incomplete(self.ticks) from error
            if _is_full(error):
                cause, remedy = "the disk is full", "Free some space"
            elif isinstance(error, OSError):
                cause, remedy = str(error), "Check the folder and its permissions"
            else:
                raise
            raise VolhouseError(
                f"{self.folder} cannot be written: {cause}. The last commit is whole.\n"
                f"{remedy}, then run again."
            ) from error


def _chunks(snapshot: Path) -> set[str]:
    return set(Snapshot(snapshot).scan(SEGMENTS).select(pl.col("chunk").unique()).collect()["chunk"])


def _is_pinned(snapshot: Path) -> bool:
    with pin(snapshot / MARKER, exclusive=True) as alone:
        return not alone


def _is_full(error: Exception) -> bool:
    """Polars and DuckDB pass on only the system's words."""
    return getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) or bool(
        re.search("No space left|quota exceeded|File too large", str(error))
    )


def _incomplete(path: Path) -> VolhouseError:
    return VolhouseError(
        f"{path} is missing or cut short, so this warehouse is an incomplete copy.\n"
        "Copy the project again while nothing writes to it."
    )
