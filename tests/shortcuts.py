"""What the tests share or skip to save time. A test marked `whole_warehouse` gets no shortcut in DuckDB."""

import gc
import os
import sys
from contextlib import contextmanager
from functools import cache

import pytest
import vl_convert

from volhouse.pipeline.warehouse import views

_connect, _idle = views._connect, []


@contextmanager
def _borrowed_connection():
    """Starting DuckDB takes longer than most of the tests' queries."""
    try:
        connection = _idle.pop()
    except IndexError:
        connection = _connect()
    try:
        yield connection
    finally:
        made = connection.sql("SELECT view_name FROM duckdb_views() WHERE NOT internal").fetchall()
        for (name,) in made:
            connection.execute(f"DROP VIEW {name}")
        _idle.append(connection)


def pytest_configure(config):
    config.addinivalue_line("markers", "whole_warehouse: writes volhouse.duckdb, and shares no connection")
    # Otherwise each of the many child processes would compile the source again.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    sys.dont_write_bytecode = False
    gc.set_threshold(100_000)
    vl_convert.javascript_bundle = cache(vl_convert.javascript_bundle)


def pytest_collection_finish():
    gc.freeze()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """A hook and not a fixture, so that it also covers the fixtures of a module or of the session."""
    with pytest.MonkeyPatch.context() as patch:
        if not item.get_closest_marker("whole_warehouse"):
            patch.setattr(views, "write_database", lambda *_: False)
            patch.setattr(views, "_connect", _borrowed_connection)
        return (yield)
