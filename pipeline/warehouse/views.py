"""Creates the SQL views, in `volhouse.duckdb` over the newest snapshot or in memory over a pinned one."""

import hashlib
import re
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cache, partial
from importlib import resources
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, Protocol

import polars as pl

from ... import sql
from ..errors import DamagedError, SettingsError
from . import disk
from .checksums import checksum, read_sealed, sealed
from .marker import MARKER, write_marker
from .read_only import check_read_only, lock_settings
from .snapshot import SCHEMAS, Snapshot, write_schemas
from .tables import TABLES
from .ticks_function import DayRows, TicksFunction

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection, DuckDBPyRelation
    from pyarrow import RecordBatchReader

Parameters = Sequence[Any] | Mapping[str, Any] | None
#: From a query to its rows. They must be read before the next call.
Stream = Callable[[str], "RecordBatchReader"]

_BATCH_ROWS = 122_880  # DuckDB's row group
_CATALOGUE = re.compile(r"show|describe|pragma|information_schema|duckdb_|sqlite_|pg_")


class Query(Protocol):
    def __call__(self, query: str, params: Parameters = None, /) -> pl.DataFrame: ...


@dataclass(frozen=True)
class View:
    """Its file in `sql/views` has a comment line, then a SELECT whose columns each end in a comment."""

    name: str
    comment: str
    select: str  # `{name}` stands for a stored table
    columns: dict[str, str]


@cache
def definitions() -> list[View]:
    """The views of `sql/views`, and those of the tables that describe their own columns."""
    found = [
        View(name, table.about, f"SELECT {', '.join(map(quoted_name, meanings))} FROM {{{name}}}", meanings)
        for name, table in TABLES.items()
        if (meanings := table.meanings)
    ]
    for file in (resources.files(sql) / "views").iterdir():
        comment, select = file.read_text(encoding="utf-8").split("\n", 1)
        columns = dict(re.findall(r'(\w+)"?,? +-- (.+)', select))
        found.append(View(file.name.removesuffix(".sql"), comment.removeprefix("-- "), select, columns))
    return sorted(found, key=lambda view: view.name)


