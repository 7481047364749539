"""Read a delivered file, whatever it looks like, as typed batches."""

import io
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import IO, Any

import polars as pl

from ..batch import Batch, Dropped
from ..errors import FileRefusedError
from ..settings.feed import Feed
from .daily import read_daily
from .faults import ContentError, ForeignTableError, NoTableError
from .rejects import Rejects
from .rows import RowReader
from .sources.containers import Member, members
from .sources.local import SourceFile
from .tables.cells import Table, open_table
from .vendors.recognition import Reading, recognise

_DATA_SUFFIXES = (".csv", ".tsv", ".parquet", ".arrow", ".feather", ".gz", ".zst", ".bz2", ".xz")
#: A member's first and last time; its kind, symbol and contract; and its name.
_Span = tuple[int, int, tuple[str, ...], str]


def read_file(
    source: SourceFile, feed: Feed, on_bytes: Callable[[int], None] | None = None
) -> Iterator[Batch | Dropped]:
    """Stream a file's batches, and then one `Dropped` for each reason that cost rows.

    `FileRefusedError` may come at any point, and voids all that came before it. `on_bytes` is told of the
    stored bytes as they are consumed, on the caller's thread; a whole file's add up to its size.
    """
    meter = _Meter(source, on_bytes)
    if feed.kind == "daily":
        yield from read_daily(source, feed)
        meter.report(finished=True)
        return
    rejects = Rejects(feed.max_unreadable)
    instruments: dict[str, tuple[str, ...]] = {}
    spans: list[_Span] = []
    no_table, inside = NoTableError("it holds no file of data"), ""
    try:
        for member in members(meter.open, source.size):
            inside = member.name
            if not (found := _recognised(member, source, feed)):
                inside = ""
                continue
            table, reading = found
            reader = RowReader(table, reading, instruments)
            extremes = []
            with closing(reader.batches(rejects)) as batches:
                for batch in batches:
                    if inside and not reader.layout.columns.keys() & {"symbol", "contract"}:
                        extremes += batch.rows.select(a=pl.col("time").min(), b=pl.col("time").max()).row(0)
                    meter.report()
                    yield batch
            if extremes:
                series = (
                    reader.layout.kind,
                    feed.symbol or reading.source.symbol or "",
                    reading.contract or "",
                )
                spans.append((min(extremes), max(extremes), series, inside))
            inside = ""
        _check_overlap(spans)
        rejects.check(finished=True)
        if not rejects.kept and not rejects.dropped():
            raise no_table
    except ContentError as error:
        raise FileRefusedError(_message(error, source, inside, feed)) from None
    meter.report(finished=True)
    yield from rejects.dropped()


def resolve(source: SourceFile, feed: Feed) -> Feed:
    """The feed with all that is detected in the file's first table filled in. Refuses as `read_file` does."""
    if feed.kind == "daily":
        return feed
    inside = ""
    try:
        for member in members(source.open, source.size):
            inside = member.name
            if found := _recognised(member, source, feed):
                return RowReader(*found, {}).resolved()
        inside = ""
        raise NoTableError("it holds no file of data")
    except ContentError as error:
        raise FileRefusedError(_message(error, source, inside, feed)) from None


def _recognised(member: Member, source: SourceFile, feed: Feed) -> tuple[Table, Reading] | None:
    """A member's table and how to read it, or None for a member of an archive that holds no prices."""
    try:
        table = open_table(member, feed.separator, feed.encoding)
        return table, recognise(table, source, member.name, feed)
    except ForeignTableError:
        if not member.name:
            raise
        return None
    except NoTableError as error:
        # An archive may hold notes and days without trades, but no data file full of something else.
        name = member.name.lower()
        if not name or (name.endswith(_DATA_SUFFIXES) and "is empty" not in error.cause):
            raise
        return None


def _check_overlap(spans: list[_Span]) -> None:
    """Members that name no symbol can be one instrument only if they follow each other in time."""
    latest: dict[tuple[str, ...], tuple[int, str]] = {}
    for start, end, series, name in sorted(spans):
        if series in latest and start < latest[series][0]:
            raise ContentError(
                f'its members "{latest[series][1]}" and "{name}" cover the same time and name no symbol, '
                "so they may be different instruments",
                remedy="Unpack it, and put {symbol} in the feed's path",
            )
        latest[series] = (end, name)


def _message(error: ContentError, source: SourceFile, member: str, feed: Feed) -> str:
    place = f"{source.path} (member {member})" if member else source.path
    remedy = f'Add {error.setting} to feed "{feed.name}" in volhouse.toml' if error.setting else error.remedy
    return f"{place}: {error.cause}.\n{remedy}, then run: volhouse ingest"


class _Meter:
    """Opens a source and follows its progress. A second pass over the same bytes counts for nothing."""

    def __init__(self, source: SourceFile, on_bytes: Callable[[int], None] | None) -> None:
        self._source, self._on_bytes = source, on_bytes
        self._files: list[_Counted] = []
        self._reported = 0

    def open(self) -> Any:
        if self._on_bytes is None:
            return self._source.open()
        self._files = [file for file in self._files if not file.closed] + [_Counted(self._source.open())]
        return self._files[-1]

    def report(self, finished: bool = False) -> None:
        read = max((file.count for file in self._files if not file.closed), default=self._source.size)
        done = self._source.size if finished else min(read, self._source.size)
        if self._on_bytes and done > self._reported:
            self._on_bytes(done - self._reported)
            self._reported = done


class _Counted(io.RawIOBase):
    def __init__(self, file: IO[bytes]) -> None:
        self._file, self.count = file, 0

    def read(self, size: int = -1, /) -> bytes:
        data = self._file.read(size)
        self.count += len(data)
        return data

    def seek(self, offset: int, whence: int = 0, /) -> int:
        return self._file.seek(offset, whence)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def close(self) -> None:
        self._file.close()
        super().close()
