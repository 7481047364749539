import shutil
import subprocess

import duckdb
import polars as pl
import pytest
from fixtures.small_project import copy, differing, leftovers, stored, work

from volhouse.pipeline import Project
from volhouse.pipeline.errors import VolhouseError

DAYS = "SELECT count(DISTINCT date) FROM daily"


def shell(line):
    return lambda source, target: subprocess.run(["sh", "-c", line, "sh", source, target], check=True)


WAYS = {
    "cp -r": shell('cp -r "$1" "$2"'),
    "cp -a": shell('cp -a "$1" "$2"'),
    "tar": shell('mkdir "$2" && tar -cf - -C "$1" . | tar -xf - -C "$2"'),
    "copytree": shutil.copytree,
    "move": shutil.move,
}


@pytest.fixture
def original(stages, tmp_path):
    """Forty days are stored, and one more waits in the inbox."""
    root = copy(stages["next day"][0], tmp_path / "original")
    Project.open(root).sql(DAYS)
    return root


def stock_days(root):
    with duckdb.connect(root / "warehouse/volhouse.duckdb", read_only=True) as client:
        return client.execute(DAYS).fetchone()[0]


@pytest.mark.whole_warehouse
@pytest.mark.parametrize("way", WAYS)
def test_copied_or_moved_project_works_on_its_own(stages, original, tmp_path, way):
    other, before = tmp_path / "other place", stored(original)
    WAYS[way](original, other)
    work(other)
    if way != "move":
        assert (stored(original), stock_days(original)) == (before, 40)
        shutil.rmtree(original)
    assert differing(other, stages["next day"][1]) == []
    assert leftovers(other) == []
    assert stock_days(other) == pl.read_parquet(other / "warehouse/current/daily")["date"].n_unique() == 41


def test_copy_taken_before_a_writer_commits_holds_the_commit_before(stages, original, tmp_path):
    other = tmp_path / "other"

    def take_copy(stage, *_):
        if stage == "Storing" and not other.exists():
            WAYS["cp -a"](original, other)

    Project.open(original).ingest(progress=take_copy)
    assert "staging" in leftovers(other)
    assert Project.open(other).sql(DAYS).item() == 40
    work(other)
    assert differing(other, stages["next day"][1]) == []
    assert leftovers(other) == []


@pytest.mark.parametrize("harm", [lambda path: path.unlink(), lambda path: path.write_bytes(b"PAR1")])
@pytest.mark.parametrize("table", ["daily", "segments"])
def test_copy_that_lacks_part_of_a_table_is_refused_and_keeps_its_ticks(original, table, harm):
    ticks = sorted(original.glob("warehouse/ticks/*"))
    harm(original / "warehouse/current" / table / "2022-01-01.parquet")
    (original / "warehouse/staging").mkdir()
    project = Project.open(original)
    for step in (lambda: project.sql(DAYS), project.ingest):
        with pytest.raises(VolhouseError, match=rf"{table}/2022-01-01\.parquet (is missing|has 4 b)"):
            step()
    assert sorted(original.glob("warehouse/ticks/*")) == ticks


@pytest.mark.whole_warehouse
def test_copy_that_lacks_ticks_says_so_at_once_and_when_they_are_needed(original, tmp_path, caplog):
    other = copy(original, tmp_path / "other")
    lost = min(other.glob("warehouse/ticks/*"))
    lost.unlink()
    assert Project.open(other).sql(DAYS).item() == 40
    assert f"{lost} is missing" in caplog.text
    settings = other / "volhouse.toml"
    settings.write_text(settings.read_text().replace('"previous"', '"linear"'))
    with pytest.raises(VolhouseError, match=f"{lost.name} is missing"):
        Project.open(other).ingest()


def test_file_manager_droppings_in_a_table_do_no_harm(stages, original):
    (original / "warehouse/current/daily/.DS_Store").touch()
    work(original)
    assert differing(original, stages["next day"][1]) == []
