"""The warehouse folder: numbered snapshots, of which the highest is current.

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
from tempfile import TemporaryDirectory

import polars as pl

from ..errors import VolhouseError
from ..settings.schema import Storage
from . import disk, views
from .lock import is_signed, pin, writer_lock, writer_lock_if_free
from .migrations import declared_columns, format_version, migrate
from .snapshot import Snapshot, write_schemas
from .tables import SEGMENTS
from .transaction import Transaction

logger = logging.getLogger("volhouse")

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
        self._views_stamp = self.cache / "views.txt"
        self._storage = storage

    @contextmanager
    def reading(self) -> Iterator[Snapshot]:
        """The newest snapshot, which is not reclaimed until the block ends."""
        if not self._folders():
            with self.writing():
                pass
        with ExitStack() as stack:
            folder = self._pin_newest(stack)
            if version := self._check(folder):
                self._recover_if_free()
                folder = self._pin_newest(stack)
                version = self._check(folder)
            if version:  # it is read-only, or a writer has the lock
                private = Path(stack.enter_context(TemporaryDirectory(prefix="volhouse-")))
                with self._explaining_disk_errors():
                    migrate(folder, private, version, disk.symlink)
                yield Snapshot(private)
                return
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
            self._recover_if_free()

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

    def _pin_newest(self, stack: ExitStack) -> Path:
        while True:
            folder = self._folders()[-1]
            try:
                stack.enter_context(pin(folder / MARKER))
            except FileNotFoundError:
                if folder == self._folders()[-1]:
                    raise _incomplete(folder / MARKER) from None
            if (folder / MARKER).exists():  # else it was reclaimed before it could be pinned
                return folder

    def _check(self, folder: Path) -> int | None:
        """Refuse a snapshot that is too new or incomplete. Returns its version if it needs migrating."""
        try:
            marker = json.loads((folder / MARKER).read_text())
            version = marker["format_version"]
        except (FileNotFoundError, ValueError, KeyError):
            raise _incomplete(folder / MARKER) from None
        if version > format_version():
            raise VolhouseError(
                f"{self.folder} has format version {version}, and this volhouse knows format version "
                f"{format_version()}. Upgrade volhouse to open it."
            )
        held, declared = marker.get("columns", {}), declared_columns()
        unknown = [f"{t}.{column}" for t in held for column in held[t] if column not in declared.get(t, ())]
        if unknown and version == format_version():
            raise VolhouseError(
                f"{self.folder} was written by a later volhouse, which added the column {unknown[0]}. "
                "Upgrade volhouse to open it."
            )
        # A table that lacks one of its files would still answer queries, so each file is looked for.
        sizes = Snapshot(folder).sizes()
        for name, size in marker.get("sizes", {}).items():
            if sizes.get(name) != size:
                raise _incomplete(folder / name)
        return version if (version, held) != (format_version(), declared) else None

    def _recover_if_free(self) -> None:
        # It may be a read-only copy, or on a full disk.
        with suppress(OSError, pl.exceptions.PolarsError), writer_lock_if_free(self.folder) as free:
            if free:
                self._recover()

    def _recover(self) -> None:
        """Leave a newest snapshot of today's format, and nothing half done. The caller holds the lock."""
        version = self._check(self._folders()[-1]) if self._folders() else None
        for folder in (self._snapshots, self.ticks, self.cache):
            folder.mkdir(exist_ok=True)
        if self._staging.exists():
            self._clear_staging(sweep=bool(self._folders()))
        if version or not self._folders():
            staged = self._staging / "next"
            try:
                if version:
                    self._views_stamp.unlink(missing_ok=True)
                    migrate(self._folders()[-1], staged, version)
                else:
                    write_schemas(staged)
                self._commit(staged)
            finally:
                self._clear_staging(sweep=False)
        if version:
            logger.warning("%s was written by an earlier volhouse, and has been migrated.", self.folder)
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
        marker = {
            "format_version": format_version(),
            "columns": declared_columns(),
            "sizes": Snapshot(staged).sizes(),
        }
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
        if views.write_database(self._database, self._snapshots, self._views_stamp):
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
            elif re.search("parquet", str(error), re.IGNORECASE):
                raise VolhouseError(f"{self.folder} is damaged: {error}\nRestore it from a copy.") from error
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
