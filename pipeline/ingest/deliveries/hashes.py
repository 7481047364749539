"""Remember each file's content hash, so that an unchanged inbox is not read again."""

from contextlib import suppress
from pathlib import Path

from ...errors import DamagedError
from ...feeds.sources.local import SourceFile
from ...warehouse import disk
from ...warehouse.checksums import read_sealed, sealed

FILE_NAME = "hashes.json"


class Hashes:
    """A cache of content hashes by path and stamp. Deleting its file costs only time.

    It keeps files that a run did not see. Otherwise a run of one feed, or a store's outage, would make the
    next run download all the rest.
    """

    def __init__(self, folder: Path) -> None:
        self._file = folder / FILE_NAME
        self._known: dict[str, list[str]] = {}
        with suppress(OSError, DamagedError):
            content, is_sealed = read_sealed(self._file)
            self._known = content["hashes"] if is_sealed else content
        self._changed = False

    def of(self, source: SourceFile) -> str:
        stamp, content_hash = self._known.get(source.path, ("", ""))
        if stamp != source.stamp:
            content_hash = source.content_hash()
            self.remember(source, content_hash)
        return content_hash

    def remember(self, source: SourceFile, content_hash: str) -> None:
        if source.stamp_is_reliable:
            self._known[source.path] = [source.stamp, content_hash]
            self._changed = True

    def save(self) -> None:
        if self._changed:
            with suppress(OSError):
                disk.replace_text(self._file, sealed({"hashes": self._known}))
                self._changed = False
