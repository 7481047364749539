import signal

import polars as pl
import pytest
from fixtures.forked import run_python
from fixtures.kill_rounds import kill_rounds
from fixtures.small_project import copy, differing, leftovers

from volhouse.pipeline import Project
from volhouse.pipeline.warehouse import disk
from volhouse.pipeline.warehouse.tables import DAILY

pytestmark = pytest.mark.whole_warehouse


def test_rerun_after_a_kill_at_a_random_moment_equals_a_clean_run(stages, tmp_path):
    rounds = list(kill_rounds(stages, tmp_path, 3, seed=2))
    assert [kill.stage for kill in rounds] == list(stages)
    assert [kill for kill in rounds if kill.differing or kill.leftovers or kill.damage] == []


def test_comparison_notices_a_correction_and_an_orphan(stages, tmp_path):
    before, after = stages["correction"]
    assert {"files", "segments", "daily", "var_forecasts"} <= set(differing(before, after))
    root = copy(after, tmp_path / "project")
    (root / "warehouse/ticks/orphan.parquet").touch()
    assert leftovers(root) == ["ticks/orphan.parquet"]


# The moments after a commit's rename are too short for a random kill to meet them.
KILLED_AT = """
import os, pathlib, signal, sys, polars
from volhouse.pipeline.settings.schema import Storage
from volhouse.pipeline.warehouse import store, tables
owner = pathlib.Path if sys.argv[2] == "replace" else store.Warehouse
with store.Warehouse(pathlib.Path(sys.argv[1]), Storage(grace_seconds=0)).writing() as transaction:
    transaction.delete(tables.DAILY, polars.DataFrame({"symbol": ["A"]}))
    (pathlib.Path(sys.argv[1]) / "ticks/dropped.parquet").touch()
    transaction.dropped_ticks = True
    setattr(owner, sys.argv[2], lambda *_, **__: os.kill(os.getpid(), signal.SIGKILL))
"""


@pytest.mark.parametrize("step", ["_clear_staging", "replace", "_reclaim"])
def test_kill_just_after_a_commit_is_cleared_up_without_a_new_one(stages, open_warehouse, tmp_path, step):
    root = copy(stages["first"][1], tmp_path / "project")
    killed = run_python(KILLED_AT, root / "warehouse", step)
    assert killed.returncode == -signal.SIGKILL
    assert leftovers(root)
    warehouse = open_warehouse(root, grace_seconds=0)
    warehouse.tidy()
    assert leftovers(root) == []
    assert not warehouse.needs_recovery()
    assert set(pl.read_parquet(root / "warehouse/current" / DAILY.name)["symbol"]) == {"B"}


def test_tidying_spares_the_files_of_a_writer_and_of_a_reader(stages, open_warehouse, tmp_path):
    root = copy(stages["first"][1], tmp_path / "project")
    warehouse = open_warehouse(root, grace_seconds=0)
    chunk, temporary = warehouse.ticks / "new.parquet", disk.temporary_name(warehouse.cache / "hashes.json")
    with warehouse.writing():
        chunk.touch()
        warehouse.tidy()
        chunk.unlink()
    with Project.open(root).snapshot():
        temporary.touch()
        warehouse.tidy()
        assert temporary.exists()
    warehouse.tidy()
    assert leftovers(root) == []


def test_snapshot_stays_for_the_grace_period_and_then_goes(stages, open_warehouse, add_day, tmp_path):
    root = copy(stages["first"][1], tmp_path / "project")
    patient = open_warehouse(root, grace_seconds=3600)
    add_day(patient, 2)
    patient.tidy()
    assert leftovers(root) == ["copies/gen=0000000002", "snapshots/gen=0000000002"]
    open_warehouse(root, grace_seconds=0.001).tidy()
    assert leftovers(root) == []
