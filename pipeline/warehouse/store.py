"""The warehouse folder: numbered snapshots, of which the highest is the truth.

A commit is the one rename that moves a finished staging folder among the snapshots.
"""

import errno
import json
import logging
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
from .lock import pin, writer_lock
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
                        raise self._damaged(folder) from None
                if (folder / MARKER).exists():  # else it was reclaimed before it could be pinned
                    break
            self._check_format(folder)
            self._publish(folder, link=False)
            yield Snapshot(folder)

    @contextmanager
    def writing(self) -> Iterator[Transaction]:
        """Hold the writer's lock, and commit the transaction if the block ends without an error."""
        with self._explaining_disk_errors():
            self.folder.mkdir(exist_ok=True)
            with writer_lock(self.folder, self._storage.lock_seconds):
                if self._folders():
                    self._check_format(self._folders()[-1])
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
                self._publish(self._folders()[-1], link=True)
                self._reclaim()

    def needs_recovery(self) -> bool:
        """Whether a writer is at work, or was killed and left files behind."""
        return self._staging.exists()

    def _folders(self) -> list[Path]:
        return sorted(path for path in self._snapshots.glob("gen=*") if re.fullmatch(r"gen=\d+", path.name))

    def _check_format(self, folder: Path) -> None:
        try:
            version = json.loads((folder / MARKER).read_text())["format_version"]
        except (FileNotFoundError, ValueError, KeyError):
            raise self._damaged(folder) from None
        if version > FORMAT_VERSION:
            raise VolhouseError(
                f"{self.folder} has format version {version}, and this volhouse knows format version "
                f"{FORMAT_VERSION}. Upgrade volhouse to open it."
            )

    def _damaged(self, folder: Path) -> VolhouseError:
        return VolhouseError(
            f"{folder} has no readable {MARKER} file, so it is an incomplete copy. Copy the project again."
        )

    def _recover(self) -> None:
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
        self._publish(self._folders()[-1], link=True)
        self._reclaim()

    def _commit(self, staged: Path) -> None:
        folders = self._folders()
        number = int(folders[-1].name.removeprefix("gen=")) + 1 if folders else 0
        (staged / MARKER).write_text(json.dumps({"format_version": FORMAT_VERSION}))
        for path in (*staged.iterdir(), staged, self.ticks):
            disk.sync(path)
        staged.rename(self._snapshots / f"gen={number:010}")
        disk.sync(self._snapshots)

    def _clear_staging(self, *, sweep: bool) -> None:
        """The staging folder goes last, so that a sweep which is cut short is made again."""
        if sweep:
            chunks = Snapshot(self._folders()[-1]).scan(SEGMENTS).select(pl.col("chunk").unique())
            wanted = set(chunks.collect()["chunk"])
            for path in self.ticks.iterdir():
                if path.name not in wanted:
                    path.unlink()
        shutil.rmtree(self._staging, ignore_errors=True)

    def _publish(self, newest: Path, *, link: bool) -> None:
        """Bring `volhouse.duckdb` and `current` up to date. Both can be made again at any time."""
        database = self.folder / "volhouse.duckdb"
        try:
            views.write_database(database, self._snapshots, self.cache / "views.txt")
        except OSError as error:  # a read-only copy can still be queried
            logger.warning("%s cannot be brought up to date, so use `volhouse sql`: %s", database, error)
        current, target = self.folder / "current", newest.relative_to(self.folder)
        if link and not (current.is_symlink() and current.readlink() == target):
            with suppress(OSError):  # some file systems have no symbolic links
                temporary = disk.temporary_name(current)
                temporary.symlink_to(target, target_is_directory=True)
                if current.is_dir() and not current.is_symlink():  # a copy that followed the link
                    shutil.rmtree(current)
                temporary.replace(current)

    def _reclaim(self) -> None:
        """Remove snapshots superseded longer ago than the grace period, unless a reader pins them."""
        folders, trash = self._folders(), self.folder / "trash"
        shutil.rmtree(trash, ignore_errors=True)
        with suppress(OSError):
            for folder, successor in pairwise(folders[1:]):
                if time.time() - (successor / MARKER).stat().st_mtime >= self._storage.grace_seconds:
                    with pin(folder / MARKER, exclusive=True) as alone:
                        if alone:
                            folder.rename(trash)
                    shutil.rmtree(trash, ignore_errors=True)
            for path in (*self.folder.glob(".*.tmp*"), *self.cache.glob(".*.tmp")):
                if time.time() - path.lstat().st_mtime > 60:  # a reader may be writing a younger one
                    path.unlink()

    @contextmanager
    def _explaining_disk_errors(self) -> Iterator[None]:
        try:
            yield
        except (OSError, pl.exceptions.PolarsError) as error:
            full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) or re.search(
                "No space left|quota exceeded|File too large", str(error)
            )
            if full:
                cause, remedy = "the disk is full", "Free some space"
            elif isinstance(error, OSError):
                cause, remedy = str(error), "Check the folder and its permissions"
            else:
                raise
            raise VolhouseError(
                f"{self.folder} cannot be written: {cause}. The last commit is whole.\n"
                f"{remedy}, then run again."
            ) from error
