"""A snapshot's file `COMMIT`: its format, its columns and the checksum of each of its files."""

from dataclasses import dataclass
from pathlib import Path

from ..errors import DamagedError, VolhouseError
from .checksums import ALTERED, read_sealed, sealed
from .migrations import declared_columns, format_version
from .snapshot import Snapshot

MARKER = "COMMIT"


@dataclass(frozen=True)
class Marker:
    snapshot: Snapshot
    version: int
    has_checksums: bool
    is_current: bool  # or else it needs migrating


def read_marker(folder: Path) -> Marker:
    """Refuses a marker that is damaged, or that a later release wrote."""
    content, is_sealed = read_sealed(folder / MARKER)
    version, warehouse = content.get("format_version"), folder.parent.parent
    if not isinstance(version, int):
        raise DamagedError(folder / MARKER, ALTERED)
    if version > format_version():
        raise VolhouseError(
            f"{warehouse} has format version {version}, and this volhouse knows format version "
            f"{format_version()}. Upgrade volhouse to open it."
        )
    held, declared = content.get("columns", {}), declared_columns()
    unknown = [f"{t}.{column}" for t in held for column in held[t] if column not in declared.get(t, ())]
    if unknown and version == format_version():
        raise VolhouseError(
            f"{warehouse} was written by a later volhouse, which added the column {unknown[0]}. "
            "Upgrade volhouse to open it."
        )
    files = content.get("files") or {name: f"{size}:" for name, size in content.get("sizes", {}).items()}
    is_current = is_sealed and (version, held) == (format_version(), declared)
    return Marker(Snapshot(folder, files), version, is_sealed, is_current)


def write_marker(snapshot: Snapshot, path: Path) -> None:
    files = dict(sorted(snapshot.checksums.items()))
    text = sealed({"format_version": format_version(), "columns": declared_columns(), "files": files})
    path.write_text(text, encoding="utf-8")
