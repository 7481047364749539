"""A snapshot's views, a batch of rows at a time."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import pyarrow as pa

from ..errors import DamagedError
from ..warehouse import views
from ..warehouse.snapshot import Snapshot
from ..warehouse.tables import TABLES

#: From a query to its rows. They must be read before the next call.
Stream = Callable[[str], pa.RecordBatchReader]

_BATCH_ROWS = 122_880  # DuckDB's row group


@contextmanager
def streaming(snapshot: Snapshot, chosen: list[views.View]) -> Iterator[Stream]:
    """For volhouse's own queries on these views. Every file that they read is checked first."""
    import duckdb

    def pinned(table: str) -> str:
        files = ", ".join(views._literal(views._pattern(path)) for path in snapshot.files(TABLES[table]))
        return f"read_parquet([{files}], hive_partitioning = false)"

    with views._connect() as connection, connection.cursor() as cursor:
        cursor.execute("SET enable_progress_bar = false")
        try:
            views._create(cursor, pinned, chosen)
        except duckdb.Error as error:
            raise DamagedError(snapshot.folder, f"has a file that cannot be read ({error})") from None
        yield lambda query: cursor.sql(query).to_arrow_reader(_BATCH_ROWS)
