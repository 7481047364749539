"""The readers' entry point: reads a delivered file of any format as typed batches."""

import io
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import IO, Any

from ..batch import Batch, Dropped
from ..errors import FileRefusedError
from ..settings.feed import Feed
from .content_errors import REDELIVER, ContentError, ForeignTableError, NoTableError, in_member
from .daily import daily_columns, read_daily
from .rejects import Rejects
from .sources.containers import Opener
from .sources.local import SourceFile
from .tables.cells import open_tables
from .ticks_and_bars import RowReader
from .vendors.recognition import recognise

#: A member's first and last time; its kind, symbol and contract; and its name.
_Span = tuple[int, int, tuple[str, ...], str]


def read_file(
    source: SourceFile, feed: Feed, on_bytes: Callable[[int], None] | None = None
) -> Iterator[Batch | Dropped]:
    """Stream a file's batches, and then one `Dropped` for each reason why rows were left out.

    `FileRefusedError` may come at any point, and the earlier batches must then be discarded. `on_bytes` is
    called on the caller's thread with counts of stored bytes, which add up to the file's size.
    """
    meter = _Meter(source, on_bytes)
    with _refusing(source, feed):
        yield from read_daily(source, feed) if feed.kind == "daily" else _read_intraday(source, feed, meter)
    meter.report(finished=True)


def resolve(source: SourceFile, feed: Feed) -> Feed:
    """The feed with all that is detected in the file's first table filled in. Refuses as `read_file` does."""
    with _refusing(source, feed):
        if feed.kind == "daily":
            return feed.model_copy(update={"columns": daily_columns(source, feed)})
        return next(_readers(source.open, source, feed)).resolved()


@contextmanager
def _refusing(source: SourceFile, feed: Feed) -> Iterator[None]:
    """Word a `ContentError` for the user, as a `FileRefusedError` that carries the same setting."""
    try:
        yield
    except ContentError as error:
        place = f"{source.path} (member {error.member})" if error.member else source.path
        remedy = error.remedy or REDELIVER
        if setting := error.setting:
            remedy = f'Add {setting.key} = {setting.advice} to feed "{feed.name}" in volhouse.toml'
        message = f"{place}: {error.cause}.\n{remedy}, then run: volhouse ingest"
        raise FileRefusedError(message, setting) from None


def _read_intraday(source: SourceFile, feed: Feed, meter: "_Meter") -> Iterator[Batch | Dropped]:
    rejects = Rejects(feed.max_unreadable)
    spans: list[_Span] = []
    for reader in _readers(meter.open, source, feed):
        member, times = reader.table.member.name, []
        with in_member(member), closing(reader.batches(rejects)) as batches:
            for batch in batches:
                if member and not reader.layout.columns.keys() & {"symbol", "contract"}:
                    times += batch.span()
                meter.report()
                yield batch
        if times:
            spans.append((min(times), max(times), reader.series, member))
    _check_overlap(spans)
    rejects.check(finished=True)
    if not rejects.kept and not rejects.dropped():
        raise NoTableError("it holds no file of data")
    yield from rejects.dropped()


def _readers(opener: Opener, source: SourceFile, feed: Feed) -> Iterator[RowReader]:
    """A reader for each of the file's tables of prices, of which there must be one."""
    instruments: dict[str, tuple[str, ...]] = {}
    reader = None
    for table in open_tables(opener, source.size, feed):
        try:
            with in_member(table.member.name):
                reader = RowReader(table, recognise(table, source, feed), instruments)
            yield reader
        except ForeignTableError:
            if not table.member.name:
                raise
    if reader is None:
        raise NoTableError("it holds no file of data")


def _check_overlap(spans: list[_Span]) -> None:
    """Refuse an archive whose members name no symbol and overlap in time: they may be two instruments."""
    latest: dict[tuple[str, ...], tuple[int, str]] = {}
    for start, end, series, name in sorted(spans):
        if series in latest and start < latest[series][0]:
            raise ContentError(
                f'its members "{latest[series][1]}" and "{name}" cover the same time and name no symbol, '
                "so they may be different instruments",
                remedy="Unpack it, and put {symbol} in the feed's path",
            )
        latest[series] = (end, name)


class _Meter:
    """Opens a source and reports how much of it is read. Bytes that are read twice count once."""

    def __init__(self, source: SourceFile, on_bytes: Callable[[int], None] | None) -> None:
        self._source, self._on_bytes = source, on_bytes
        self._files: list[_Counted] = []
        self._reported = 0

    def open(self) -> IO[bytes]:
        stored: Any = self._source.open()
        self._files = [file for file in self._files if not file.closed] + [_Counted(stored)]
        return self._files[-1]

    def report(self, finished: bool = False) -> None:
        read = max((file.count for file in self._files if not file.closed), default=self._source.size)
        done = self._source.size if finished else min(read, self._source.size)
        if self._on_bytes and done > self._reported:
            self._on_bytes(done - self._reported)
            self._reported = done


class _Counted(io.BufferedReader):
    """A file that counts the bytes read from it. Its position would not do, since archives seek."""

    count = 0

    def read(self, size: int | None = -1, /) -> bytes:
        data = super().read(size)
        self.count += len(data)
        return data
