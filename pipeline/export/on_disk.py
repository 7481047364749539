"""Puts an export in place on a disk: a file by a rename, and a folder by swapping it with the former one."""

import ctypes
import errno
import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path

from ..errors import SettingsError
from ..feeds.sources.patterns import is_ignored
from ..warehouse import disk
from .destination import Destination
from .places import Place, SingleFile
from .record import RECORD, Record, load_record, not_ours, sha256

_AT_FDCWD, _EXCHANGE = -100, 2  # the flag is RENAME_EXCHANGE on Linux, and RENAME_SWAP on macOS
_CANNOT_SWAP = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EPERM)


def _work_folder(path: Path) -> Path:
    return path.with_name(f".{path.name}.volhouse")


class DiskFile(SingleFile):
    def __init__(self, target: Destination, path: Path) -> None:
        super().__init__(target, _work_folder(path))
        self._path = path

    def record(self) -> Record | None:
        return load_record(self.work / RECORD)

    def size(self, name: str) -> int | None:
        return _size(self._path)

    def content_hash(self) -> str:
        if self._path.exists() and not self._path.is_file():
            raise SettingsError(f"{self._path} is not a file. Name one, such as risk.{self.target.format}")
        # DuckDB would apply a client's unsaved changes to the new file.
        if self.target.format == "duckdb" and _size(log := Path(f"{self._path}.wal")):
            raise not_ours(log)
        return sha256(self._path) if self._path.exists() else ""

    def put_record(self, record: Record) -> None:
        with disk.replacing(self.work / RECORD, self.staging) as temporary:
            record.save(temporary)

    def put_file(self, source: Path) -> None:
        disk.sync(self.work)
        _inherit_rights(self._path, source)
        disk.sync(source)
        source.replace(self._path)
        disk.sync(self._path.parent)


class DiskFolder(Place):
    """Whatever else the user keeps in the folder moves along to the new one."""

    def __init__(self, target: Destination, path: Path) -> None:
        super().__init__(target, _work_folder(path))
        self._path = path
        # Once it is complete, the new folder waits as `swap`. After the swap, that is the former one.
        self._swap, self._aside = self.work / "swap", self.work / "aside"

    def record(self) -> Record | None:
        return load_record(self._path / RECORD)

    def size(self, name: str) -> int | None:
        return _size(self._path / name)

    def check(self, names: list[str]) -> None:
        if not self._path.exists():
            return
        if not self._path.is_dir():
            raise not_ours(self._path)
        if os.path.ismount(self._path) or Path.cwd().is_relative_to(self._path):
            raise SettingsError(
                f"{self._path} is a mount point or holds the working folder, and an export replaces its "
                f"folder.\nName one inside it, such as {self._path / 'export'}"
            )
        others = _others(self._path)
        if self.record() is None and not all(map(is_ignored, others)):
            raise SettingsError(
                f"{self._path} holds files that volhouse did not write, so it was left as it is.\n"
                f"Name a new or empty folder, such as {self._path / 'export'}"
            )
        if taken := {name.lower() for name in names} & {name.lower() for name in others}:
            raise not_ours(self._path / next(name for name in others if name.lower() in taken))

    def publish(self, record: Record) -> None:
        record.save(self.staging / RECORD)
        for path in self.staging.iterdir():
            _inherit_rights(self._path / path.name, path)
            disk.sync(path)
        _inherit_rights(self._path, self.staging)
        disk.sync(self.staging)
        self.staging.rename(self._swap)
        if not self._path.exists():
            self._swap.rename(self._path)
        elif not _exchange(self._swap, self._path):
            self._path.rename(self._aside)
            self._swap.rename(self._path)
        disk.sync(self._path.parent)

    def recover(self) -> None:
        if self._aside.exists() and not self._path.exists():
            self._aside.rename(self._path)
        for former in filter(Path.exists, (self._aside, self._swap)):
            for name in _others(former):
                self._path.mkdir(exist_ok=True)
                (former / name).rename(_free_name(self._path / name))
            # The record goes last, since without it the rest would be taken for the user's.
            for path in sorted(former.iterdir(), key=lambda path: path.name == RECORD):
                path.unlink()
            with suppress(OSError):  # NFS keeps a deleted file while it is open
                former.rmdir()
            if former.exists():
                former.rename(_free_name(self.work / "trash"))


def _others(folder: Path) -> list[str]:
    """The entries that are not as the folder's record says that we wrote them."""
    record = load_record(folder / RECORD)

    def is_ours(path: Path) -> bool:
        if record is None or path.is_symlink() or not path.is_file():
            return False
        written = record.files.get(path.name)
        return path.name == RECORD or bool(written and written.sha256 == sha256(path))

    return sorted(p.name for p in folder.iterdir() if not (p.name.startswith(".nfs") or is_ours(p)))


def _free_name(path: Path) -> Path:
    while os.path.lexists(path):
        path = path.with_name(f"{path.stem} (kept){path.suffix}")
    return path


def _size(path: Path) -> int | None:
    return path.stat().st_size if path.is_file() else None


def _inherit_rights(former: Path, new: Path) -> None:
    """Whoever was let in or kept out stays so."""
    with suppress(OSError):
        shutil.copymode(former, new)
        if sys.platform != "win32":
            os.chown(new, -1, former.stat().st_gid)


def _exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one step. False where the system cannot, as on Windows and on most shares."""
    if sys.platform == "win32":
        return False
    library, one, other = ctypes.CDLL(None, use_errno=True), os.fsencode(first), os.fsencode(second)
    if hasattr(library, "renameat2"):
        failed = library.renameat2(_AT_FDCWD, one, _AT_FDCWD, other, _EXCHANGE)
    elif hasattr(library, "renamex_np"):
        failed = library.renamex_np(one, other, _EXCHANGE)
    else:
        return False
    if failed and (code := ctypes.get_errno()) not in _CANNOT_SWAP:
        raise OSError(code, os.strerror(code), str(second))
    return not failed
