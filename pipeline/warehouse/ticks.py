"""Ticks as they were parsed: immutable Parquet chunks, each sorted by symbol and time."""

import uuid
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow.parquet as pq
from numba import njit
from numpy.typing import NDArray

from ..feeds.batch import Batch
from ..units import DAY
from . import disk

_ROW_GROUP = 65_536
_KEYS = ("symbol", "contract", "delivered_as")  # kept in the segments, not in the chunk


def write_chunk(folder: Path, batch: Batch) -> pl.DataFrame:
    """Store a batch, and return its rows of the `segments` table, less delivery and sequence."""
    rows, keys = batch.rows, [name for name in _KEYS if name in batch.rows.columns]
    runs = _runs(rows, keys)
    if runs.select(keys).is_duplicated().any() or not _ordered(
        rows["time"].to_numpy(), runs["len"].to_numpy()
    ):
        rows = _by_symbol_and_time(rows, keys)
        runs = _runs(rows, keys)
    time = rows["time"].to_numpy()
    symbol_starts = np.cumsum(runs["len"].to_numpy().astype(np.int64)) - runs["len"].to_numpy()
    starts = np.union1d(symbol_starts, _day_starts(time))
    stops = np.append(starts[1:], len(time))
    path = folder / f"{uuid.uuid4().hex}.parquet"
    table = rows.drop(keys).with_columns(pl.col("time").cast(pl.Datetime("ns"))).to_arrow()
    pq.write_table(
        table,
        path,
        row_group_size=_ROW_GROUP,
        compression="zstd",
        compression_level=1,
        use_dictionary=[name for name in table.column_names if name != "time"],  # pyright: ignore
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
    )


def _runs(rows: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """Each run of rows with equal keys, and its `len`."""
    if keys == ["symbol"]:  # several times faster than through a struct
        return rows["symbol"].rle().struct.unnest().rename({"value": "symbol"})
    return rows.select(pl.struct(keys).rle().struct.unnest()).unnest("value")


def _by_symbol_and_time(rows: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """A stable sort, so that quotes of one timestamp keep the file's order."""
    if not rows["time"].is_sorted():
        rows = rows.sort("time", maintain_order=True)
    groups = rows.select(keys).with_row_index().group_by(keys).agg("index").sort(keys)
    return rows if groups.height == 1 else rows[groups["index"].explode()]


@njit(cache=True, nogil=True)
def _ordered(time: NDArray[np.int64], lengths: NDArray[np.uint32]) -> bool:
    start = 0
    for length in lengths:
        for row in range(start + 1, start + length):
            if time[row] < time[row - 1]:
                return False
        start += length
    return True


@njit(cache=True, nogil=True)
def _day_starts(time: NDArray[np.int64]) -> NDArray[np.int64]:
    starts = [0]
    for row in range(1, len(time)):
        if time[row] // DAY != time[row - 1] // DAY:
            starts.append(row)
    return np.array(starts)


def read_pieces(
    folder: Path, pieces: pl.DataFrame, columns: list[str]
) -> tuple[pl.DataFrame, NDArray[np.int64]]:
    """The rows of each piece, one piece after another, and how many each has. Of `columns`, those stored.

    A piece is a segment (`chunk`, `offset`, `rows`) cut down to the times from `first` to `last`.
    """
    frames, held = [], 0
    starts, lengths = np.zeros(pieces.height, np.int64), np.zeros(pieces.height, np.int64)
    for (chunk,), group in pieces.with_row_index().partition_by("chunk", as_dict=True).items():
        offset, rows = group["offset"].to_numpy(), group["rows"].to_numpy()
        row_groups = np.unique(_ranges(offset // _ROW_GROUP, (offset + rows - 1) // _ROW_GROUP + 1))
        with pq.ParquetFile(folder / chunk) as file:
            stored = [name for name in columns if name in file.schema_arrow.names]
            frame = pl.DataFrame(file.read_row_groups(row_groups.tolist(), stored, use_threads=False))
        frame = frame.with_columns(pl.col("time").to_physical())
        offset = np.searchsorted(row_groups, offset // _ROW_GROUP) * _ROW_GROUP + offset % _ROW_GROUP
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


@njit(cache=True, nogil=True)
def _clip(
    time: NDArray[np.int64],
    offset: NDArray[np.int64],
    rows: NDArray[np.int64],
    first: NDArray[np.int64],
    last: NDArray[np.int64],
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    low, high = offset.copy(), offset + rows
    for piece in range(len(offset)):
        while low[piece] < high[piece] and time[low[piece]] < first[piece]:
            low[piece] += 1
        while low[piece] < high[piece] and time[high[piece] - 1] > last[piece]:
            high[piece] -= 1
    return low, high
