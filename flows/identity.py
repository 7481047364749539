"""A project's name on a Prefect server, which other projects may share.

The key is made from the host and the path, and then kept in the folder, so that it outlasts the host's name.
The record holds its own path and inode number, by which a copy knows that the key is not its own.
"""

import hashlib
import json
import os
import re
import socket
from contextlib import suppress
from pathlib import Path
from typing import Any

from filelock import FileLock

from ..pipeline.warehouse import disk
from .environment import prepared_home, project_home
from .server.lock import last_host

_RECORD = "key.json"


def project_key(root: Path) -> str:
    if key := _kept_key(root):
        return key
    with suppress(OSError), FileLock(prepared_home(root) / "key.lock"):
        return _kept_key(root) or _begin(root)
    return host_key(root)  # the folder is read-only


def resource_id(root: Path) -> str:
    return f"volhouse.project.{project_key(root)}"


def host_key(root: Path, host: str | None = None) -> str:
    """The folder's name, then a hash of its path and of this host or the given one."""
    words = re.findall(r"[a-z0-9]+", root.name.lower()[:40])
    place = hashlib.sha256(os.fsencode(f"{host or socket.gethostname()}:{root}")).hexdigest()[:8]
    return "-".join([*words, place])


def former_keys(root: Path) -> list[str]:
    """The keys that this folder had before, or that the one had from which it was copied."""
    return _read(root).get("former", [])


def forget_former_key(root: Path, key: str) -> None:
    _write(root, project_key(root), [each for each in former_keys(root) if each != key])


def give_up_key(root: Path) -> None:
    """Take this host's key, since a clone of the whole disk uses the kept one too."""
    _write(root, host_key(root), former_keys(root))


def _begin(root: Path) -> str:
    key, record = host_key(root), _read(root)
    earlier = record.get("key") or host_key(root, last_host(root))
    _write(root, key, sorted({earlier, *record.get("former", [])} - {key}))
    return key


def _kept_key(root: Path) -> str | None:
    record = _read(root)
    with suppress(OSError):
        if record.get("place") == _place(root, project_home(root) / _RECORD):
            return record.get("key")
    return None


def _place(root: Path, record: Path) -> list[object]:
    return [str(root), record.stat().st_ino]


def _read(root: Path) -> dict[str, Any]:
    with suppress(OSError, TypeError, ValueError):
        return dict(json.loads((project_home(root) / _RECORD).read_bytes()))
    return {}


def _write(root: Path, key: str, former: list[str]) -> None:
    with disk.replacing(project_home(root) / _RECORD) as draft:
        draft.touch()
        draft.write_text(json.dumps({"key": key, "place": _place(root, draft), "former": former}))
