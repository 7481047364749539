"""Puts an export in place behind a URL, where a file appears whole but no folder can be renamed.

So each export to a folder gets a new folder inside it, and the record above them names the newest.
"""

import datetime as dt
import re
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

from ..feeds.sources import remote
from .destination import Destination
from .places import Place, SingleFile
from .record import RECORD, Record, load_record, not_ours

GRACE = dt.timedelta(minutes=15)  # for a reader to finish with an export that has been superseded
_NAME = "%Y%m%dT%H%M%S.%fZ"
_OWN_RECORD = re.compile(rf"(\d{{8}}T\d{{6}}\.\d{{6}}Z)/{re.escape(RECORD)}")


class UrlFile(SingleFile):
    def __init__(self, target: Destination, work: Path) -> None:
        super().__init__(target, work)
        self._url = str(target)
        self._record = f"{self._url.rpartition('/')[0]}/.{target.name}.volhouse/{RECORD}"

    def record(self) -> Record | None:
        return _get(self._record)

    def size(self, name: str) -> int | None:
        return _size(self._url)

    def content_hash(self) -> str:
        return remote.content_hash(self._url) if remote.look_up(self._url) else ""

    def put_record(self, record: Record) -> None:
        _put(record, self._record, self.work)

    def put_file(self, source: Path) -> None:
        remote.upload(source, self._url)


class UrlFolder(Place):
    def record(self) -> Record | None:
        return _get(f"{self.target}/{RECORD}")

    def size(self, name: str) -> int | None:
        return _size(f"{self.target}/{name}")

    def check(self, names: list[str]) -> None:
        if remote.look_up(f"{self.target}/{RECORD}") and self.record() is None:
            raise not_ours(f"{self.target}/{RECORD}")

    def publish(self, record: Record) -> None:
        folder, former = f"{record.exported_at:{_NAME}}", self.record()
        files = {f"{folder}/{name}": written for name, written in record.files.items()}
        try:
            # Its own record comes first, so that the files of an upload that is killed are known as ours.
            _put(record, f"{self.target}/{folder}/{RECORD}", self.work)
            for name in record.files:
                remote.upload(self.staging / name, f"{self.target}/{folder}/{name}")
        except OSError:
            with suppress(OSError):
                self._remove(folder)
            raise
        _put(record.model_copy(update={"files": files}), f"{self.target}/{RECORD}", self.work)
        with suppress(OSError):  # the right to delete is not needed, and the next export tries again
            self._prune({folder, *(name.partition("/")[0] for name in (former.files if former else ()))})

    def _prune(self, kept: set[str]) -> None:
        found = (_OWN_RECORD.fullmatch(name) for name in remote.listing(str(self.target), 2))
        folders = sorted(match[1] for match in found if match)
        limit = f"{dt.datetime.now(dt.UTC) - GRACE:{_NAME}}"
        for folder, successor in pairwise(folders):
            if successor < limit and folder not in kept:
                self._remove(folder)

    def _remove(self, folder: str) -> None:
        if record := _get(f"{self.target}/{folder}/{RECORD}"):
            for name in (*record.files, RECORD):
                if "/" not in name:
                    remote.remove(f"{self.target}/{folder}/{name}")


def _get(url: str) -> Record | None:
    if remote.look_up(url) is None:
        return None
    with TemporaryDirectory() as scratch:
        remote.download(url, Path(scratch, RECORD))
        return load_record(Path(scratch, RECORD))


def _put(record: Record, url: str, work: Path) -> None:
    record.save(work / RECORD)
    remote.upload(work / RECORD, url)


def _size(url: str) -> int | None:
    entry = remote.look_up(url)
    return entry.size if entry else None
