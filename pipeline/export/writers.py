"""Writes views into one file, in each of the formats."""

import shutil
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import polars as pl
import pyarrow.parquet as pq

from ..settings.export import Format
from ..warehouse.views import Stream, View, quoted_name, quoted_text
from .record import INFO, Origin
from .text import as_csv
from .workbook import write_workbook

_DATABASE_MEMORY = "512MB"


def _write_parquet(path: Path, stream: Stream, views: Sequence[View], origin: Origin) -> None:
    [view] = views
    rows = stream(f"FROM {view.name}")
    schema = rows.schema.with_metadata({INFO: origin.model_dump_json()})
    with path.open("wb") as file, pq.ParquetWriter(file, schema, compression="zstd") as writer:
        for batch in rows:
            writer.write_batch(batch)


def _write_csv(path: Path, stream: Stream, views: Sequence[View], _origin: Origin) -> None:
    [view] = views
    rows = stream(f"FROM {view.name}")
    with path.open("w", encoding="utf-8", newline="") as file:
        file.writelines(as_csv(pl.DataFrame(rows.schema.empty_table())))
        for batch in rows:
            file.writelines(as_csv(pl.DataFrame(batch), header=False, inert=True))


def _write_database(path: Path, stream: Stream, views: Sequence[View], origin: Origin) -> None:
    with ExitStack() as stack:
        # DuckDB cannot write under a folder with a "?" in its name.
        scratch = stack.enter_context(TemporaryDirectory(dir=None if "?" in str(path) else path.parent))
        built = Path(scratch, "export.duckdb")
        config = {"autoinstall_known_extensions": False, "memory_limit": _DATABASE_MEMORY, "threads": 2}
        try:
            with duckdb.connect(config={**config, "temp_directory": str(Path(scratch, "spill"))}) as db:
                db.execute("SET enable_progress_bar = false")
                db.execute(
                    f"ATTACH {quoted_text(str(built))} AS export (STORAGE_VERSION 'v1.0.0'); USE export"
                )
                for view in views:
                    db.from_arrow(stream(f"FROM {view.name}")).create(view.name)
                    db.execute(_comments(view))
                db.from_arrow(origin.frame().to_arrow()).create(INFO)
                # Closing would checkpoint too, but would keep a full disk to itself.
                db.execute("CHECKPOINT export; USE memory; DETACH export")
        except (duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
            raise OSError(str(error)) from error
        shutil.move(built, path)


def _comments(view: View) -> str:
    columns = (
        f"COMMENT ON COLUMN {view.name}.{quoted_name(name)} IS {quoted_text(text)}"
        for name, text in view.columns.items()
    )
    return ";".join([f"COMMENT ON TABLE {view.name} IS {quoted_text(view.comment)}", *columns])


WRITERS: dict[Format, Callable[[Path, Stream, Sequence[View], Origin], None]] = {
    "duckdb": _write_database,
    "parquet": _write_parquet,
    "csv": _write_csv,
    "xlsx": write_workbook,
}
