"""One consistent set of tables: a folder of immutable Parquet files."""

import datetime as dt
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from .tables import Table

#: A table's one file when it is not dated; in a dated table, an empty file that carries the schema.
BASE_FILE = "0000.parquet"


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

    def sizes(self) -> dict[str, int]:
        """The bytes of each file, by table and name."""
        paths = sorted(self.folder.glob("*/[0-9]*.parquet"))
        return {f"{path.parent.name}/{path.name}": path.stat().st_size for path in paths}

    def read(self, table: Table) -> pl.DataFrame:
        return self.scan(table).collect()
