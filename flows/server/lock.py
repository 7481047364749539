"""The lock that allows one `serve` for a project, and the files by which other commands find its server."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from ...pipeline.errors import VolhouseError
from ..environment import prepared_home, project_home

_LOCK, _HOLDER, _URL = "serve.lock", "serve.txt", "serve.url"


@contextmanager
def only_serve(root: Path) -> Iterator[None]:
    home = prepared_home(root)
    try:
        held = FileLock(home / _LOCK).acquire(timeout=1)
    except Timeout:
        raise VolhouseError(
            f"{root} is already served by {_read(home / _HOLDER) or 'another process'}.\n"
            "One volhouse serve is enough for a project. To replace that one, stop it first."
        ) from None
    with held:
        (home / _URL).unlink(missing_ok=True)
        (home / _HOLDER).write_text(f"process {os.getpid()} on {socket.gethostname()}")
        try:
            yield
        finally:
            (home / _URL).unlink(missing_ok=True)


def publish(root: Path, url: str) -> None:
    (project_home(root) / _URL).write_text(url)


def served_at(root: Path) -> str:
    """The API URL of the server that a running `serve` started on this machine, or ""."""
    home = project_home(root)
    if (url := _read(home / _URL)) and last_host(root) == socket.gethostname():
        with suppress(Timeout), FileLock(home / _LOCK, timeout=0):
            return ""
        return url
    return ""


def last_host(root: Path) -> str:
    """The host on which `serve` last started, or ""."""
    return _read(project_home(root) / _HOLDER).partition(" on ")[2]


def _read(path: Path) -> str:
    with suppress(OSError):
        return path.read_text()
    return ""
