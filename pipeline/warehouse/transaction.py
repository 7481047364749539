"""The next snapshot, built in a staging folder. Only files whose rows change are written anew."""

import datetime as dt
import uuid
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from . import disk
from .checksums import checksum
from .snapshot import BASE_FILE, Part, Snapshot, scan_files, write_rows
from .tables import TABLES, Table

_BUFFER_BYTES = 96 << 20  # new rows of all tables held in memory before they spill to disk


@dataclass
class _Changes:
    scopes: dict[tuple[str, ...], list[pl.DataFrame]] = field(default_factory=lambda: defaultdict(list))
    rows: list[pl.DataFrame] = field(default_factory=list)
    spilled: dict[int, list[Path]] = field(default_factory=lambda: defaultdict(list))  # by year


class Transaction:
    """Collects changes. `staged` shows the last commit, plus the changes that have been flushed."""

    def __init__(self, base: Snapshot, staging: Path) -> None:
        self.staged = Snapshot(staging / "next", dict(base.checksums))
        self.changed = False
        self.dropped_ticks = False
        self.withheld: dict[Table, list[pl.DataFrame]] = {}  # new rows of these tables end here instead
        self._spill = staging / "spill"
        self._changes: dict[Table, _Changes] = defaultdict(_Changes)
        self._buffered = 0
        self._spill.mkdir(parents=True)
        for name in TABLES:
            (self.staged.folder / name).mkdir(parents=True)
        for name in base.checksums:  # A link keeps its checksum unread, so no commit can bless damage.
            disk.link(base.folder / name, self.staged.folder / name)

    def delete(self, table: Table, scope: pl.DataFrame) -> None:
        """Delete the stored rows that match a row of `scope` in all of its columns.

        A `since` column matches rows dated on or after it. Rows inserted since the last flush stay.
        """
        if scope.height:
            types = {**table.columns, "since": pl.Date()}
            scope = scope.cast({name: types[name] for name in scope.columns})
            self._changes[table].scopes[tuple(scope.columns)].append(scope)

    def insert(self, table: Table, rows: pl.DataFrame) -> None:
        if rows.height and table in self.withheld:
            self.withheld[table].append(table.conform(rows))
        elif rows.height:
            rows = table.conform(rows)
            self._changes[table].rows.append(rows)
            self._buffered += rows.estimated_size()
            if self._buffered > _BUFFER_BYTES:
                self._spill_rows()

    def overwrite(self, table: Table, rows: pl.DataFrame) -> None:
        """Replace the whole of a table that is not dated, along with its pending changes."""
        self._changes.pop(table, None)
        rows = table.conform(rows).sort(table.order, maintain_order=True)
        if not rows.equals(self.staged.read(table)):
            self._write(table, rows, self.staged.folder / table.name / BASE_FILE)

    def flush(self, *tables: Table) -> None:
        """Apply the changes to these tables, or to all."""
        for table in tables or list(self._changes):
            changes = self._changes.pop(table, None)
            if changes is None:
                continue
            scopes = [pl.concat(frames) for frames in changes.scopes.values()]
            rows = pl.concat([table.empty(), *changes.rows])
            self._buffered = max(self._buffered - rows.estimated_size(), 0)
            if table.dated_by is None:
                self.overwrite(table, pl.concat([_without(table, self.staged.read(table), scopes), rows]))
            else:
                self._merge(table, scopes, rows, changes.spilled)

    def _spill_rows(self) -> None:
        for table, changes in self._changes.items():
            if table.dated_by is None or not changes.rows:
                continue
            for year, rows in _by_year(table, pl.concat(changes.rows)).items():
                path = self._spill / f"{uuid.uuid4().hex}.parquet"
                rows.sort(table.dated_by).write_parquet(
                    path, compression="lz4", row_group_size=table.rows_per_file // 8
                )
                changes.spilled[year].append(path)
            changes.rows = []
        self._buffered = 0

    def _merge(
        self, table: Table, scopes: list[pl.DataFrame], rows: pl.DataFrame, spilled: dict[int, list[Path]]
    ) -> None:
        folder = self.staged.folder / table.name
        stored, held = self.staged.parts(table), _by_year(table, rows)
        for year in sorted({*held, *spilled, *(part.first.year for part in stored)}):
            parts = [part for part in stored if part.first.year == year]
            new_year = dt.date(year, 1, 1)
            if not parts or parts[0].first > new_year:
                last = parts[0].first - dt.timedelta(1) if parts else dt.date(year, 12, 31)
                parts.insert(0, Part(folder / f"{new_year}.parquet", new_year, last))
            sources = [held[year].lazy()] if year in held else []
            sources += [scan_files(spilled[year])] if year in spilled else []
            for part in parts:
                self._merge_part(table, part, scopes, pl.concat(sources) if sources else None)
            for path in spilled.get(year, []):
                path.unlink()

    def _merge_part(
        self, table: Table, part: Part, scopes: list[pl.DataFrame], new: pl.LazyFrame | None
    ) -> None:
        day = _day(table)
        new_days = pl.Series("day", [], pl.Date)
        if new is not None:
            new_days = new.filter(_within(table, part.first, part.last)).select(day).collect()["day"]
        scopes = [scope for scope in (_reaching(table, scope, part) for scope in scopes) if scope.height]
        if not (len(new_days) or (scopes and part.path.exists())):
            return
        old = scan_files([self.staged.checked(part.path)]).collect() if part.path.exists() else table.empty()
        kept = _without(table, old, scopes)
        if kept.height == old.height and not len(new_days):
            return
        del old
        part.path.unlink(missing_ok=True)
        self.staged.checksums.pop(f"{table.name}/{part.path.name}", None)
        self.changed = True
        for first, last in _ranges(pl.concat([kept.select(day)["day"], new_days]), part, table.rows_per_file):
            frames = [kept.filter(_within(table, first, last))]
            if new is not None:
                frames.append(new.filter(_within(table, first, last)).collect())
            self._write(table, pl.concat(frames), part.path.with_name(f"{first}.parquet"))

    def _write(self, table: Table, rows: pl.DataFrame, path: Path) -> None:
        write_rows(rows.sort(table.order, maintain_order=True), path, table)
        self.staged.checksums[f"{table.name}/{path.name}"] = checksum(path)
        self.changed = True


