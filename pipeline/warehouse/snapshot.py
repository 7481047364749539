"""One consistent set of tables: a folder of immutable Parquet files."""

import datetime as dt
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import polars as pl

from . import disk
from .tables import TABLES, Table

#: A table's one file when it is not dated; in a dated table, an empty file that carries the schema.
BASE_FILE = "0000.parquet"
#: The first snapshot is empty and stays for good, since DuckDB takes a view's schema from the first file.
SCHEMAS = "gen=0000000000"
_SMALL_FILE = 1 << 18  # in bytes. A run reads such tables many times, so their rows are kept, by content.
_parsed = lru_cache(32)(pl.read_parquet)


@dataclass(frozen=True)
class Part:
    """A file of a dated table, named after its first day. It runs to the next file or the year's end."""

    path: Path
    first: dt.date
    last: dt.date


def parts_of(folder: Path) -> list[Part]:
    paths = sorted(folder.glob("????-??-??.parquet"))
    firsts = [dt.date.fromisoformat(path.stem) for path in paths]
    return [
        Part(path, first, min(dt.date(first.year, 12, 31), following - dt.timedelta(1)))
        for path, first, following in zip(paths, firsts, [*firsts[1:], dt.date.max], strict=False)
    ]


def scan_files(paths: list[Path]) -> pl.LazyFrame:
    return pl.scan_parquet(paths, glob=False, hive_partitioning=False)


def write_rows(rows: pl.DataFrame, path: Path, table: Table | None) -> None:
    path.unlink(missing_ok=True)  # it may be a link into a committed snapshot
    # Small row groups let a query on one symbol skip most of a file.
    size = table.rows_per_file // 16 if table else None
    rows.write_parquet(path, compression="zstd", compression_level=1, row_group_size=size)
    disk.sync(path)


def write_schemas(folder: Path) -> None:
    """Give the empty snapshot today's tables and columns. Clients may be reading it meanwhile."""
    for table in TABLES.values():
        path = folder / table.name / BASE_FILE
        if not path.exists() or scan_files([path]).collect_schema() != pl.Schema(table.columns):
            path.parent.mkdir(parents=True, exist_ok=True)
            with disk.replacing(path, folder.parent.parent) as temporary:
                table.empty().write_parquet(temporary)


@dataclass(frozen=True)
class Snapshot:
    folder: Path

    def files(self, table: Table, since: dt.date = dt.date.min, until: dt.date = dt.date.max) -> list[Path]:
        folder = self.folder / table.name
        dated = [part.path for part in parts_of(folder) if part.last >= since and part.first <= until]
        return dated or [folder / BASE_FILE]

    def scan(self, table: Table, since: dt.date = dt.date.min, until: dt.date = dt.date.max) -> pl.LazyFrame:
        """The table's rows. The dates only spare files: rows just outside them may come along."""
        return scan_files(self.files(table, since, until))

    def scan_symbols(
        self,
        table: Table,
        symbols: Collection[str],
        since: dt.date = dt.date.min,
        until: dt.date = dt.date.max,
    ) -> pl.LazyFrame:
        """The rows of a dated table for just these symbols and dates."""
        symbol = pl.col("symbol")
        # Files are sorted by symbol, so the range skips most row groups.
        return self.scan(table, since, until).filter(
            symbol.is_between(pl.lit(min(symbols, default="")), pl.lit(max(symbols, default=""))),
            symbol.is_in(pl.Series(list(symbols), dtype=pl.String).implode()),
            pl.col(str(table.dated_by)).is_between(since, until),
        )

    def sizes(self) -> dict[str, int]:
        """The bytes of each file, by table and name."""
        paths = sorted(self.folder.glob("*/[0-9]*.parquet"))
        return {f"{path.parent.name}/{path.name}": path.stat().st_size for path in paths}

    def read(self, table: Table) -> pl.DataFrame:
        first, *others = self.files(table)
        if others or first.stat().st_size > _SMALL_FILE:
            return self.scan(table).collect()
        return _parsed(first.read_bytes()).clone()
