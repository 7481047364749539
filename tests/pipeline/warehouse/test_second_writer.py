import os
import subprocess
import sys

import polars as pl
from fixtures.forked import run_python
from fixtures.small_project import copy

from volhouse.pipeline import Project
from volhouse.pipeline.warehouse.tables import BACKTESTS


def ingest(root):
    command = [sys.executable, "-m", "volhouse.cli", "ingest", "--project", root]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


def days(root):
    return Project.open(root).sql("SELECT count(DISTINCT date) FROM daily").item()


def test_second_writer_names_the_holder_waits_and_builds_on_its_commit(stages, open_warehouse, tmp_path):
    root = copy(stages["next day"][0], tmp_path / "project")
    with open_warehouse(root).writing() as transaction:
        transaction.delete(BACKTESTS, pl.DataFrame({"symbol": ["A"]}))
        second = ingest(root)
        said = second.stderr.readline()
        assert (second.poll(), days(root)) == (None, 40)
    second.communicate()
    assert f"Waiting for the warehouse's lock, held by process {os.getpid()} on " in said
    assert (second.returncode, days(root)) == (0, 41)
    assert Project.open(root).sql("SELECT DISTINCT symbol FROM backtests").rows() == [("B",)]


def test_second_writer_gives_up_after_lock_seconds(stages, open_warehouse, tmp_path):
    root = copy(stages["next day"][0], tmp_path / "project")
    with (root / "volhouse.toml").open("a") as settings:
        settings.write("lock_seconds = 0\n")
    with open_warehouse(root).writing():
        second = run_python("from volhouse.cli import main; main()", "ingest", "--project", root)
    assert f"locked by process {os.getpid()} on " in second.stderr
    assert (second.returncode, days(root)) == (1, 40)
