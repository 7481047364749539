"""The report's files: their names, and how they are replaced and removed."""

import hashlib
import os
import re
from contextlib import suppress
from pathlib import Path

from ..errors import VolhouseError

# In the head of every page. A file without it is the user's own.
MARK = '<meta name="generator" content="volhouse">'

_PLAIN = re.compile(r"[A-Z0-9][A-Z0-9_-]{0,39}")
_WINDOWS_DEVICE = re.compile(r"CON|PRN|AUX|NUL|(COM|LPT)\d")


def page_name(symbol: str) -> str:
    return f"{file_stem(symbol)}.html"


def file_stem(symbol: str) -> str:
    """A file name that is safe in a URL and on any disk, and unique even where case is ignored."""
    if _PLAIN.fullmatch(symbol) and not _WINDOWS_DEVICE.fullmatch(symbol):
        return symbol
    readable = "-".join(re.findall(r"[A-Za-z0-9]+", symbol))[:40] or "symbol"
    return f"{readable}~{hashlib.sha256(symbol.encode()).hexdigest()[:12]}"


def starts_with_mark(path: Path, mark: str = MARK) -> bool:
    """Whether `mark` is among the first lines of the file."""
    try:
        with path.open("rb") as file:
            return mark.encode() in file.read(512)
    except OSError:
        return False


def write_file(path: Path, content: bytes) -> None:
    """Replace `path` in one step, so that a reader never meets half a file."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(content)
        partial.replace(path)
    except OSError as error:
        with suppress(OSError):
            partial.unlink()
        raise unwritable(path, error) from error


def unwritable(path: Path, error: OSError) -> VolhouseError:
    return VolhouseError(
        f"{path}: it cannot be written ({error.strerror or error}).\n"
        "Check the path, its permissions and the free space, then run the command again."
    )


def remove_partial_files(folder: Path) -> None:
    """Those that `write_file` left when it was killed."""
    for path in (*folder.glob(".*.part"), *folder.glob("*/.*.part")):
        if re.fullmatch(r"\..+\.(html|css|js|json)\.\d+\.part", path.name):
            path.unlink(missing_ok=True)
