"""A warehouse of release 9a3573b meets this release, and later ones that are made up here."""

import json
import shutil
import signal
import tarfile
from dataclasses import replace
from pathlib import Path

import duckdb
import polars as pl
import pytest
from fixtures.forked import run_python
from fixtures.small_project import copy, differing, leftovers, work

from support import simulated_days
from volhouse.pipeline import Project, VolhouseError
from volhouse.pipeline.warehouse import store
from volhouse.pipeline.warehouse.lock import writer_lock
from volhouse.pipeline.warehouse.migrations import STEPS, Step, format_version
from volhouse.pipeline.warehouse.tables import FILES, REAL, TABLES, TEXT, Table

ARCHIVE = Path(__file__).parents[2] / "fixtures/simulated-format-1.tar.xz"
KEPT = ("files", "published_var", "daily", "var_forecasts")


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    with tarfile.open(ARCHIVE) as archive:
        archive.extractall(folder, filter="data")
    shutil.rmtree(folder / "project/inbox")
    return folder


@pytest.fixture
def old(released, tmp_path):
    return copy(released / "project", tmp_path / "old")


@pytest.fixture(scope="module")
def updated(released):
    root = copy(released / "project", released / "updated")
    work(root)
    return root


@pytest.fixture
def current(updated, tmp_path):
    return copy(updated, tmp_path / "current")


def markers(root):
    return [json.loads(path.read_text()) for path in sorted(root.glob("warehouse/snapshots/*/COMMIT"))]


def rows(query, view):
    return query(f"FROM {view} ORDER BY ALL")


def assert_whole(root, released):
    with Project.open(root).snapshot() as query:
        for view in KEPT:
            expected = pl.read_parquet(released / f"views/{view}.parquet")
            assert rows(query, view).select(expected.columns).equals(expected), view


def release(monkeypatch, step):
    monkeypatch.setitem(STEPS, format_version() + 1, step)


@pytest.mark.whole_warehouse
def test_reader_migrates_in_one_commit(old, released):
    newest = max(old.glob("warehouse/snapshots/*")).name
    assert_whole(old, released)
    assert int(max(old.glob("warehouse/snapshots/*")).name[4:]) == int(newest[4:]) + 1
    assert markers(old)[-1]["format_version"] == format_version()


def test_first_run_measures_the_days_again_once_and_says_so(old):
    project = Project.open(old)
    assert project.pending().ingest
    assert "Recomputed the days of LONG, SHORT, since the trading hours" in " ".join(
        project.ingest().warnings
    )
    project.refresh()
    assert not (project.pending().ingest or project.pending().refresh)
    scaled = project.sql("SELECT count(rv_scaled), count(rv_rolling) FROM realized_variance").row(0)
    assert scaled[0] == scaled[1] > 0


@pytest.mark.whole_warehouse
def test_reader_that_cannot_write_leaves_the_warehouse_as_it_is(old, released, monkeypatch):
    def refuse(folder):
        raise PermissionError(folder)

    monkeypatch.setattr(store, "writer_lock_if_free", refuse)
    before = sorted(old.rglob("*"))
    assert_whole(old, released)
    assert sorted(old.rglob("*")) == before


def test_reader_does_not_wait_for_an_older_writer(old, released):
    with writer_lock(old / "warehouse", 0):
        assert_whole(old, released)
    assert markers(old)[-1]["format_version"] == 1


KILLED_AT_SYNC = """
import itertools, os, signal, sys
from volhouse.pipeline import Project
from volhouse.pipeline.warehouse import disk, store
kill = lambda *_, **__: os.kill(os.getpid(), signal.SIGKILL)
if sys.argv[2].isdigit():
    calls = itertools.count(1)
    disk.sync = lambda path: next(calls) == int(sys.argv[2]) and kill()
else:
    setattr(store.Warehouse, sys.argv[2], kill)
Project.open(sys.argv[1]).sql("FROM daily")
"""


@pytest.mark.parametrize(
    ("moment", "committed"), [("3", False), ("_commit", False), ("_clear_staging", True)]
)
@pytest.mark.whole_warehouse
def test_killed_migration_loses_nothing_and_is_finished_later(old, released, updated, moment, committed):
    assert run_python(KILLED_AT_SYNC, old, moment).returncode == -signal.SIGKILL
    assert (markers(old)[-1]["format_version"] > 1) == committed
    assert_whole(old, released)
    work(old)
    assert differing(old, updated) == []
    assert leftovers(old) == []


