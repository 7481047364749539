"""One writer at a time. The system frees the lock when its holder dies, however it dies."""

import datetime as dt
import logging
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from ..errors import VolhouseError

logger = logging.getLogger("volhouse")


@contextmanager
def writer_lock(folder: Path, patience: float) -> Iterator[None]:
    lock, note = FileLock(folder / "writer.lock"), folder / "writer.txt"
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
    if os.name == "nt":
        yield True
        return
    import fcntl

    with marker.open("rb") as handle:
        got = True
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB if exclusive else fcntl.LOCK_SH)
        except BlockingIOError:
            got = False
        except OSError:
            pass
        yield got
