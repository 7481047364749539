"""The SQL face of the warehouse: the views of `sql/views`, over live or pinned Parquet files."""

import hashlib
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import polars as pl

from ... import sql
from ..errors import SettingsError, VolhouseError
from . import disk
from .snapshot import Snapshot
from .tables import TABLES

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

Parameters = Sequence[Any] | Mapping[str, Any] | None


class Query(Protocol):
    def __call__(self, query: str, params: Parameters = None, /) -> pl.DataFrame: ...


@dataclass(frozen=True)
class View:
    """A file of `sql/views`: a comment line, then a SELECT whose columns each end in a comment."""

    name: str
    comment: str
    select: str  # `{name}` stands for a stored table
    columns: dict[str, str]


@cache
def definitions() -> list[View]:
    found = []
    for file in sorted((resources.files(sql) / "views").iterdir(), key=lambda file: file.name):
        comment, select = file.read_text(encoding="utf-8").split("\n", 1)
        columns = dict(re.findall(r'(\w+)"?,? +-- (.+)', select))
        found.append(View(file.name.removesuffix(".sql"), comment.removeprefix("-- "), select, columns))
    return found


def _literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def _pattern(path: Path) -> str:
    """DuckDB takes every path for a glob, so a folder's own brackets and stars are escaped."""
    return re.sub(r"([\[*?])", r"[\1]", path.as_posix())


def _create(connection: "DuckDBPyConnection", source: Callable[[str], str]) -> None:
    statements = []
    for view in definitions():
        select = re.sub(r"\{(\w+)\}", lambda table: source(table[1]), view.select)
        statements.append(f"CREATE VIEW {view.name} AS {select}")
        statements.append(f"COMMENT ON VIEW {view.name} IS {_literal(view.comment)}")
        statements += [
            f'COMMENT ON COLUMN {view.name}."{name}" IS {_literal(text)}' for name, text in view.columns.items()
        ]
    connection.execute(";\n".join(["BEGIN", *statements, "COMMIT"]))


def _connect() -> "DuckDBPyConnection":
    import duckdb

    connection = duckdb.connect(config={"autoinstall_known_extensions": False})
    connection.execute("SET TimeZone = 'UTC'; SET enable_progress_bar = false")
    return connection


def write_database(path: Path, snapshots: Path, stamp: Path) -> None:
    """Write the views-only database, unless `stamp` shows that it is right for this folder."""
    root = _pattern(snapshots)

    def newest(table: str) -> str:
        # Keep this shape. Looking the generation up in a WHERE clause loses rows during a commit, and
        # without the cardinality DuckDB opens files of snapshots that are being reclaimed.
        return (
            r"(SELECT d.* FROM (SELECT max(regexp_extract(filename, 'gen=(\d+).COMMIT$', 1)) g "
            f"FROM read_blob({_literal(root + '/*/COMMIT')})) m "
            f"JOIN read_parquet({_literal(f'{root}/*/{table}/*.parquet')}, hive_partitioning = true, "
            "hive_types = {gen: 'varchar'}, explicit_cardinality = 1000000000) d ON d.gen = m.g)"
        )

    wanted = hashlib.sha256(repr((newest(""), definitions())).encode()).hexdigest()
    with suppress(FileNotFoundError):
        if path.exists() and stamp.read_text() == wanted:
            return
    import duckdb

    temporary = disk.temporary_name(path)
    try:
        with _connect() as connection:
            connection.execute(
                f"ATTACH {_literal(str(temporary))} AS volhouse (STORAGE_VERSION 'v1.0.0'); USE volhouse"
            )
            _create(connection, newest)
            connection.execute("USE memory; DETACH volhouse")
        disk.sync(temporary)
        temporary.replace(path)
    except (duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
        raise OSError(str(error)) from error
    finally:
        temporary.unlink(missing_ok=True)
    stamp.parent.mkdir(exist_ok=True)
    disk.replace_text(stamp, wanted)


@contextmanager
def querying(snapshot: Snapshot) -> Iterator[Query]:
    """A function that answers read-only queries from this one snapshot."""
    import duckdb

    def pinned(table: str) -> str:
        files = ", ".join(_literal(_pattern(path)) for path in snapshot.files(TABLES[table]))
        return f"read_parquet([{files}], hive_partitioning = false)"

    with _connect() as connection:
        try:
            _create(connection, pinned)
        except duckdb.Error as error:
            raise VolhouseError(f"{snapshot.folder} is damaged: {error}\nRestore it from a copy.") from None

        def query(query: str, params: Parameters = None, /) -> pl.DataFrame:
            try:
                with connection.cursor() as cursor:
                    cursor.execute("SET TimeZone = 'UTC'; SET enable_progress_bar = false")
                    _check_read_only(cursor, query)
                    return cursor.execute(query, params).pl()
            except duckdb.Error as error:
                raise SettingsError(f"The query failed: {error}") from None

        yield query


def _check_read_only(connection: "DuckDBPyConnection", query: str) -> None:
    import duckdb

    statements = connection.extract_statements(query)
    if not statements:
        raise SettingsError("The query is empty. Try: FROM daily")
    for statement in statements:
        explained = re.match(r"\s*explain\s+(analy[sz]e\s+)?", statement.query, re.IGNORECASE)
        if statement.type == duckdb.StatementType.EXPLAIN and explained:
            _check_read_only(connection, statement.query[explained.end() :])
        # DuckDB expands a PIVOT into a CREATE TYPE of its own making, and a SELECT.
        elif statement.type != duckdb.StatementType.SELECT and not statement.query.startswith(_PIVOT):
            raise SettingsError(
                f"Queries are read-only, and this is a {statement.type.name} statement. "
                "To save a result, use --format csv and redirect it."
            )


_PIVOT = "CREATE OR REPLACE TEMP TYPE __pivot_enum"
