"""Remember each file's content hash, so that an unchanged inbox is not read again."""

import json
import time
from contextlib import suppress
from pathlib import Path

from ..feeds.sources import SourceFile
from ..warehouse import disk

# A file this young could change again within one tick of the file system's clock.
_SETTLED_SECONDS = 2


class Hashes:
    """Only a cache: deleting its file costs time and nothing else."""

    def __init__(self, folder: Path) -> None:
        self._file = folder / "hashes.json"
        self._stored: dict[str, list[str]] = {}
        with suppress(OSError, ValueError):
            self._stored = json.loads(self._file.read_text(encoding="utf-8"))
        self._seen: dict[str, list[str]] = {}

    def of(self, source: SourceFile) -> str:
        stamp, content_hash = self._stored.get(source.path, ("", ""))
        if stamp != source.stamp:
            content_hash = source.content_hash()
        self.remember(source, content_hash)
        return content_hash

    def remember(self, source: SourceFile, content_hash: str) -> None:
        if abs(time.time() - source.modified) > _SETTLED_SECONDS:
            self._seen[source.path] = [source.stamp, content_hash]

    def save(self) -> None:
        if self._seen != self._stored:
            with suppress(OSError):
                disk.replace_text(self._file, json.dumps(self._seen))
