"""Tells whether a file still holds the bytes that were written.

A checksum is the file's size and its CRC-32, as in "1024:0badf00d". An earlier release recorded only the
size, "1024:", or nothing, "", and then only that much is compared.
"""

import errno
import json
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

from ..errors import DamagedError

MISSING, ALTERED, UNREADABLE = "is missing", "does not match its checksum", "cannot be read as Parquet"
_SEAL = "checksum"
_TRUSTED_SECONDS = 60  # A run reads one file many times, but a service must not trust it for good.


def checksum(path: Path) -> str:
    size, crc = 0, 0
    with path.open("rb", buffering=0) as file:
        while block := file.read(1 << 20):
            size, crc = size + len(block), zlib.crc32(block, crc)
    return f"{size}:{crc:08x}"


@contextmanager
def naming_damage(path: Path) -> Iterator[None]:
    """Other errors, such as a lack of permission, say nothing about the file, and pass."""
    try:
        yield
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        raise DamagedError(path, MISSING) from None
    except OSError as error:
        if error.errno != errno.EIO:
            raise
        raise DamagedError(path, f"cannot be read ({error.strerror})") from None


def check_size(path: Path, expected: str) -> None:
    with naming_damage(path):
        size, written = path.stat().st_size, expected.partition(":")[0]
    if written and size != int(written):
        raise DamagedError(path, f"has {size:,} bytes instead of {int(written):,}")


def check_anew(path: Path, expected: str) -> None:
    check_size(path, expected)
    with naming_damage(path):
        if expected.partition(":")[2] and checksum(path) != expected:
            raise DamagedError(path, ALTERED)


def check(path: Path, expected: str) -> None:
    """Raise `DamagedError` unless the file is as written. This process reads it at most once a minute."""
    with naming_damage(path):
        status = path.stat()
    _checked(path, expected, status.st_mtime_ns, status.st_ctime_ns, time.monotonic() // _TRUSTED_SECONDS)


@lru_cache(4096)
def _checked(path: Path, expected: str, *_when: float) -> None:
    check_anew(path, expected)


def sealed(content: dict[str, Any]) -> str:
    """JSON that carries its own checksum. Later releases must keep to this, or be taken for damage."""
    return json.dumps(content | {_SEAL: f"{zlib.crc32(json.dumps(content).encode()):08x}"})


def read_sealed(path: Path) -> tuple[dict[str, Any], bool]:
    """The content of a JSON file, and whether it has a seal. Raises `DamagedError` if that is broken."""
    with naming_damage(path):
        raw = path.read_bytes()
    try:
        content = json.loads(raw)
    except ValueError:
        content = None
    if isinstance(content, dict):
        if content.pop(_SEAL, None) is not None:
            if sealed(content).encode() == raw:
                return content, True
        # Nothing but a seal is text at the top, so text is a seal whose name was hit.
        elif not any(isinstance(value, str) for value in content.values()):
            return content, False
    raise DamagedError(path, ALTERED)
