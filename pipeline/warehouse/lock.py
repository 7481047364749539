"""One writer at a time. The system frees the lock when its holder dies, however it dies."""

import datetime as dt
import errno
import logging
import os
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from ..errors import VolhouseError

logger = logging.getLogger("volhouse")

_LOCK, _NOTE = "writer.lock", "writer.txt"
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP)


@contextmanager
def writer_lock(folder: Path, patience: float) -> Iterator[None]:
    lock, note = FileLock(folder / _LOCK), folder / _NOTE
    try:
        lock.acquire(timeout=min(1.0, patience))
    except Timeout:
        logger.warning("Waiting for the warehouse's lock, held by %s.", _holder(note))
        try:
            lock.acquire(timeout=max(patience - 1.0, 0.0))
        except Timeout:
            raise VolhouseError(
                f"{folder} is locked by {_holder(note)}, and stayed so for {patience:g} seconds.\n"
                "Run again when that has finished, or raise lock_seconds under [warehouse] in volhouse.toml."
            ) from None
    with _signed(lock, note):
        yield


@contextmanager
def writer_lock_if_free(folder: Path) -> Iterator[bool]:
    """Yields at once whether the lock was got."""
    lock = FileLock(folder / _LOCK)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        yield False
        return
    with _signed(lock, folder / _NOTE):
        yield True


@contextmanager
def _signed(lock: BaseFileLock, note: Path) -> Iterator[None]:
    """Leave the holder's name beside a lock that is held, and release it at the end."""
    try:
        with suppress(OSError):  # a full disk must not keep a writer from reclaiming space
            now = dt.datetime.now(dt.UTC)
            note.write_text(
                f"process {os.getpid()} on {socket.gethostname()} since {now:%Y-%m-%d %H:%M:%S} UTC"
            )
        yield
    finally:
        with suppress(OSError):
            note.unlink()
        lock.release()


def is_signed(folder: Path) -> bool:
    """Whether a writer holds the lock, or died holding it."""
    return (folder / _NOTE).exists()


def _holder(note: Path) -> str:
    with suppress(OSError):
        if text := note.read_text():
            return text
    return "another process"


@contextmanager
def pin(marker: Path, *, exclusive: bool = False) -> Iterator[bool]:
    """Readers share a snapshot's marker; the writer reclaims it only if it gets the marker alone.

    Yields whether the marker was got. Where the system has no shared locks, the grace period alone
    protects readers.
    """
    if os.name == "nt" or (exclusive and not marker.exists()):  # without a marker, nobody can be reading
        yield True
        return
    import fcntl

    with ExitStack() as stack:
        try:  # NFS gives an exclusive lock only on a file that is open for writing
            handle = stack.enter_context(marker.open("r+b" if exclusive else "rb"))
        except PermissionError:  # another user's marker, which a local disk locks all the same
            handle = stack.enter_context(marker.open("rb"))
        got = True
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB if exclusive else fcntl.LOCK_SH)
        except BlockingIOError:
            got = False
        except OSError as error:  # Only a system without locks leaves the readers to the grace period.
            got = not exclusive or error.errno in _NO_LOCKS
        yield got
