"""A fingerprint of all that an instrument's page is drawn from, at a small part of the cost of drawing it."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from pathlib import Path

import polars as pl
from pydantic import BaseModel

from ... import models, pipeline, sql
from ..outside.changes import sources_of
from ..settings.schema import Settings
from ..settings.section import fingerprint
from ..warehouse.snapshot import Snapshot
from ..warehouse.tables import TABLES, Table
from .instrument_data import Listed

# Every other table counts, so that a new one cannot be forgotten. No page reads these, or they follow from
# tables that count: `grid_prices` from `segments`, and a symbol's share of `files` is in `daily_files`.
_UNREAD = ("files", "grid_prices", "realized_covariance")
_FOR_ALL = ("events",)  # a row's symbol may stand for many
_LIBRARIES = ("volhouse", "vl-convert-python", "polars", "duckdb", "scipy", "exchange_calendars")


class TableHashes(BaseModel):
    content: str  # the fingerprint of the files that these are of
    common: str  # of the rows that belong to no one symbol
    symbols: dict[str, str]


def table_hashes(snapshot: Snapshot, known: TableHashes | None) -> TableHashes:
    """It reads nothing if the tables are those that `known` is of."""
    content = fingerprint(snapshot.checksums, _program())
    if known and known.content == content:
        return known
    sums: dict[str | None, dict[str, int]] = defaultdict(lambda: defaultdict(int))
    for table in TABLES.values():
        if table.name not in _UNREAD and not table.irreplaceable:
            # A sum does not depend on the order of the rows, or on how they are cut into files.
            hashes = snapshot.scan(table).select(
                owner=_owner(table), hash=pl.struct(*table.columns).hash().cast(pl.Int128)
            )
            for owner, total in hashes.group_by("owner").sum().collect(engine="streaming").iter_rows():
                sums[owner][table.name] += total
    symbols = {owner: fingerprint(own) for owner, own in sums.items() if owner is not None}
    return TableHashes(content=content, common=fingerprint(sums[None]), symbols=symbols)


def page_fingerprints(
    instruments: Sequence[Listed], settings: Settings, tables: TableHashes
) -> dict[str, str]:
    """By symbol. The clock comes in through the data issues, of which "stale" is one."""
    common = fingerprint(
        _program(),
        tables.common,
        settings.chosen("alerts", "export", "warehouse"),
        [table.code_hash() for table in settings.models.values()],
        [feed.own_preset() for feed in settings.feeds],
    )
    return {
        each.symbol: fingerprint(
            common,
            {name: tables.symbols.get(name) for name in _symbols_read(settings, each.symbol)},
            each.issues.rows(),
        )
        for each in instruments
    }


def _owner(table: Table) -> pl.Expr:
    names = [name for name in ("portfolio", "symbol") if name in table.order and table.name not in _FOR_ALL]
    return pl.col(names[0]) if names else pl.lit(None, pl.String)


def _symbols_read(settings: Settings, symbol: str) -> set[str]:
    """Itself, its models' inputs, and the members of any portfolio among them."""
    names = {symbol}.union(*(sources_of(settings, model, symbol) for model in settings.models_of(symbol)))
    return names.union(*map(settings.members_of, names))


@cache
def _program() -> str:
    """The source counts too, since a checkout changes without a new version number."""
    digest = hashlib.sha256(repr([version(name) for name in _LIBRARIES]).encode())
    for package in (models, pipeline, sql):
        for path in sorted(Path(package.__path__[0]).rglob("*")):
            if path.suffix in (".py", ".sql", ".html"):
                digest.update(path.read_bytes())
    return digest.hexdigest()
