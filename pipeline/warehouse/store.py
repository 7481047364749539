"""The warehouse folder: numbered snapshots, of which the highest is current.

A commit is the one rename that moves a finished staging folder among the snapshots.
"""

import errno
import logging
import re
import shutil
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self

import polars as pl

from ..errors import DamagedError, VolhouseError
from ..settings.schema import Settings, Storage
from . import disk, views
from .checksums import MISSING, check_size
from .copies import write_copy
from .lock import is_signed, pin, writer_lock, writer_lock_if_free
from .marker import MARKER, Marker, read_marker, write_marker
from .migrations import migrate
from .snapshot import SCHEMAS, Snapshot, write_schemas
from .tables import SEGMENTS
from .transaction import Transaction

logger = logging.getLogger("volhouse")

_GENERATION = re.compile(r"gen=\d{10}")


class Warehouse:
    def __init__(self, folder: Path, storage: Storage) -> None:
        self.folder = folder
        self.ticks = folder / "ticks"
        self.cache = folder / "cache"
        self.snapshots = folder / "snapshots"
        self.copies = folder / "copies"
        self.staging = folder / "staging"
        self.current = folder / "current"
        self.database = folder / "volhouse.duckdb"
        self.views_stamp = self.cache / "views.txt"
        self.no_links = self.cache / "no-links"  # is there if the file system refuses to make `current`
        self._trash = folder / "trash"
        self._storage = storage

    @classmethod
    def of(cls, root: Path, settings: Settings) -> Self:
        """That of the project in `root`."""
        return cls(root / "warehouse", settings.warehouse)

    @contextmanager
    def reading(self) -> Iterator[Snapshot]:
        """The newest snapshot, which is not reclaimed until the block ends."""
        if self.newest() is None:
            with self.writing():
                pass
        with ExitStack() as stack:
            marker = _opened(self.pin_newest(stack))
            if not marker.is_current:
                self._recover_if_free()
                marker = _opened(self.pin_newest(stack))
            if not marker.is_current:  # it is read-only, or a writer has the lock
                private = Path(stack.enter_context(TemporaryDirectory(prefix="volhouse-")))
                with self._explaining_disk_errors():
                    migrated = migrate(marker.snapshot, private, marker.version, None)
                yield migrated
                return
            try:
                self._write_views(marker.snapshot)
            except OSError as error:  # a read-only copy can still be queried
                self._warn_of_views(error)
            yield marker.snapshot

    @contextmanager
    def writing(self) -> Iterator[Transaction]:
        """Hold the writer's lock, and commit the transaction if the block ends without an error."""
        with self.locked(), self.committing(self.recover()) as transaction:
            yield transaction

    @contextmanager
    def locked(self) -> Iterator[None]:
        with self._explaining_disk_errors():
            self.folder.mkdir(exist_ok=True)
            with writer_lock(self.folder, self._storage.lock_seconds):
                yield

    @contextmanager
    def committing(self, base: Snapshot) -> Iterator[Transaction]:
        """The caller holds the lock."""
        self._make_folders()
        transaction = Transaction(base, self.staging)
        try:
            yield transaction
            transaction.flush()
            if transaction.changed:
                self._commit(transaction.staged)
        except BaseException as error:
            with suppress(Exception):
                self._clear_staging(sweep=True)
            if isinstance(error, DamagedError) and error.path.is_relative_to(transaction.staged.folder):
                linked = base.folder / error.path.relative_to(transaction.staged.folder)
                raise DamagedError(linked, error.fault) from None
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
        folders = self._folders()
        return bool(
            is_signed(self.folder)
            or self.staging.exists()
            or self._trash.exists()
            or self._temporaries()
            or self._expired()
            or (folders and self.current.resolve() != folders[-1].resolve())
        )

    def _folders(self) -> list[Path]:
        return generations(self.snapshots)

    def last_committed(self) -> Path | None:
        """Where the newest snapshot must be, by all that tells of commits. It may have been lost."""
        # In this order, since a writer makes the snapshot first.
        names = [path.name for path in generations(self.copies)]
        with suppress(OSError):
            names += filter(_GENERATION.fullmatch, [self.current.readlink().name])
        names += [path.name for path in self._folders()]
        return self.snapshots / max(names) if names else None

    def newest(self) -> Path | None:
        """None in a new warehouse. No older snapshot stands in for a lost one: it lacks what came since."""
        has_ticks = self.ticks.is_dir() and any(self.ticks.iterdir())
        while (folder := self.last_committed()) and not folder.is_dir():
            if folder == self.last_committed():  # else it was reclaimed meanwhile
                raise DamagedError(folder, MISSING)
        if folder is None and has_ticks:
            raise DamagedError(self.snapshots, "holds no snapshot")
        return folder

    def pin_newest(self, stack: ExitStack) -> Path:
        while folder := self.newest():
            try:
                stack.enter_context(pin(folder / MARKER))
            except FileNotFoundError:
                if folder == self.newest():
                    raise DamagedError(folder / MARKER, MISSING) from None
            if (folder / MARKER).exists():  # else it was reclaimed before it could be pinned
                return folder
        raise DamagedError(self.snapshots, "holds no snapshot")

    def _recover_if_free(self) -> None:
        # It may be a read-only copy, or on a full disk.
        with suppress(OSError, pl.exceptions.PolarsError), writer_lock_if_free(self.folder) as free:
            if free:
                self.recover()

    def recover(self) -> Snapshot:
        """Leave a newest snapshot of today's format, and nothing half done. The caller holds the lock."""
        marker = _opened(folder) if (folder := self.newest()) else None
        self._make_folders()
        if self.staging.exists():
            self._clear_staging(sweep=marker is not None)
        if marker is None or not marker.is_current:
            staged = self.staging / "next"
            try:
                if marker:
                    self.views_stamp.unlink(missing_ok=True)
                    self._commit(migrate(marker.snapshot, staged, marker.version, self.ticks))
                    logger.warning(
                        "%s was written by an earlier volhouse, and has been migrated.", self.folder
                    )
                else:
                    write_schemas(staged)
                    self._commit(Snapshot.just_written(staged))
            finally:
                self._clear_staging(sweep=False)
            marker = read_marker(self._folders()[-1])
        self._finish_copy(marker.snapshot)
        self._link_current()
        self._reclaim()
        try:
            self._write_views(marker.snapshot)
        except OSError as error:
            if _is_full(error):
                raise
            self._warn_of_views(error)  # on Windows, a client that has the file open keeps it in place
        return read_marker(marker.snapshot.folder).snapshot  # the views may have renewed an empty one

    def _make_folders(self) -> None:
        for folder in (self.snapshots, self.copies, self.ticks, self.cache):
            folder.mkdir(exist_ok=True)

    def _commit(self, staged: Snapshot) -> None:
        last = self.last_committed()
        name = f"gen={int(last.name.removeprefix('gen=')) + 1:010}" if last else SCHEMAS
        write_marker(staged, staged.folder / MARKER)
        if name != SCHEMAS:
            write_copy(staged, self.staging / "copy", generations(self.copies))
        for path in (*staged.folder.iterdir(), staged.folder, self.ticks):
            disk.sync(path)
        disk.rename(staged.folder, self.snapshots / name)
        if name != SCHEMAS:
            disk.rename(self.staging / "copy", self.copies / name)

    def _finish_copy(self, newest: Snapshot) -> None:
        """A writer may have been killed between a commit's two renames."""
        if (name := newest.folder.name) != SCHEMAS and not (self.copies / name).exists():
            write_copy(newest, self.staging / "copy", generations(self.copies))
            disk.rename(self.staging / "copy", self.copies / name)
            self._clear_staging(sweep=False)

    def _clear_staging(self, *, sweep: bool) -> None:
        """The staging folder goes last, so that a sweep which is cut short is made again."""
        if sweep and (newest := self.newest()):
            wanted = chunks_of(read_marker(newest).snapshot)
            for path in self.ticks.iterdir():
                if path.name not in wanted:
                    path.unlink()
        shutil.rmtree(self.staging, ignore_errors=True)

    def _write_views(self, newest: Snapshot) -> None:
        """The views are out of date in each new place, which is also the time to check a copy's ticks."""
        if views.write_database(self.database, self.snapshots, self.views_stamp):
            chunks = chunks_of(newest) if newest.folder.name != SCHEMAS else ()
            missing = [name for name in chunks if not (self.ticks / name).exists()]
            if missing and newest.folder == self._folders()[-1]:  # a later commit may have dropped them
                logger.warning("%s", DamagedError(self.ticks / min(missing), MISSING))

    def _warn_of_views(self, error: OSError) -> None:
        logger.warning("%s cannot be brought up to date, so use `volhouse sql`: %s", self.database, error)

    def _link_current(self) -> None:
        current, target = self.current, self._folders()[-1].relative_to(self.folder)
        if not (current.is_symlink() and current.readlink() == target):
            try:
                if current.is_dir() and not current.is_symlink():  # a copy that followed the link
                    shutil.rmtree(current)
                temporary = disk.temporary_name(current)
                temporary.symlink_to(target, target_is_directory=True)
                temporary.replace(current)
            except OSError as error:
                if not _is_full(error):
                    with suppress(OSError):
                        self.no_links.touch()

    def _expired(self) -> list[Path]:
        """The snapshots that were superseded longer ago than the grace period."""
        expired = []
        for folder, successor in pairwise(path for path in self._folders() if path.name != SCHEMAS):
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
        for copy in generations(self.copies)[:-1]:
            if not (self.snapshots / copy.name).exists():
                shutil.rmtree(copy, ignore_errors=True)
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
            if _is_full(error):
                cause, remedy = "the disk is full", "Free some space"
            elif isinstance(error, OSError):
                cause, remedy = str(error), "Check the folder and its permissions"
            elif re.search("parquet", str(error), re.IGNORECASE):
                raise DamagedError(self.folder, f"has a file that cannot be read ({error})") from error
            else:
                raise
            raise VolhouseError(
                f"{self.folder} cannot be written: {cause}. The last commit is whole.\n"
                f"{remedy}, then run again."
            ) from error


def generations(folder: Path) -> list[Path]:
    """The snapshots in this folder, or their copies, oldest first."""
    return sorted(path for path in folder.glob("gen=*") if _GENERATION.fullmatch(path.name))


def chunks_of(snapshot: Snapshot) -> set[str]:
    return set(snapshot.scan(SEGMENTS).select(pl.col("chunk").unique()).collect()["chunk"])


def _opened(folder: Path) -> Marker:
    """Sizes cost little to compare, so all are. A file's content is checked when it is used."""
    marker = read_marker(folder)
    for name, checksum in marker.snapshot.checksums.items():
        check_size(folder / name, checksum)
    return marker


def _is_pinned(snapshot: Path) -> bool:
    with pin(snapshot / MARKER, exclusive=True) as alone:
        return not alone


def _is_full(error: Exception) -> bool:
    """Polars and DuckDB pass on only the system's words."""
    return getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) or bool(
        re.search("No space left|quota exceeded|File too large", str(error))
    )