def _day(table: Table) -> pl.Expr:
    """Rows without a date are filed under the year 1."""
    return pl.col(str(table.dated_by)).fill_null(dt.date.min).alias("day")


def _within(table: Table, first: dt.date, last: dt.date) -> pl.Expr:
    column = pl.col(str(table.dated_by))
    return column.is_null() if first.year == 1 else column.is_between(first, last)


def _by_year(table: Table, rows: pl.DataFrame) -> dict[int, pl.DataFrame]:
    groups = rows.with_columns(year=_day(table).dt.year()).partition_by(
        "year", as_dict=True, include_key=False
    )
    return {year: frame for (year,), frame in groups.items()}


def _reaching(table: Table, scope: pl.DataFrame, part: Part) -> pl.DataFrame:
    if "since" in scope.columns:
        return scope.filter(pl.col("since") <= part.last)
    return scope.filter(_within(table, part.first, part.last)) if table.dated_by in scope.columns else scope


def _without(table: Table, rows: pl.DataFrame, scopes: list[pl.DataFrame]) -> pl.DataFrame:
    for scope in scopes:
        keys = [name for name in scope.columns if name != "since"]
        if "since" in scope.columns:
            since = scope["since"].min()
            if keys:
                earliest = scope.group_by(keys).agg(pl.col("since").min())
                matched = rows.select(keys).join(
                    earliest, on=keys, how="left", nulls_equal=True, maintain_order="left"
                )
                since = matched["since"]
            rows = rows.filter(~(rows[str(table.dated_by)] >= since).fill_null(False))
        else:
            rows = rows.join(scope, on=keys, how="anti", nulls_equal=True)
    return rows


def _ranges(days: pl.Series, part: Part, limit: int) -> list[tuple[dt.date, dt.date]]:
    """Cut the part's days into runs of at most `limit` rows. A single day is never cut."""
    firsts, rows = [], 0
    for day, count in days.value_counts().sort("day").iter_rows():
        if not firsts or rows + count > limit:
            firsts.append(day if firsts else part.first)
            rows = 0
        rows += count
    return list(zip(firsts, [*(first - dt.timedelta(1) for first in firsts[1:]), part.last], strict=False))
