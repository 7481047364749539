import hashlib
import tomllib
from datetime import date

import polars as pl
import pytest

from volhouse.pipeline import Project, demo
from volhouse.pipeline.errors import SettingsError


@pytest.fixture(autouse=True)
def one_month(monkeypatch):
    monkeypatch.setattr(demo, "_FIRST", date(2024, 11, 1))
    monkeypatch.setattr(demo, "_LAST", date(2024, 12, 2))


def digests(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path: hashlib.sha256(path.read_bytes()).digest() for path in files}


def test_the_demo_is_monthly_files_in_new_york_time_and_says_it_is_simulated(tmp_path):
    steps = []
    demo.create_demo(tmp_path / "a" / "b", lambda *step: steps.append(step[1:]))
    inbox, settings = tmp_path / "a/b/inbox", (tmp_path / "a/b/volhouse.toml").read_text()
    assert sorted(path.name for path in (inbox / "SIM-BANK").iterdir()) == ["2024-11.csv", "2024-12.csv"]
    times = pl.read_csv(inbox / "SIM-BANK" / "2024-11.csv")["time"]
    assert (times[0], times[-1]) == ("2024-11-01T09:30:00.000", "2024-11-29T13:00:00.000")
    assert "simulated" in settings.splitlines()[0] and tomllib.loads(settings)["feed"]
    assert steps[-1] == (6, 6)


def test_the_pipeline_reads_every_day_and_drops_the_bad_rows(tmp_path):
    demo.create_demo(tmp_path)
    project = Project.open(tmp_path)
    project.ingest()
    assert project.sql("SELECT status, count(*) FROM daily GROUP BY ALL").rows() == [
        ("ok", 4 * 21)
    ]  # with the portfolio
    rows = pl.read_csv(tmp_path / "inbox/*/*.csv")["price"]
    spikes = (
        (rows / rows.rolling_median(5, min_samples=3, center=True) - 1).abs().is_between(0.04, 0.06)
    ).sum()
    bad = rows.null_count() + (rows == 0).sum() + spikes
    assert spikes > 0
    assert project.sql("SELECT sum(count)::INT FROM rejected_ticks").item() == bad


def test_a_rerun_mends_the_inbox_and_keeps_edited_settings(tmp_path):
    demo.create_demo(tmp_path)
    with (tmp_path / "volhouse.toml").open("a") as settings:
        settings.write("window = 500\n")
    before = digests(tmp_path)
    (tmp_path / "inbox" / "SIM-TECH" / "2024-11.csv").unlink()
    demo.create_demo(tmp_path)
    assert digests(tmp_path) == before


@pytest.mark.parametrize("name", ["volhouse.toml", "notes.txt"])
def test_a_folder_with_other_things_is_left_alone(tmp_path, name):
    (tmp_path / name).write_text("# mine\n")
    before = digests(tmp_path)
    for target in (tmp_path, tmp_path / name):
        with pytest.raises(SettingsError, match="neither an empty folder nor an earlier demo"):
            demo.create_demo(target)
    assert digests(tmp_path) == before
