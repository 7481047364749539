"""Find a feed's files. All access to them goes through `SourceFile`."""

import hashlib
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import BinaryIO

from ..settings.feed import Feed

_UNFINISHED = (".part", ".partial", ".filepart", ".tmp", ".temp", ".crdownload", ".download", ".swp", "~")
_COMPANIONS = (".checksum", ".md5", ".sha256", ":zone.identifier")
_SYSTEM = ("thumbs.db", "desktop.ini", "__macosx", "_success")
_WILDCARD = re.compile(r"(\{symbol\}|\{date\}|\*+|\?|\[!?\]?[^\]/]*\])")
_CAPTURES = {"{symbol}": r"[^/]+?", "{date}": r"\d{4}[-_./]?\d\d[-_./]?\d\d"}


@dataclass(frozen=True)
class SourceFile:
    """A delivered file, as it was when found."""

    path: str  # posix, and relative to the project where possible: its identity in the warehouse
    location: Path
    size: int
    modified: float  # seconds since 1970
    stamp: str  # changes whenever the content may have
    symbol: str | None = None  # what {symbol} captured
    date: "date | None" = None  # what {date} captured

    def open(self) -> BinaryIO:
        return self.location.open("rb")

    def content_hash(self) -> str:
        with self.location.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    def current_stamp(self) -> str:
        """The stamp now, or "" when the file is gone."""
        try:
            return _stamp(self.location.stat())
        except FileNotFoundError:
            return ""


def find_files(feed: Feed, root: Path) -> list[SourceFile]:
    """The files that `feed.path` matches, sorted by path. A plain folder stands for all the files in it."""
    root = root.absolute()
    pattern = Path(os.path.normpath(os.path.expanduser(feed.path)))  # noqa: PTH111 (never raises)
    base, parts = (
        (Path(pattern.anchor), pattern.parts[1:]) if pattern.is_absolute() else (root, pattern.parts)
    )
    if pattern.is_relative_to(root):
        base, parts = root, pattern.relative_to(root).parts
    if (base.joinpath(*parts)).is_dir() or parts[-1:] == ("**",):
        parts = (*parts, "*")
    found: dict[str, SourceFile] = {}
    for location, captured in _walk(base, parts, {}):
        try:
            status = location.stat()
            day = date.fromisoformat(re.sub(r"\D", "", captured["date"])) if "date" in captured else None
        except (FileNotFoundError, ValueError):  # moved away meanwhile, or eight digits that are no date
            continue
        path = (location.relative_to(root) if base == root else location).as_posix()
        found[path] = SourceFile(
            path, location, status.st_size, status.st_mtime, _stamp(status), captured.get("symbol"), day
        )
    return [found[path] for path in sorted(found)]


def is_ignored(name: str) -> bool:
    """Whether a name is hidden, a download in progress, or something kept beside the data."""
    name = name.lower()
    return name.startswith((".", "~$")) or name.endswith(_UNFINISHED + _COMPANIONS) or name in _SYSTEM


def _stamp(status: os.stat_result) -> str:
    return f"{status.st_size}-{status.st_mtime_ns}-{status.st_ctime_ns}"


def _walk(
    folder: Path, parts: tuple[str, ...], captured: dict[str, str]
) -> Iterator[tuple[Path, dict[str, str]]]:
    if not parts:
        if folder.is_file():
            yield folder, captured
        return
    part, rest = parts[0], parts[1:]
    if not _WILDCARD.search(part) or ("[" in part and (folder / part).exists()):
        yield from _walk(folder / part, rest, captured)
        return
    try:
        with os.scandir(folder) as listing:
            entries = [entry for entry in listing if not is_ignored(entry.name)]
    except (FileNotFoundError, NotADirectoryError):
        return
    if part == "**":
        yield from _walk(folder, rest, captured)
        for entry in entries:
            if entry.is_dir() and not (entry.is_symlink() and _leads_back(folder, entry.name)):
                yield from _walk(folder / entry.name, parts, captured)
        return
    expression = _translate(part, captured)
    for entry in entries:
        if match := expression.fullmatch(entry.name):
            yield from _walk(folder / entry.name, rest, captured | match.groupdict())


def _leads_back(folder: Path, link: str) -> bool:
    target = (folder / link).resolve()
    return any(above.resolve().is_relative_to(target) for above in (folder, *folder.parents))


def _translate(part: str, captured: dict[str, str]) -> re.Pattern[str]:
    """One part of a glob as a regular expression. A capture used twice must match the same text."""
    expression = ""
    for index, piece in enumerate(_WILDCARD.split(part)):
        name = piece[1:-1]
        if index % 2 == 0 or piece in ("[]", "[!]"):
            expression += re.escape(piece)
        elif piece.startswith("["):
            inside = re.escape(name.removeprefix("!"))
            inside = re.sub(r"(\w)\\-(\w)", lambda ends: "-".join(sorted(ends.groups())), inside)
            expression += f"[{'^' * name.startswith('!')}{inside}]"
        elif piece not in _CAPTURES:
            expression += "." if piece == "?" else ".*"
        elif name in captured:
            expression += re.escape(captured[name])
        elif f"(?P<{name}>" in expression:
            expression += f"(?P={name})"
        else:
            expression += f"(?P<{name}>{_CAPTURES[piece]})"
    return re.compile(expression, re.DOTALL)
