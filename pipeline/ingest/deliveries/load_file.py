"""Read one file into tick chunks. Nothing here touches the warehouse's tables."""

import json
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from operator import attrgetter
from pathlib import Path

import polars as pl

from ...batch import Batch, Dropped, is_constant
from ...errors import FileRefusedError
from ...feeds.reader import read_file
from ...feeds.sources.local import SourceFile
from ...settings.feed import Feed
from ...settings.schema import Settings
from ...warehouse.ticks import write_chunk
from ...wording import listed
from .day_limit import DaySizes, Oversize
from .odd_times import with_steps_back, without_future
from .survey import Arrival, unreadable

_FEW_SYMBOLS = 50
_CHUNK_ROWS = 2_000_000


@dataclass
class Loaded:
    arrival: Arrival
    content_hash: str = ""
    segments: list[pl.DataFrame] = field(default_factory=list)
    rows: int = 0
    span: tuple[int, int] | None = None  # its first and last time, over all symbols
    dropped: list[Dropped] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)  # rows by symbol that has no instrument
    refusal: str | None = None
    failure: str | None = None  # it could not be read now, which says nothing about its content
    row_limit: int | None = None  # where a day of it was too large
    changed: bool = False  # while it was read

    @property
    def accepted(self) -> bool:
        return not (self.refusal or self.failure or self.changed)

    def refuse_large(self, day: Oversize | None) -> bool:
        if day:
            self.refusal, self.row_limit = day.message(self.arrival.source.path), day.limit
        return day is not None


class _SourceError(Exception):
    """An `OSError` in reading the file, as opposed to one in writing the warehouse."""


def load(
    folder: Path, settings: Settings, row_limit: int, arrival: Arrival, advance: Callable[[float], None]
) -> Loaded:
    """Read a file into chunks in `folder`. What is wrong with the file is noted in the result, not raised."""
    loaded, sizes = Loaded(arrival), DaySizes(row_limit)
    with ExitStack() as stack:
        try:
            # A download lies among the ticks, so that what a killed run leaves is deleted with its chunks.
            source = stack.enter_context(arrival.source.fetched(folder))
        except OSError as error:
            return Loaded(arrival, failure=unreadable(arrival.source.path, error))
        pool = stack.enter_context(ThreadPoolExecutor(2))  # hashing and writing overlap with parsing
        hashing = pool.submit(source.content_hash)
        writing: list[Future[pl.DataFrame]] = []
        try:
            for item in _gathered(
                without_future(_items(source, arrival.feed, advance, settings), time.time_ns())
            ):
                if isinstance(item, Dropped):
                    loaded.dropped.append(item)
                    loaded.rows += item.count
                elif (batch := _wanted(item, loaded, settings)).rows.height:
                    if writing and loaded.refuse_large(sizes.add(writing[-1].result())):
                        break
                    batch = with_steps_back(batch, arrival.feed.timezone)
                    writing.append(pool.submit(write_chunk, folder, batch))
        except FileRefusedError as error:
            loaded.refusal = str(error)
        except _SourceError as error:
            loaded.failure = str(error)
        loaded.segments = [chunk.result().with_columns(sequence=place) for place, chunk in enumerate(writing)]
        try:
            loaded.content_hash = hashing.result()
            loaded.changed = source.current_stamp() != source.stamp
        except OSError as error:
            loaded.failure = unreadable(source.path, error)
    if loaded.accepted and loaded.skipped and not loaded.segments:
        loaded.refusal = _no_instrument(source.path, sorted(loaded.skipped))
    return loaded


def _items(
    source: SourceFile, feed: Feed, advance: Callable[[float], None], settings: Settings
) -> Iterator[Batch | Dropped]:
    try:
        yield from read_file(source, feed, advance, lambda symbol: settings.stored_as(symbol) is not None)
    except OSError as error:
        raise _SourceError(unreadable(source.path, error)) from error


def _gathered(items: Iterator[Batch | Dropped]) -> Iterator[Batch | Dropped]:
    """Join batches in which symbols take turns, or each symbol's day would be cut into tiny segments."""
    held: list[Batch] = []
    shape = attrgetter("kind", "bar", "rows.schema")

    def joined() -> Batch:
        known = {name for each in held for name in each.known} if all(each.known for each in held) else ()
        batch = replace(held[0], rows=pl.concat([batch.rows for batch in held]), known=known)
        held.clear()
        return batch

    for item in items:
        if isinstance(item, Dropped):
            yield item
            continue
        if held and shape(item) != shape(held[0]):
            yield joined()
        held.append(item)
        symbols = held[0].rows["symbol"].head(10_000)
        takes_turns = not is_constant(symbols) and symbols.n_unique() > _FEW_SYMBOLS
        if not takes_turns or sum(batch.rows.height for batch in held) >= _CHUNK_ROWS:
            yield joined()
    if held:
        yield joined()


def _wanted(batch: Batch, loaded: Loaded, settings: Settings) -> Batch:
    """Count the batch's rows, and keep those of symbols that have an instrument."""
    rows = batch.rows
    if rows.is_empty():
        return batch
    loaded.rows += rows.height
    loaded.span = batch.span(*loaded.span or ())
    if batch.known and all(settings.stored_as(symbol) == symbol for symbol in batch.known):
        return batch
    counts = batch.rows_by_symbol()
    names = {symbol: settings.stored_as(symbol) for symbol in counts}
    skipped = {symbol: count for symbol, count in counts.items() if names[symbol] is None}
    loaded.skipped.update(skipped)
    symbol = pl.col("symbol")
    if skipped:
        rows = rows.filter(~symbol.is_in(list(skipped)))
    if futures := {own: name for own, name in names.items() if name not in (None, own)}:
        own = pl.when(symbol.is_in(list(futures))).then(symbol)
        contract = pl.coalesce("contract", own) if "contract" in rows.columns else own
        rows = rows.with_columns(symbol.replace(futures), contract=contract, delivered_as=own)
    return replace(batch, rows=rows, known=())


def _no_instrument(path: str, symbols: list[str]) -> str:
    name = json.dumps(symbols[0] if len(symbols) == 1 else "*", ensure_ascii=False)
    return (
        f"{path}: no instrument in volhouse.toml matches {listed(symbols)}.\n"
        "Add these lines, with the calendar of the right exchange, then run: volhouse ingest\n"
        f'[instrument.{name}]\ncalendar = "XNYS"'
    )
