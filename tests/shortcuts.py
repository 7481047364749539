"""What the tests share or skip to save time. A test marked `whole_warehouse` gets none in the warehouse."""

import gc
import io
import os
import sys
from contextlib import contextmanager
from functools import cache

import pytest

# Three workers share the cores, so a library's threads would only wait for one another. The tests
# in test_cluster.py give Dask's workers all of polars' threads, as users have them.
os.environ.update(OPENBLAS_NUM_THREADS="1", POLARS_MAX_THREADS="1")

import polars as pl
import vl_convert
from xdist.scheduler import LoadFileScheduling

from volhouse.pipeline.warehouse import store, views

# The first three compile different kernels, or none, so that no two workers compile the same. The others
# are long, and would leave a core idle if they came last.
FIRST = (
    "tests/models/test_rolling.py",
    "tests/pipeline/measures/test_library.py",
    "tests/pipeline/report/",
    "tests/cli/test_serve.py",
    "tests/cli/test_desk_month.py",
    "tests/pipeline/warehouse/",
    "tests/flows/test_cluster.py",
    "tests/cli/test_run.py",
    "tests/docs",
    "tests/pipeline/",
)

# Each of these folders goes to one worker, which builds its fixtures once.
TOGETHER = ("tests/pipeline/report/", "tests/pipeline/warehouse/")

_connect, _idle = views._connect, []


@contextmanager
def _borrowed_connection():
    """Starting DuckDB takes longer than most of the tests' queries."""
    try:
        connection = _idle.pop()
    except IndexError:
        connection = _connect(threads=1)
    try:
        yield connection
    finally:
        made = connection.sql("SELECT view_name FROM duckdb_views() WHERE NOT internal").fetchall()
        for (name,) in made:
            connection.execute(f"DROP VIEW {name}")
        _idle.append(connection)


def _copied_schemas(folder):
    """Every new warehouse starts with the same empty tables."""
    for table in views.TABLES.values():
        (folder / table.name).mkdir(parents=True)
        (folder / table.name / "0000.parquet").write_bytes(_empty_file(*table.columns.items()))


@cache
def _empty_file(*columns):
    pl.DataFrame(schema=columns).write_parquet(file := io.BytesIO())
    return file.getvalue()


def pytest_configure(config):
    config.addinivalue_line("markers", "whole_warehouse: writes volhouse.duckdb, and shares no connection")
    # Otherwise each of the many child processes would compile the source again.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    sys.dont_write_bytecode = False
    os.environ["PYDANTIC_DISABLE_PLUGINS"] = "1"  # or each would search every package for some
    gc.set_threshold(100_000)
    os.fsync = lambda _: None  # no test cuts the power
    vl_convert.javascript_bundle = cache(vl_convert.javascript_bundle)


class _Scheduling(LoadFileScheduling):
    def _split_scope(self, nodeid):
        return next(filter(nodeid.startswith, TOGETHER), None) or super()._split_scope(nodeid)


def pytest_xdist_make_scheduler(config, log):
    return _Scheduling(config, log)


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: [*map(item.nodeid.startswith, FIRST), True].index(True))


def pytest_collection_finish():
    gc.freeze()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """A hook and not a fixture, so that it also covers the fixtures of a module or of the session."""
    with pytest.MonkeyPatch.context() as patch:
        if not item.get_closest_marker("whole_warehouse"):
            patch.setattr(views, "write_database", lambda *_: False)
            patch.setattr(store, "write_schemas", _copied_schemas)
            patch.setattr(views, "_connect", _borrowed_connection)
        return (yield)
