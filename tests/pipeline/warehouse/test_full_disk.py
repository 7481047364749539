"""A limit on the size of a process's files stands in for a full disk."""

import pytest
from fixtures.forked import run_python
from fixtures.small_project import copy, differing, leftovers, stored, work

from volhouse.pipeline import Project

pytestmark = pytest.mark.whole_warehouse

LIMITED = """
import resource, sys
from volhouse.cli import main
resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[1]),) * 2)
main(sys.argv[2:])
"""


def limited(size, *arguments):
    return run_python(LIMITED, size, *arguments)


def largest(folder):
    return max(path.stat().st_size for path in folder.glob("**/*.parquet"))


@pytest.mark.parametrize("failing", ["every file", "views file", "ticks", "measures", "forecasts"])
def test_full_disk_is_explained_and_the_next_run_finishes(stages, tmp_path, failing):
    before, after = stages["correction"]
    root = copy(before, tmp_path / "project")
    project, chunk = Project.open(root), largest(after / "warehouse/ticks")
    size = {
        "every file": 0,
        "views file": 1 + max(chunk, largest(after / "warehouse/snapshots")),  # all else would fit
        "ticks": chunk // 2,
        "measures": chunk + 1,
        "forecasts": 1000,
    }[failing]
    if failing != "views file":
        project.sql("SELECT 1")  # the copy gets views of its own
    if failing == "forecasts":
        project.ingest()
    last_commit = stored(root)

    full = limited(size, "refresh" if failing == "forecasts" else "ingest", "--project", root)
    assert (full.returncode, " ".join(full.stderr.split())) == (
        1,
        f"{root / 'warehouse'} cannot be written: the disk is full. The last commit is whole. "
        "Free some space, then run again.",
    )
    assert stored(root) == last_commit
    assert leftovers(root) == []
    work(root)
    assert differing(root, after) == []
    assert leftovers(root) == []


def test_full_disk_does_not_stop_a_query(stages, tmp_path):
    root = copy(stages["first"][1], tmp_path / "project")
    full = limited(0, "sql", "SELECT count(*) AS days FROM daily", "--format", "csv", "--project", root)
    assert (full.returncode, full.stdout.split()) == (0, ["days", "80"])
    assert "volhouse.duckdb cannot be brought up to date" in full.stderr
