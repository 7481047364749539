"""One consistent set of tables: a folder of immutable Parquet files."""

import datetime as dt
import io
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

import polars as pl

from . import disk
from .checksums import check, checksum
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


def table_of(name: str) -> Table | None:
    """The table of a file that is named as in `Snapshot.checksums`."""
    return TABLES.get(name.partition("/")[0])


def _parts(files: Iterable[Path]) -> list[Part]:
    paths = sorted(path for path in files if path.name != BASE_FILE)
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
        table.empty().write_parquet(empty := io.BytesIO())
        if not path.exists() or path.read_bytes() != empty.getvalue():
            path.parent.mkdir(parents=True, exist_ok=True)
            with disk.replacing(path, folder.parent.parent) as temporary:
                temporary.write_bytes(empty.getvalue())


def names_in(folder: Path) -> list[str]:
    """The files in a snapshot's folder that are named as ours are."""
    patterns = (f"*/{BASE_FILE}", "*/????-??-??.parquet")
    return sorted(f"{path.parent.name}/{path.name}" for each in patterns for path in folder.glob(each))


@dataclass(frozen=True)
class Snapshot:
    """It reads only the files that it has a checksum for, and checks each before it hands it out."""

    folder: Path
    #: By "table/file". Without them, the snapshot is whatever the folder holds, unchecked.
    checksums: dict[str, str] = field(default_factory=dict, compare=False, repr=False)

    def __post_init__(self) -> None:
        if not self.checksums:
            self.checksums.update(dict.fromkeys(names_in(self.folder), ""))

    @classmethod
    def just_written(cls, folder: Path) -> "Snapshot":
        return cls(folder, {name: checksum(folder / name) for name in names_in(folder)})

    def names(self, table: Table) -> list[str]:
        return [name for name in list(self.checksums) if name.startswith(f"{table.name}/")]

    def parts(self, table: Table) -> list[Part]:
        return _parts(self.folder / name for name in self.names(table))

    def checked(self, path: Path) -> Path:
        check(path, self.checksums[f"{path.parent.name}/{path.name}"])
        return path

    def files(self, table: Table, since: dt.date = dt.date.min, until: dt.date = dt.date.max) -> list[Path]:
        dated = [part.path for part in self.parts(table) if part.last >= since and part.first <= until]
        return [self.checked(path) for path in dated or [self.folder / table.name / BASE_FILE]]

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

    def read(self, table: Table) -> pl.DataFrame:
        first, *others = self.files(table)
        if others or first.stat().st_size > _SMALL_FILE:
            return self.scan(table).collect()
        return _parsed(first.read_bytes()).clone()
