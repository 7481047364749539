"""Ticks as they were parsed: immutable Parquet chunks, each sorted by symbol and time."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from ..batch import Batch, is_constant
from ..errors import DamagedError
from ..units import DAY
from . import disk
from .checksums import UNREADABLE, check, checksum, naming_damage

_ROW_GROUP = 65_536
_MIXED_ROW_GROUP = 16_384  # of a chunk with many symbols, from which a unit of work takes only a few
_MANY_SYMBOLS = 50
_SAMPLE = 4096
_KEYS = ("symbol", "contract", "delivered_as")  # kept in the segments, not in the chunk


def write_chunk(folder: Path, batch: Batch) -> pl.DataFrame:
    """Store a batch, and return its rows of the `segments` table, less delivery and sequence."""
    rows, keys = batch.rows, [name for name in _KEYS if name in batch.rows.columns]
    rows, runs = _by_symbol_and_time(rows, keys)
    time = rows["time"].to_numpy()
    symbol_starts = _starts(runs)
    starts = np.union1d(symbol_starts, _day_starts(time, symbol_starts))
    stops = np.append(starts[1:], len(time))
    path = folder / f"{uuid.uuid4().hex}.parquet"
    table = rows.with_columns(rows["time"].cast(pl.Datetime("ns"))).to_arrow()
    # Declaring that a column has no nulls saves writing and reading a mark for each value.
    fields = [field.with_nullable(table[field.name].null_count > 0) for field in table.schema]
    pq.write_table(
        pa.Table.from_arrays(table.columns, schema=pa.schema(fields)),
        path,
        row_group_size=_MIXED_ROW_GROUP if runs.height > _MANY_SYMBOLS else _ROW_GROUP,
        write_batch_size=_MIXED_ROW_GROUP,
        # Zstandard halves the size of bars. It saves a tenth on ticks, and doubles the time to store them.
        compression="zstd" if batch.bar else "lz4",
        compression_level=1,
        use_dictionary=[column.name for column in rows if _repeats(column)],  # pyright: ignore
        column_encoding={"time": "DELTA_BINARY_PACKED"},
        write_statistics=False,
    )
    disk.sync(path)
    segments = runs.select(
        pl.col(name) if name in keys else pl.lit(None, pl.String).alias(name) for name in _KEYS
    )
    return segments[np.searchsorted(symbol_starts, starts, side="right") - 1].with_columns(
        date=pl.Series(time[starts] // DAY).cast(pl.Date),
        offset=starts,
        rows=stops - starts,
        first=time[starts],
        last=time[stops - 1],
        kind=pl.lit(batch.kind),
        bar=pl.lit(batch.bar, pl.Int64),
        chunk=pl.lit(path.name),
        checksum=pl.lit(checksum(path)),
    )


def _repeats(column: pl.Series) -> bool:
    """Whether a dictionary of its values is worth the time."""
    return column.name != "time" and column.head(_SAMPLE).n_unique() < _SAMPLE // 4


def _by_symbol_and_time(rows: pl.DataFrame, keys: list[str]) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows without their keys, and each run of equal keys with its `len`.

    The sort is stable, so that quotes of one timestamp keep the file's order.
    """
    if all(is_constant(rows[name]) for name in keys):
        runs = rows.head(1).select(*keys, len=rows.height)
        return _by_time(rows.drop(keys)), runs
    if not _runs(rows.head(_SAMPLE), keys).select(keys).is_duplicated().any():
        runs, time = _runs(rows, keys), rows["time"].to_numpy()
        steps_back = np.flatnonzero(time[1:] < time[:-1]) + 1
        if not runs.select(keys).is_duplicated().any() and np.isin(steps_back, _starts(runs)).all():
            return rows.drop(keys), runs
    rows = _by_time(rows)
    groups = rows.select(keys).with_row_index().group_by(keys).agg("index").sort(keys)
    runs = groups.select(*keys, len=pl.col("index").list.len())
    return rows.drop(keys).rechunk()[groups["index"].explode()], runs


def _by_time(rows: pl.DataFrame) -> pl.DataFrame:
    return rows if rows["time"].is_sorted() else rows.sort("time", maintain_order=True)


