"""Remember each file's content hash, so that an unchanged inbox is not read again."""

import json
from contextlib import suppress
from pathlib import Path

from ..feeds.remote import is_url
from ..feeds.sources import SourceFile
from ..warehouse import disk


class Hashes:
    """Only a cache: deleting its file costs time and nothing else."""

    def __init__(self, folder: Path) -> None:
        self._file = folder / "hashes.json"
        self._stored: dict[str, list[str]] = {}
        with suppress(OSError, ValueError):
            self._stored = json.loads(self._file.read_text(encoding="utf-8"))
        # A store that is out of reach for one run must not cost a download of everything in the next.
        self._seen = {path: known for path, known in self._stored.items() if is_url(path)}

    def of(self, source: SourceFile) -> str:
        stamp, content_hash = self._stored.get(source.path, ("", ""))
        if stamp != source.stamp:
            content_hash = source.content_hash()
        self.remember(source, content_hash)
        return content_hash

    def remember(self, source: SourceFile, content_hash: str) -> None:
        if source.stamp_is_reliable:
            self._seen[source.path] = [source.stamp, content_hash]

    def save(self) -> None:
        if self._seen != self._stored:
            with suppress(OSError):
                disk.replace_text(self._file, json.dumps(self._seen))
