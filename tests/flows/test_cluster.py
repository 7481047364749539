"""Work on a real Dask scheduler with worker processes, all on loopback."""

import os
import shutil
import signal
import socket
import sys
from functools import partial
from operator import call, methodcaller
from pathlib import Path

import pytest
from distributed import LocalCluster
from polars.testing import assert_frame_equal

from support import NEW_YORK, RESULT_VIEWS, Desk, simulated_days
from volhouse.flows import NO_TELEMETRY, cluster
from volhouse.pipeline import Project
from volhouse.pipeline.errors import SettingsError, VolhouseError
from volhouse.pipeline.ingest.deliveries import load_file
from volhouse.pipeline.refresh.forecasts import job
from volhouse.pipeline.work import Meter, is_remote, spread


@pytest.fixture(scope="module", autouse=True)
def _private_prefect(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("PREFECT")]:
            patch.delenv(name)
        for name, value in (NO_TELEMETRY | {"PREFECT_HOME": str(tmp_path_factory.mktemp("prefect"))}).items():
            patch.setenv(name, value)
        patch.delenv("POLARS_MAX_THREADS")
        yield


def scheduler_with(workers):
    return LocalCluster(**cluster._local_cluster() | {"n_workers": workers})


@pytest.fixture(scope="module")
def scheduler():
    with scheduler_with(2) as running:
        yield running


@pytest.fixture(scope="module")
def _desks(tmp_path_factory):
    folder = tmp_path_factory.mktemp("desks")
    forecast = 'models = ["riskmetrics", "aparch-skst"]\nmin_history = 100\nrefit_every = 5'
    desk = Desk(folder / "local", path="inbox/{symbol}.csv", feed=NEW_YORK, forecast=forecast)
    for seed in range(4):
        desk.write(f"S{seed}.csv", [row for rows in simulated_days(110, seed).values() for row in rows])
    unread = shutil.copytree(desk.root, folder / "unread")
    desk.project.ingest()
    desk.project.refresh()
    return unread, desk.tables(*RESULT_VIEWS)


@pytest.fixture
def project(_desks, tmp_path):
    return Project.open(shutil.copytree(_desks[0], tmp_path / "risk desk"))


def assert_equals_local_run(project, desks):
    for view, expected in desks[1].items():
        assert expected.height
        assert_frame_equal(project.sql(f"FROM {view} ORDER BY ALL"), expected, check_exact=True)


def test_tables_equal_a_local_runs_though_workers_are_killed_midway(scheduler, project, _desks, tmp_path):
    def die_once_after(module, name):
        """The first worker to finish this function is killed before it can answer."""
        function, mark = getattr(module, name), tmp_path / name

        def fatal(*arguments, **options):
            result = function(*arguments, **options)
            try:
                mark.touch(exist_ok=False)
            except FileExistsError:
                return result
            os.kill(os.getpid(), signal.SIGKILL)

        setattr(module, name, fatal)

    with scheduler.get_client() as client, cluster.dask_cluster(scheduler.scheduler_address, project.root):
        client.run(die_once_after, load_file, "write_chunk")
        assert len(project.ingest().ingested) == 4
        client.wait_for_workers(2, timeout=60)
        client.run(die_once_after, job, "roll")
        assert project.refresh().failed == []
    assert (tmp_path / "write_chunk").exists()
    assert (tmp_path / "roll").exists()
    assert_equals_local_run(project, _desks)
    assert len(list((project.root / "warehouse" / "ticks").iterdir())) == 4


def test_results_keep_their_order_and_progress_and_errors_come_back(scheduler, tmp_path):
    seen = []
    meter = Meter(lambda stage, done, total: seen.append(done), "Testing", 45)
    # Workers cannot import this module, so each job is a standard callable that only calls `advance`.
    with cluster.dask_cluster(scheduler.scheduler_address, tmp_path):
        assert is_remote()
        assert (
            list(spread(call, [methodcaller("__call__", step) for step in range(10)], meter)) == [None] * 10
        )
        with pytest.raises(TypeError, match="not callable"):
            list(spread(call, [partial(call, 1)], meter))
    assert not is_remote()
    assert seen == [0, 0, 1, 3, 6, 10, 15, 21, 28, 36, 45]


def test_a_worker_that_does_not_see_the_folder_stores_nothing(scheduler, project):
    with cluster.dask_cluster(scheduler.scheduler_address, project.root):
        (token,) = project.root.glob(".prefect/cluster-*")
        token.unlink()
        with pytest.raises(VolhouseError, match="does not share the folder"):
            project.ingest()
    assert project.sql("FROM files").is_empty()


def test_a_worker_of_another_version_is_refused():
    with pytest.raises(VolhouseError, match="Install the same version"):
        cluster.run_packed(b"", str(Path(__file__)), "0.0.0")


def test_a_cluster_without_workers_or_whose_scheduler_leaves_is_an_error(project, monkeypatch):
    monkeypatch.setattr(cluster, "WORKERLESS_SECONDS", 0)
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 2)
    with scheduler_with(0) as idle, cluster.dask_cluster(idle.scheduler_address, project.root):
        with pytest.raises(VolhouseError, match="has had no worker"):
            project.ingest()
        idle.close()
        with pytest.raises(VolhouseError, match="went away"):
            project.ingest()


def test_an_unreachable_scheduler_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 1)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(VolhouseError, match=f"{address} does not answer"):
            cluster.dask_cluster(address, tmp_path).__enter__()


@pytest.mark.parametrize("address", ["", "127.0.0.1:port"])
def test_a_wrong_address_is_a_wrong_argument(tmp_path, address):
    with pytest.raises(SettingsError, match="tcp://"):
        cluster.dask_cluster(address, tmp_path).__enter__()


def test_a_missing_extra_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "prefect_dask.task_runners", None)
    with pytest.raises(SettingsError, match="pip install distributed prefect-dask"):
        cluster.dask_cluster("local", tmp_path).__enter__()