@pytest.mark.parametrize("folder", ["plain", "year=2024"])
@pytest.mark.whole_warehouse
def test_stock_client_reads_a_new_column_while_older_snapshots_remain(updated, tmp_path, monkeypatch, folder):
    from volhouse.pipeline.warehouse.views import definitions

    root = copy(updated, tmp_path / folder)
    settings = root / "volhouse.toml"
    settings.write_text(settings.read_text().replace("grace_seconds = 0", "grace_seconds = 3600"))
    table = TABLES["realized_measures"]
    monkeypatch.setitem(table.columns, "extra", REAL)
    monkeypatch.setitem(table.meanings, "extra", "A made-up measure")
    new = Table("notes", ("symbol",), None, {"symbol": TEXT}, about="Notes", meanings={"symbol": "Whose"})
    monkeypatch.setitem(TABLES, "notes", new)
    definitions.cache_clear()
    try:
        count = Project.open(root).sql("SELECT count(*) FROM realized_measures").item()
    finally:
        definitions.cache_clear()
    assert len(markers(root)) == 3
    with duckdb.connect(root / "warehouse/volhouse.duckdb", read_only=True) as client:
        assert client.sql("SELECT count(*), count(extra) FROM realized_measures").fetchall() == [(count, 0)]
        assert client.sql("FROM notes").fetchall() == []


def test_new_column_has_its_result_recomputed_and_no_other(current, monkeypatch):
    monkeypatch.setitem(TABLES["realized_measures"].columns, "extra", REAL)
    project = Project.open(current)
    assert project.pending().ingest
    assert not project.pending().refresh
    monkeypatch.undo()
    with pytest.raises(VolhouseError, match=r"later volhouse.*realized_measures\.extra.*Upgrade"):
        project.sql("FROM daily")


def test_corrected_model_alone_is_rolled_again_and_issued_var_stays(current, monkeypatch):
    project = Project.open(current)
    published, forecasts = rows(project.sql, "published_var"), rows(project.sql, "forecasts")

    def spoil(draft):
        wrong = pl.when(pl.col("model") == "riskmetrics").then(-1.0).otherwise("variance")
        draft.rewrite("forecasts", lambda frame: frame.with_columns(variance=wrong))

    release(monkeypatch, Step("its decay was wrong", ("forecasts",), ("risk*",), spoil))
    assert project.sql("SELECT min(variance) FROM forecasts").item() == -1
    assert (project.pending().ingest, project.pending().refresh) == (False, True)
    result = project.refresh()
    assert "Recomputed the forecasts of LONG, SHORT, since its decay was wrong." in result.warnings
    assert result.forecasts == forecasts.filter(model="riskmetrics").height
    assert rows(project.sql, "forecasts")["variance"].to_list() == pytest.approx(
        forecasts["variance"].to_list()
    )
    assert rows(project.sql, "published_var").equals(published)
    assert not project.pending().refresh


@pytest.mark.parametrize(
    ("result", "table"),
    [
        ("days", "realized_measures"),
        ("backtests", "backtests"),
        ("comparison", "model_comparison"),
        ("horizons", "var_horizons"),
        ("facts", "stylized_facts"),
    ],
)
def test_corrected_result_is_made_again_by_the_next_run(current, monkeypatch, result, table):
    project = Project.open(current)
    expected = project.sql(f"SELECT count(*) FROM {table}").item()
    step = Step("it was wrong", (result,))
    release(monkeypatch, replace(step, convert=lambda draft: draft.rewrite(table, pl.DataFrame.clear)))
    assert project.sql(f"SELECT count(*) FROM {table}").item() == 0 < expected
    ingested, refreshed = project.ingest(), project.refresh()
    assert sum("since it was wrong" in text for text in ingested.warnings + refreshed.warnings) == 1
    assert project.sql(f"SELECT count(*) FROM {table}").item() == expected
    assert result == "days" or refreshed.forecasts == 0


def test_format_3_with_a_refresh_outstanding_has_all_its_forecasts_made_again(desk):
    days = list(simulated_days(23).items())
    desk.configure(forecast='models = ["riskmetrics"]\nmin_history = 20\nhorizons = []')
    with pytest.MonkeyPatch.context() as patch:
        patch.delitem(STEPS, 4)
        patch.setitem(TABLES, "changed_hours", Table("changed_hours", ("symbol",), None, {"symbol": TEXT}))
        desk.load(*(row for _, rows in days[:-1] for row in rows))
        made = desk.project.refresh().forecasts
        desk.load(*days[-1][1])
    assert desk.column("SELECT changed_from FROM model_status") == [days[0][0]]
    assert desk.project.refresh().forecasts == made + 1 > 2


def test_step_that_would_lose_deliveries_is_not_committed(current, monkeypatch):
    before = markers(current)
    release(monkeypatch, Step("a slip", convert=lambda draft: draft.rewrite(FILES.name, lambda f: f.head(1))))
    with pytest.raises(RuntimeError, match="1 of the 2 rows of files"):
        Project.open(current).ingest()
    assert markers(current) == before
    assert leftovers(current) == []


def test_a_table_of_days_without_dates_is_refused():
    with pytest.raises(ValueError, match="needs `dated_by`"):
        Table("seen", ("symbol",), None, {"symbol": TEXT}, result="days")