def _runs(rows: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    if keys == ["symbol"]:  # several times faster than through a struct
        return rows["symbol"].rle().struct.unnest().rename({"value": "symbol"})
    return rows.select(pl.struct(keys).rle().struct.unnest()).unnest("value")


def _starts(runs: pl.DataFrame) -> NDArray[np.int64]:
    lengths = runs["len"].to_numpy().astype(np.int64)
    return np.cumsum(lengths) - lengths


def _day_starts(time: NDArray[np.int64], symbol_starts: NDArray[np.int64]) -> NDArray[np.intp]:
    """The rows that are on another day in UTC than the row before."""
    if len(symbol_starts) == 1 and (days := time[-1] // DAY - time[0] // DAY) < len(time):
        return np.searchsorted(time, (time[0] // DAY + 1 + np.arange(days)) * DAY)
    day = time // DAY
    return np.flatnonzero(day[1:] != day[:-1]) + 1


@contextmanager
def opened(path: Path) -> Iterator[pq.ParquetFile]:
    """A file may match its checksum and still not decode, if it was damaged before it got one."""
    try:
        with naming_damage(path), pq.ParquetFile(path) as file:
            yield file
    except (OSError, pa.ArrowException, UnicodeDecodeError) as error:
        if getattr(error, "errno", None) or isinstance(error, MemoryError):
            raise
        raise DamagedError(path, UNREADABLE) from error


def read_pieces(
    folder: Path, pieces: pl.DataFrame, columns: list[str]
) -> tuple[pl.DataFrame, NDArray[np.int64]]:
    """The rows of each piece, one piece after another, and how many each has. Of `columns`, those stored.

    A piece is a segment (`chunk`, `checksum`, `offset`, `rows`) cut down to the times `first` to `last`.
    """
    frames, held = [], 0
    starts, lengths = np.zeros(pieces.height, np.int64), np.zeros(pieces.height, np.int64)
    for (chunk,), group in pieces.with_row_index().partition_by("chunk", as_dict=True).items():
        offset, rows = group["offset"].to_numpy(), group["rows"].to_numpy()
        check(folder / chunk, group["checksum"][0] or "")
        with opened(folder / chunk) as file:
            size = file.metadata.row_group(0).num_rows
            row_groups = np.unique(_ranges(offset // size, (offset + rows - 1) // size + 1))
            names = file.schema_arrow.names
            stored = [name for name in columns if name in names]
            frame = pl.DataFrame(file.read_row_groups(row_groups.tolist(), stored, use_threads=False))
        frame = frame.replace_column(stored.index("time"), frame["time"].to_physical())
        offset = np.searchsorted(row_groups, offset // size) * size + offset % size
        low, high = _clip(
            frame["time"].to_numpy(), offset, rows, group["first"].to_numpy(), group["last"].to_numpy()
        )
        frames.append(_take(frame, low, high))
        index = group["index"].to_numpy()
        lengths[index] = high - low
        starts[index] = held + np.cumsum(high - low) - (high - low)
        held += frames[-1].height
    return _take(pl.concat(frames, how="diagonal", rechunk=True), starts, starts + lengths), lengths


def _take(frame: pl.DataFrame, low: NDArray[np.int64], high: NDArray[np.int64]) -> pl.DataFrame:
    if np.array_equal(low[1:], high[:-1]) and 2 * (high[-1] - low[0]) > frame.height:
        return frame.slice(low[0], high[-1] - low[0])
    return frame[_ranges(low, high)]


def _ranges(low: NDArray[np.int64], high: NDArray[np.int64]) -> NDArray[np.int64]:
    """The integers of each range from `low` up to `high`, one range after another."""
    lengths = high - low
    return np.arange(lengths.sum()) + np.repeat(low - (np.cumsum(lengths) - lengths), lengths)


def _clip(
    time: NDArray[np.int64],
    offset: NDArray[np.int64],
    rows: NDArray[np.int64],
    first: NDArray[np.int64],
    last: NDArray[np.int64],
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    low, high = offset.copy(), offset + rows
    for piece in np.flatnonzero((time[low] < first) | (time[high - 1] > last)):
        own = time[low[piece] : high[piece]]
        high[piece] = low[piece] + own.searchsorted(last[piece], "right")
        low[piece] += own.searchsorted(first[piece])
    return low, np.maximum(low, high)
