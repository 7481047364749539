"""Each archive in `tests/fixtures` was written by a release, and every later one must open it."""

import shutil
import tarfile
from pathlib import Path

import duckdb
import polars as pl
import pytest
from fixtures.small_project import without_clock, work
from polars.testing import assert_frame_equal

from volhouse.pipeline import Project

pytestmark = pytest.mark.whole_warehouse

FIXTURES = Path(__file__).parents[2] / "fixtures"


@pytest.fixture(params=sorted(FIXTURES.glob("simulated-format-*.tar.xz")), ids=lambda path: path.name)
def unpacked(request, tmp_path):
    with tarfile.open(request.param) as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


def recorded(unpacked):
    views = {path.stem: pl.read_parquet(path) for path in (unpacked / "views").iterdir()}
    assert views["var_forecasts"].height
    return views


def assert_same(found, expected, **tolerance):
    """Floats come last in the order of the rows, since their last digits may differ."""
    order = sorted(expected.columns, key=lambda name: expected.schema[name].is_float() and name != "level")
    assert_frame_equal(found.select(expected.columns).sort(order), expected.sort(order), **tolerance)


def test_every_view_has_the_recorded_rows_and_columns(unpacked):
    root = unpacked / "project"
    with (
        Project.open(root).snapshot() as query,
        duckdb.connect(root / "warehouse/volhouse.duckdb", read_only=True) as client,
    ):
        for view, expected in recorded(unpacked).items():
            for found in (query(f"FROM {view}"), client.sql(f"FROM {view}").pl()):
                assert_same(found, expected, rel_tol=1e-12, abs_tol=1e-14)


def test_further_day_gives_what_a_fresh_project_gives(unpacked):
    old, fresh = unpacked / "project", unpacked / "fresh"
    shutil.copytree(old, fresh, ignore=shutil.ignore_patterns("warehouse"))
    work(fresh)
    shutil.rmtree(old / "inbox")  # the warehouse alone must do
    for root in (old, fresh):
        shutil.copytree(unpacked / "further day", root / "inbox", dirs_exist_ok=True)
        work(root)
    views = recorded(unpacked)
    with Project.open(old).snapshot() as ours, Project.open(fresh).snapshot() as theirs:
        assert ours("FROM forecasts").height > views["forecasts"].height
        for view in views:
            # The stored fits may come from another processor.
            assert_same(ours(f"FROM {view}"), without_clock(theirs(f"FROM {view}")), rel_tol=1e-5)


def test_files_of_the_first_format_are_read_again_on_request(tmp_path):
    with tarfile.open(FIXTURES / "simulated-format-1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    project = Project.open(tmp_path / "project")
    first, days = project.ingest(), project.sql("FROM daily ORDER BY ALL")
    assert (first.ingested, sum("--reread" in warning for warning in first.warnings)) == ([], 1)
    again = project.ingest(reread=True)
    assert (len(again.ingested), again.unchanged) == (first.unchanged, 0)
    assert_frame_equal(project.sql("FROM daily ORDER BY ALL"), days)
