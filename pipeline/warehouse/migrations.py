"""Brings a snapshot of an older release to this release's tables.

A new table or column needs nothing here: it is added with nulls, and the result that fills it is computed
again. A change of meaning, a corrected method, and a column that goes or changes its type each take one
numbered `Step`. Once a step is released, it is never edited.
"""

import datetime as dt
import shutil
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import polars as pl

from . import disk
from .checksums import checksum
from .snapshot import BASE_FILE, Snapshot, scan_files, write_rows
from .tables import SEGMENTS, STAMPS, TABLES, TEXT, Result


@dataclass(frozen=True)
class Draft:
    """The snapshot under migration. It has today's columns, and still those that are no longer declared."""

    folder: Path

    def files(self, name: str) -> list[Path]:
        return sorted((self.folder / name).glob("[0-9]*.parquet"))

    def scan(self, name: str) -> pl.LazyFrame:
        return scan_files(self.files(name))

    def count(self, name: str) -> int:
        return self.scan(name).select(pl.len()).collect().item()

    def rewrite(self, name: str, change: Callable[[pl.DataFrame], pl.DataFrame]) -> None:
        """Apply `change` to each of the table's files in turn. A row must keep its date."""
        for path in self.files(name):
            write_rows(change(scan_files([path]).collect()), path, TABLES.get(name))


@dataclass(frozen=True)
class Step:
    """What changed with one format version."""

    reason: str  # users read it, after "Recomputed the days of SPY, since"
    recompute: tuple[Result, ...] = ()  # whatever depends on these follows by itself
    models: tuple[str, ...] = ("*",)  # patterns of the base models that are concerned, such as "egarch-*"
    convert: Callable[[Draft], None] | None = None
    fills: tuple[
        str, ...
    ] = ()  # new columns that `convert` fills, so that nothing is computed for their sake


def _gather_stamps(draft: Draft) -> None:
    """Format 1 kept a fingerprint in each of three tables, and none for the other results."""
    instruments = draft.scan("instruments").drop_nulls("fingerprint").with_columns(model=pl.lit(""))
    unknown = {"fingerprint": pl.lit("")}
    sources = {
        "days": instruments.filter(pl.col("portfolio").is_null()),
        "portfolios": instruments.filter("portfolio"),
        "forecasts": draft.scan("model_status"),
        "backtests": draft.scan("model_status").with_columns(**unknown),
        "comparison": draft.scan("model_comparison").with_columns(model=pl.lit(""), **unknown),
        "horizons": draft.scan("horizon_status"),
        "facts": draft.scan("stylized_facts").with_columns(model=pl.lit(""), **unknown),
    }
    stamps = pl.concat(
        rows.select("symbol", "model", "fingerprint", result=pl.lit(result), version=1).unique()
        for result, rows in sources.items()
    )
    draft.rewrite("stamps", lambda empty: pl.concat([empty, stamps.collect()], how="diagonal_relaxed"))
    draft.rewrite("instruments", lambda rows: rows.with_columns(changed_from="stale_from"))


def _owe_unrefreshed(draft: Draft) -> None:
    """In format 3, only a refresh found out which forecasts an ingest had outdated for other symbols."""
    changed = draft.scan("instruments").select(pl.col("changed_from").count()).collect().item()
    if draft.files("changed_hours") and (changed or draft.count("changed_hours")):
        since = pl.when(result="forecasts").then(dt.date.min)
        draft.rewrite("stamps", lambda stamps: stamps.with_columns(inputs_from=since))


STEPS = {
    2: Step(
        "the trading hours behind them were not recorded, and days that look wrong were not doubted",
        ("days",),
        convert=_gather_stamps,
        fills=("changed_from",),
    ),
    3: Step("thin and locked days now count with their returns", ("forecasts", "comparison", "facts")),
    4: Step("changes to their inputs were not recorded", convert=_owe_unrefreshed),
}


def format_version() -> int:
    return max(STEPS)


def declared_columns() -> dict[str, list[str]]:
    return {name: list(table.columns) for name, table in TABLES.items()}


def migrate(old: Snapshot, new: Path, version: int, ticks: Path | None) -> Snapshot:
    """Build in the folder `new` what the snapshot `old`, of that format version, becomes. `old` stays.

    The chunks in `ticks` gain the checksums that they lack. Without `ticks`, the result is for one reader.
    """
    draft = Draft(new)
    names = {name.partition("/")[0] for name in old.checksums}
    for name in old.checksums:
        (new / name).parent.mkdir(parents=True, exist_ok=True)
        (disk.link if ticks else disk.symlink)(old.checked(old.folder / name), new / name)
    counts = {name: draft.count(name) for name in names if name in TABLES and TABLES[name].irreplaceable}
    added = {name: _add_columns(draft, name) for name in TABLES}
    for number, step in STEPS.items():
        if number > version and step.convert:
            step.convert(draft)
            added = {name: [new for new in added[name] if new not in step.fills] for name in added}
    for name in names - set(TABLES):
        shutil.rmtree(new / name)
    for name, table in TABLES.items():
        if draft.scan(name).collect_schema() != pl.Schema(table.columns):
            draft.rewrite(name, table.conform)
        if added[name] and table.result:
            _note_lack(draft, table.result, f"{name}.{added[name][0]}" if name in names else name)
    for name, had in counts.items():
        if (has := draft.count(name)) != had:
            raise RuntimeError(f"the migration would leave {has} of the {had} rows of {name}")
    if ticks is None:
        return Snapshot(new)
    _add_checksums(draft, ticks)
    return Snapshot.just_written(new)


def _add_checksums(draft: Draft, ticks: Path) -> None:
    @cache
    def of(chunk: str) -> str | None:
        with suppress(FileNotFoundError):
            return checksum(ticks / chunk)

    def filled(rows: pl.DataFrame) -> pl.DataFrame:
        found = [known or of(chunk) for chunk, known in rows["chunk", "checksum"].iter_rows()]
        return rows.with_columns(checksum=pl.Series(found, dtype=TEXT))

    if draft.scan(SEGMENTS.name).select(pl.col("checksum").has_nulls()).collect().item():
        draft.rewrite(SEGMENTS.name, filled)


def _add_columns(draft: Draft, name: str) -> list[str]:
    """Give the table all its declared columns, and return those that it lacked."""
    table = TABLES[name]
    if not draft.files(name):
        (draft.folder / name).mkdir(exist_ok=True)
        write_rows(table.empty(), draft.folder / name / BASE_FILE, table)
        return list(table.columns)
    held = draft.scan(name).collect_schema()
    nulls = {column: pl.lit(None, kind) for column, kind in table.columns.items() if column not in held}
    if nulls:
        order = list(dict.fromkeys([*table.columns, *held]))
        draft.rewrite(name, lambda rows: rows.with_columns(**nulls).select(order))
    return list(nulls)


def _note_lack(draft: Draft, result: Result, what: str) -> None:
    lacks = pl.when(pl.col("result") == result).then(pl.lit(what)).otherwise("lacks")
    draft.rewrite(STAMPS.name, lambda stamps: stamps.with_columns(lacks=lacks))
