"""After each kind of change, the updated report equals one that is written anew."""

import datetime as dt
import re
import shutil
from dataclasses import replace

import pytest

from support import Desk, trading_days, walk
from volhouse.pipeline import Project
from volhouse.pipeline.project import reading
from volhouse.pipeline.queries import explanation
from volhouse.pipeline.report import fingerprints, instrument_page, pages
from volhouse.pipeline.report.kinds import FIGURES
from volhouse.pipeline.report.pages import update_report
from volhouse.pipeline.warehouse import views
from volhouse.pipeline.work import cores

DAYS = trading_days(45)
MORE = """
[portfolio.P]
weights = { A = 0.5, B = 0.5 }
"""


def write(root, symbol, count=44, seed=None):
    closes = walk(count, seed or ord(symbol), 0.01)
    rows = [f"{day},{close}" for day, close in zip(DAYS, closes, strict=False)]
    (root / "inbox" / f"{symbol}.csv").write_text("\n".join(["date,close", *rows, ""]))


def edit(project, old, new):
    path = project.root / "volhouse.toml"
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def texts(project):
    found = (project.root / "report").rglob("*.html")
    return {path.stem: re.sub(r"Written by volhouse on .*", "", path.read_text("utf-8")) for path in found}


@pytest.fixture(scope="module", autouse=True)
def _one_figure():
    """The others would take most of the time."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(instrument_page, "FIGURES", instrument_page.FIGURES[-1:])
        yield


@pytest.fixture(scope="module")
def _made(tmp_path_factory, _one_figure):
    desk = Desk(
        tmp_path_factory.mktemp("updates") / "desk",
        path="inbox/{symbol}.csv",
        feed="",
        instrument='calendar = "XNYS"\nstale_hours = 80000',
        forecast='models = ["riskmetrics"]\nmin_history = 40\nlevels = [0.01]\nhorizons = []',
        more=MORE,
    )
    for symbol in "ABC":
        write(desk.root, symbol)
    desk.project.ingest()
    desk.project.refresh()
    assert update_report(desk.project) == 5
    return desk.root


@pytest.fixture
def project(_made, tmp_path):
    return Project.open(shutil.copytree(_made, tmp_path / "desk", symlinks=True))


@pytest.fixture
def drawn(monkeypatch):
    symbols, draw = [], pages.instrument_page
    monkeypatch.setattr(pages, "instrument_page", lambda *a: (symbols.append(a[1].symbol), draw(*a))[1])
    return symbols


def correct_a_member(project, _):
    write(project.root, "A", seed=5)
    project.ingest()


def add_a_day(project, _):
    write(project.root, "C", 45)
    project.ingest()
    project.refresh()


def remove_a_symbol(project, _):
    project.forget("inbox/C.csv")
    project.refresh()


def change_the_settings(project, _):
    edit(project, "levels = [0.01]", "levels = [0.05]")


def let_time_pass(_, monkeypatch):
    later = f"TIMESTAMP '{dt.date(2060, 1, 1)}'"
    moved = [replace(v, select=v.select.replace("current_timestamp", later)) for v in views.definitions()]
    monkeypatch.setattr(views, "definitions", lambda: moved)


def harm_pages(project, _):
    (project.root / "report/instruments/A.html").unlink()
    (project.root / "report/instruments/B.html").write_text("half")
    (project.root / "report/instruments/.B.html.123.part").write_text("half")


@pytest.mark.parametrize(
    ("change", "symbols"),
    [
        (correct_a_member, "AP"),
        (add_a_day, "C"),
        (remove_a_symbol, ""),
        (change_the_settings, "ABCP"),
        (let_time_pass, "ABC"),
        (harm_pages, "AB"),
    ],
)
def test_an_update_draws_only_what_changed_and_equals_a_rewrite(project, drawn, monkeypatch, change, symbols):
    before = texts(project)
    change(project, monkeypatch)
    assert update_report(project) > 0
    assert sorted(drawn) == list(symbols)
    updated = texts(project)
    assert (updated == before) == (change is harm_pages)
    assert not list((project.root / "report").rglob("*.part"))
    shutil.rmtree(project.root / "report")
    update_report(project)
    assert updated == texts(project)


def test_a_new_version_draws_again_but_leaves_equal_files_alone(project, drawn, monkeypatch):
    files = [path for path in (project.root / "report").rglob("*.*") if ".volhouse" not in path.parts]
    times = [path.stat().st_mtime_ns for path in files]
    assert (update_report(project), drawn) == (0, [])
    monkeypatch.setattr(fingerprints, "_program", lambda: "next")
    assert (update_report(project), sorted(drawn)) == (0, list("ABCP"))
    assert [path.stat().st_mtime_ns for path in files] == times


def test_an_interrupted_update_shows_no_old_number_and_goes_on(project, drawn):
    def stop(*_):
        raise KeyboardInterrupt

    correct_a_member(project, None)
    with pytest.raises(KeyboardInterrupt):
        update_report(project, stop)
    assert texts(project)["index"].count("yet to be brought up to date") == 1
    update_report(project)
    assert drawn == ["A", "P"] and "yet to be" not in texts(project)["index"]


@pytest.mark.skipif(cores() == 1, reason="one core starts no workers")
def test_workers_draw_the_same_pages_and_an_interruption_keeps_their_group(project, drawn, monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(instrument_page, "FIGURES", FIGURES)  # as a worker has them
    update_report(project, everything=True)
    alone = texts(project)
    shutil.rmtree(project.root / "report" / "instruments")
    drawn.clear()
    monkeypatch.setattr(pages, "_WORKERS_FROM", 4)
    with pytest.raises(KeyboardInterrupt):
        update_report(project, stop)
    assert drawn == [] and sorted(texts(project)) == ["A", "B", "index"]
    update_report(project)
    assert drawn == ["C", "P"] and texts(project) == alone


@pytest.mark.parametrize("change", [correct_a_member, change_the_settings])
def test_a_change_before_the_workers_read_stays_out_of_the_report(project, monkeypatch, change):
    before = texts(project)
    monkeypatch.setattr(pages, "_WORKERS_FROM", 4)
    monkeypatch.setattr(pages, "cores", lambda: 2)
    monkeypatch.setattr(pages.Workers, "start", lambda *_: change(project, None))  # so jobs run in turn, here
    update_report(project, everything=True)
    assert texts(project) == before
    monkeypatch.setattr(pages, "_WORKERS_FROM", 5)
    assert update_report(project) > 0


def test_changes_that_are_read_together_equal_those_read_alone(project, monkeypatch):
    add_a_day(project, None)  # so that the newest days differ
    with reading(project) as commit:
        alone = [explanation.explainer(commit)(symbol, "riskmetrics", None, 0.01) for symbol in "ABCP"]
        earlier = explanation.explainer(commit)("C", "riskmetrics", alone[0]["date"][0], 0.01)
        together = explanation.explainer(commit, list("ABCP"))
        assert together("C", "riskmetrics", alone[0]["date"][0], 0.01).equals(earlier)
        monkeypatch.delattr(explanation, "stored_rolls")  # it has read them all
        for symbol, rows in zip("ABCP", alone, strict=True):
            assert together(symbol, "riskmetrics", None, 0.01).equals(rows)


def test_a_corrected_input_withdraws_its_readers_var_until_the_refresh(project):
    edit(
        project,
        "[portfolio.P]\nweights = { A = 0.5, B = 0.5 }",
        '[model.x]\nbase = "garch-normal"\nx = ["C.close"]',
    )
    edit(project, '["riskmetrics"]', '["x"]')
    assert project.refresh().failed == []
    update_report(project)
    assert 'class="by-level"' in texts(project)["A"]
    write(project.root, "C", seed=5)
    project.ingest()
    update_report(project)
    assert 'class="by-level"' not in texts(project)["A"]
    assert "A has data or settings that changed from 2023-01-03 on" in texts(project)["index"]
    project.refresh()
    update_report(project)
    assert 'class="by-level"' in texts(project)["A"]