def quoted_text(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def quoted_name(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _pattern(path: Path) -> str:
    """DuckDB takes every path for a glob, so a folder's own brackets and stars are escaped."""
    return re.sub(r"([\[*?])", r"[\1]", path.as_posix())


def _create(connection: "DuckDBPyConnection", source: Callable[[str], str], views: list[View]) -> None:
    statements = []
    for view in views:
        select = re.sub(r"\{(\w+)\}", lambda table: source(table[1]), view.select)
        statements.append(f"CREATE VIEW {view.name} AS {select}")
        statements.append(f"COMMENT ON VIEW {view.name} IS {quoted_text(view.comment)}")
        statements += [
            f'COMMENT ON COLUMN {view.name}."{name}" IS {quoted_text(text)}'
            for name, text in view.columns.items()
        ]
    connection.execute(";\n".join(["BEGIN", *statements, "COMMIT"]))


def _connect(**config: Any) -> "DuckDBPyConnection":
    import duckdb

    connection = duckdb.connect(config={"autoinstall_known_extensions": False, **config})
    connection.execute("SET GLOBAL TimeZone = 'UTC'; SET enable_progress_bar = false")
    lock_settings(connection)
    return connection


def _newest(snapshots: Path, table: str) -> str:
    """A subquery for the table's rows in whichever snapshot is the newest when a query runs.

    Keep this shape. Looking the generation up in a WHERE clause loses rows during a commit, and without
    the cardinality DuckDB opens files of snapshots that are being reclaimed.
    """
    root = _pattern(snapshots)
    markers = f"read_blob({quoted_text(root + '/*/COMMIT')})"
    files = f"{quoted_text(f'{root}/*/{table}/*.parquet')}, explicit_cardinality = 1000000000"
    if re.search("[=?\n]", str(snapshots)):
        # DuckDB would take a folder such as `date=2024` above the project for the value of that column.
        return (
            f"(SELECT d.* FROM (SELECT max(filename)[:-7] g FROM {markers}) m "
            f"JOIN read_parquet({files}, hive_partitioning = false, filename = true) d "
            "ON d.filename > m.g AND d.filename < m.g || '~')"
        )
    return (
        rf"(SELECT d.* FROM (SELECT max(regexp_extract(filename, 'gen=(\d+).COMMIT$', 1)) g "
        f"FROM {markers}) m "
        f"JOIN read_parquet({files}, hive_partitioning = true, hive_types = {{gen: 'varchar'}}) d "
        "ON d.gen = m.g)"
    )


def write_database(path: Path, snapshots: Path, stamp: Path) -> bool:
    """Write the views-only database and return True, unless `stamp` shows that it is up to date."""
    newest = partial(_newest, snapshots.resolve())
    schemas = [table.columns for table in TABLES.values()]
    wanted = hashlib.sha256(repr((newest(""), definitions(), schemas)).encode()).hexdigest()
    with suppress(DamagedError):
        if path.exists() and read_sealed(stamp)[0].get("views") == wanted:
            return False
    import duckdb

    write_schemas(snapshots / SCHEMAS)
    with disk.replacing(snapshots / SCHEMAS / MARKER, path.parent) as temporary:
        write_marker(Snapshot.just_written(snapshots / SCHEMAS), temporary)
    try:
        # It is built elsewhere and copied, since DuckDB cannot write under a folder with a "?" in its name.
        with disk.replacing(path) as temporary, temporary.open("wb") as copy:
            with TemporaryDirectory() as scratch, _connect() as connection:
                built = Path(scratch, path.name)
                connection.execute(f"ATTACH {quoted_text(str(built))} AS volhouse (STORAGE_VERSION 'v1.0.0')")
                connection.execute("USE volhouse")
                _create(connection, newest, definitions())
                connection.execute("USE memory; DETACH volhouse")
                copy.write(built.read_bytes())
                written = checksum(built)
            stamp.unlink(missing_ok=True)
    except (duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
        raise OSError(str(error)) from error
    stamp.parent.mkdir(exist_ok=True)
    disk.replace_text(stamp, sealed({"views": wanted, "database": written}))
    return True


def _create_pinned(connection: "DuckDBPyConnection", snapshot: Snapshot, views: list[View]) -> None:
    """Every file that these views read is checked first."""
    import duckdb

    def pinned(table: str) -> str:
        files = ", ".join(quoted_text(_pattern(path)) for path in snapshot.files(TABLES[table]))
        return f"read_parquet([{files}], hive_partitioning = false)"

    try:
        _create(connection, pinned, views)
    except duckdb.Error as error:
        raise DamagedError(snapshot.folder, f"has a file that cannot be read ({error})") from None


@contextmanager
def streaming(snapshot: Snapshot, views: list[View]) -> Iterator[Stream]:
    """A function that gives the rows of volhouse's own queries on these views, a batch at a time."""
    with _connect() as connection, connection.cursor() as cursor:
        cursor.execute("SET enable_progress_bar = false")
        _create_pinned(cursor, snapshot, views)
        yield lambda query: cursor.sql(query).to_arrow_reader(_BATCH_ROWS)


@contextmanager
def querying(snapshot: Snapshot, ticks: DayRows | None = None) -> Iterator[Query]:
    """A function that answers read-only queries from this one snapshot, with `ticks` as a table function."""
    import duckdb

    with _connect() as connection, ExitStack() as defined:
        missing, creating = {view.name: view for view in definitions()}, threading.Lock()
        failures: list[Exception] = []
        functions = [TicksFunction(ticks, failures)] if ticks else []

        def create_views(query: str) -> None:
            """Only those that the query may need, since each has to open its files."""
            text = query.lower()
            with creating:
                if functions and re.search(r"\bticks\"?\s*(\(|/\*|--)", text):
                    defined.enter_context(functions.pop().defined_in(connection))
                names = [name for name in missing if name in text or _CATALOGUE.search(text)]
                _create_pinned(connection, snapshot, [missing[name] for name in names])
                for name in names:
                    del missing[name]

        def answer(query: str, params: Parameters = None, /) -> pl.DataFrame:
            create_views(query)
            try:
                with connection.cursor() as cursor:
                    cursor.execute("SET enable_progress_bar = false")
                    check_read_only(cursor, query)
                    return _frame(cursor.sql(query, params=params))
            except (duckdb.Error, pl.exceptions.PolarsError) as error:
                if failures:
                    raise failures.pop() from None
                if missing and isinstance(error, duckdb.CatalogException):  # so that it can suggest a name
                    create_views("show")
                    return answer(query, params)
                raise SettingsError(f"The query failed: {error}") from None

        yield answer


def _frame(result: "DuckDBPyRelation") -> pl.DataFrame:
    """Polars cannot import an INTERVAL, so it crosses as microseconds, with a month as 30 days."""
    spans = [index for index, kind in enumerate(result.types) if str(kind) == "INTERVAL"]
    if not spans:
        return result.pl()
    columns = [
        (f"epoch_us(#{index + 1})" if index in spans else f"#{index + 1}") + " AS " + quoted_name(name)
        for index, name in enumerate(result.columns)
    ]
    return result.project(", ".join(columns)).pl().with_columns(pl.nth(spans).cast(pl.Duration("us")))
