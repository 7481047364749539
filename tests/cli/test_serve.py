"""`volhouse serve` with real processes. A start takes many seconds, so the tests share one, in order."""

import asyncio
import os
import re
import shutil
import socket
import sqlite3
import sys
import time
from contextlib import closing, suppress
from pathlib import Path
from types import SimpleNamespace

import duckdb
import httpx
import polars as pl
import psutil
import pytest

from launcher import Launcher, ready, wait_for
from support import NEW_YORK, RESULT_VIEWS, Desk, simulated_days, spaced
from volhouse import flows
from volhouse.flows import identity
from volhouse.pipeline import Project, VolhouseError

pytestmark = pytest.mark.xdist_group("serve")

ODD = "{{ 1+1 }}`<b>"  # a symbol that is also Jinja, Markdown and HTML
*HISTORY, (LAST_DAY, _), (NEXT_DAY, _) = simulated_days(112).items()
FEEDS = f"""
[[feed]]
name = "yearly"
path = "yearly/{{symbol}}.csv"
schedule = "0 0 29 2 *"
{NEW_YORK}
"""


def make_desk(root, more=""):
    return Desk(
        root,
        feed=f"{NEW_YORK}\nsettle_seconds = 0.5",
        path="inbox/{symbol}/*.csv",
        forecast='models = ["riskmetrics"]\nmin_history = 100',
        more=more,
    )


def living(processes, seconds=15):
    def alive(process):
        try:
            return bool(process.cmdline())  # empty once it has ended, reaped or not
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + seconds
    while any(map(alive, processes)) and time.monotonic() < deadline:
        time.sleep(0.1)
    return list(filter(alive, processes))


@pytest.fixture(scope="module")
def launcher(tmp_path_factory):
    launcher = Launcher(tmp_path_factory.mktemp("home"))
    yield launcher
    launcher.kill_all()


@pytest.fixture(scope="module")
def served(launcher, tmp_path_factory):
    """It starts with measures that no refresh has seen, as after a lost event."""
    desk = make_desk(tmp_path_factory.mktemp("served") / "risk desk", FEEDS)
    for symbol in (ODD, "QUIET"):
        desk.deliver(f"{symbol}/history.csv", [row for _, rows in HISTORY for row in rows])
    process = launcher.volhouse("serve", desk, "--port", 0)
    key, origin = ready(process)
    with httpx.Client(base_url=f"{origin}/api", trust_env=False, timeout=30) as api:

        def find(what, **filters):
            return api.post(f"/{what}/filter", json=filters).raise_for_status().json()

        def events(name):
            found = find("events", filter={"event": {"name": [name]}})["events"]
            return [e["payload"] for e in found if e["resource"]["prefect.resource.id"].endswith(key)]

        state = SimpleNamespace(desk=desk, process=process, key=key, origin=origin, api=api)
        state.find, state.events = find, events
        state.wait = lambda condition, **options: wait_for(condition, state.process, **options)
        yield state


def test_it_catches_up_at_its_start(served):
    assert served.wait(lambda: served.events("volhouse.forecasts.updated"))[0]["symbols"] == ["QUIET", ODD]


def test_the_ui_listens_on_loopback_and_is_closed_to_other_web_pages(served):
    family = [psutil.Process(served.process.pid), *psutil.Process(served.process.pid).children()]
    listening = [c for p in family for c in p.net_connections() if c.status == psutil.CONN_LISTEN]
    assert [f"http://{c.laddr.ip}:{c.laddr.port}" for c in listening] == [served.origin]
    assert served.origin.startswith("http://127.0.0.1:")
    assert "<html" in served.api.get(served.origin, follow_redirects=True).text
    answer = served.api.get("/health", headers={"Origin": "http://127.0.0.1:1"})
    assert "access-control-allow-origin" not in answer.headers


def test_a_dropped_file_reaches_an_open_connection_and_the_documented_flow(served, launcher):
    page = (Path(__file__).parents[2] / "docs/operate/serve.md").read_text()
    script = launcher.folder / "export_var.py"
    script.write_text(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1])
    api = f"{served.origin}/api"
    downstream = launcher.python(script, PREFECT_API_URL=api, PREFECT_RUNNER_POLL_FREQUENCY="1")
    wait_for(lambda: len(served.find("automations")) == 2, downstream)

    with duckdb.connect(served.desk.root / "warehouse" / "volhouse.duckdb", read_only=True) as connection:

        def tomorrow():
            query = "SELECT DISTINCT symbol FROM var_forecasts WHERE date = ?"
            return connection.execute(query, [NEXT_DAY]).fetchall()

        assert tomorrow() == []
        served.desk.write(f"{ODD}/crash.csv", spaced(LAST_DAY, [50 - step / 10 for step in range(79)]))
        assert served.wait(tomorrow) == [(ODD,)]

    def triggered():
        return [run["parameters"].get("symbols") for run in served.find("flow_runs") if run["created_by"]]

    served.wait(lambda: [ODD] in triggered())
    export = served.desk.root / "var.csv"
    wait_for(lambda: export.exists() and str(NEXT_DAY) in export.read_text(), downstream)
    assert dict(pl.read_csv(export)["symbol", "date"].rows()) == {ODD: str(NEXT_DAY), "QUIET": str(LAST_DAY)}
    downstream.terminate()


def test_a_crash_breaches_each_long_level(served):
    events = served.wait(lambda: served.events("volhouse.var.breached"))
    found = [b for event in events for b in event["breaches"] if b["date"] == str(LAST_DAY)]
    assert sorted((b["symbol"], b["side"], b["level"]) for b in found) == [
        (ODD, "long", level) for level in (0.0025, 0.005, 0.01, 0.025, 0.05)
    ]


def test_a_bad_file_is_announced_once_and_not_retried(served):
    served.desk.write("BAD/empty.csv", [], header="")
    served.wait(lambda: served.events("volhouse.file.refused"))
    served.desk.write("NEW/first.csv", HISTORY[0][1])
    summaries = lambda: [artifact["data"] for artifact in served.find("artifacts")]  # noqa: E731
    summary = served.wait(lambda: [text for text in summaries() if "inbox/NEW/first.csv" in text])[0]
    assert "Ingested 1 file: 79 rows" in summary and "inbox/BAD/empty.csv" in summary
    assert [event["path"] for event in served.events("volhouse.file.refused")] == ["inbox/BAD/empty.csv"]
    assert max(task["run_count"] for task in served.find("task_runs")) == 1
    (served.desk.root / "inbox" / "BAD" / "empty.csv").unlink()


def test_a_scheduled_feed_waits_for_its_time_and_a_new_schedule_applies_at_once(served):
    def schedules():
        deployment = served.api.get(f"/deployments/name/volhouse-ingest/{served.key}").json()
        return [entry["schedule"] for entry in deployment["schedules"]]

    def symbols():
        return served.desk.column("SELECT DISTINCT symbol FROM daily")

    assert [(s["cron"], s["timezone"]) for s in schedules()] == [("0 0 29 2 *", "America/New_York")]
    (served.desk.root / "yearly").mkdir()
    served.desk.write("../yearly/LATER.csv", HISTORY[0][1])
    served.desk.write("SOONER/first.csv", HISTORY[0][1])
    served.wait(lambda: "SOONER" in symbols())
    assert "LATER" not in symbols()

    served.desk.configure(more=FEEDS.replace('"0 0 29 2 *"', '"soon"'))
    served.wait(lambda: '"soon" is no schedule' in served.process.output())
    served.desk.configure(more=FEEDS.replace('"0 0 29 2 *"', '"3s"\nsettle_seconds = 0'))
    served.wait(lambda: "LATER" in symbols())
    assert [s["interval"] for s in schedules()] == [3]
    served.desk.configure(more=FEEDS)
    served.wait(lambda: ["cron" in s for s in schedules()] == [True])


FLAKY_DISK = """
import errno
from volhouse.cli import main
from volhouse.pipeline.feeds.sources.local import SourceFile

real, failures = SourceFile.open, [OSError(errno.EIO, "Input/output error")]
def flaky(source):
    if "FLAKY" in source.path and failures:
        raise failures.pop()
    return real(source)
SourceFile.open = flaky
main()
"""


def test_run_uses_the_server_of_serve_and_retries_an_io_error(served, launcher):
    for symbol in ("FLAKY", "STEADY"):
        served.desk.write(f"../yearly/{symbol}.csv", HISTORY[0][1])
    process = launcher.python("-c", FLAKY_DISK, "run", "--project", served.desk.root)
    assert process.wait() == 0, process.output()
    assert "Ingested 2 files: 158 rows" in process.output()
    served.wait(lambda: max(task["run_count"] for task in served.find("task_runs")) == 2)
    commits = [event["symbols"] for event in served.events("volhouse.measures.committed")]
    assert commits[:2] == [["FLAKY"], ["STEADY"]]


def test_a_feed_that_stays_late_is_announced_once(served):
    late = [event for event in served.events("volhouse.feed.late") if event["feed"] == "yearly"]
    assert [event["last_date"] for event in late].count(None) == 1


def test_a_second_serve_and_a_busy_port_are_clear_errors(served, launcher, tmp_path):
    port = served.origin.rpartition(":")[2]
    second = launcher.volhouse("serve", served.desk, "--port", 0)
    busy = launcher.volhouse("serve", make_desk(tmp_path), "--port", port)
    assert (second.wait(), busy.wait()) == (1, 1)
    assert f"already served by process {served.process.pid} on {socket.gethostname()}" in second.output()
    assert f"Port {port} on 127.0.0.1 is in use" in busy.output()


LATE_CTRL_C = """
import signal
from contextlib import contextmanager
from volhouse.cli import main
from volhouse.flows.serve import service

@contextmanager
def interrupted_at_its_end(engine):
    with real(engine):
        yield
        if engine.flow.name == "volhouse-refresh":
            signal.raise_signal(signal.SIGINT)

def configure(root, configure=service.configure_for_command):
    global real
    configure(root)
    from prefect.flow_engine import FlowRunEngine
    real, FlowRunEngine.start = FlowRunEngine.start, interrupted_at_its_end
service.configure_for_command = configure
main()
"""


def test_a_namesake_shares_the_server_and_pauses_only_its_own_deployments(served, launcher, tmp_path):
    """Its Ctrl-C comes at the worst moment, while Prefect closes a finished run."""
    desk = make_desk(tmp_path / "risk desk")
    desk.write("OTHER/first.csv", HISTORY[0][1])
    api = f"{served.origin}/api"
    process = launcher.python("-c", LATE_CTRL_C, "serve", "--project", desk.root, PREFECT_API_URL=api)
    key, _ = ready(process)
    assert process.wait(90) == 130 and "Traceback" not in process.output()
    assert "Refreshed 1 instrument" in process.output()
    runs = [run["parameters"] for run in served.find("flow_runs")]
    assert {run["project"] for run in runs if run.get("symbols") == ["OTHER"]} == {str(desk.root)}
    paused = [(d["name"], d["paused"]) for d in served.find("deployments") if "volhouse" in d["tags"]]
    assert sorted(paused) == sorted([(key, True), (served.key, False)] * 2)


def test_run_on_a_local_cluster_stays_on_loopback_and_leaves_no_process(served, launcher, _delivered, loaded):
    root = shutil.copytree(_delivered, loaded.with_name("on dask"))
    for settings in (root / "volhouse.toml", loaded / "volhouse.toml"):
        settings.write_text(settings.read_text().replace('"riskmetrics"', '"riskmetrics", "aparch-skst"'))
    Project.open(loaded).refresh()
    api = f"{served.origin}/api"
    process = launcher.volhouse("run", Project.open(root), "--dask", "local", PREFECT_API_URL=api)
    parent, hosts, workers = psutil.Process(process.pid), set(), set()
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess, psutil.AccessDenied):
            for each in (parent, *parent.children(recursive=True)):
                hosts |= {port.laddr.ip for port in each.net_connections() if port.status == "LISTEN"}
                if "spawn_main" in " ".join(each.cmdline()):
                    workers.add(each.pid)
        time.sleep(1)
    assert "Refreshed 2 instruments" in process.output() and "Traceback" not in process.output()
    assert hosts == {"127.0.0.1"}
    assert workers and not any(map(psutil.pid_exists, workers))
    for view in RESULT_VIEWS:
        found, expected = (Project.open(each).sql(f"FROM {view} ORDER BY ALL") for each in (root, loaded))
        assert expected.height and found.equals(expected)


@pytest.fixture
def client(served, tmp_path, monkeypatch):
    """Prefect in this process, on the server of `serve`."""
    from prefect.client.orchestration import get_client
    from prefect.settings import PREFECT_HOME, temporary_settings

    from volhouse.flows.server.connection import connected

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with (
        temporary_settings({PREFECT_HOME: tmp_path / "home"}),
        connected(f"{served.origin}/api"),
        get_client(sync_client=True) as client,
    ):
        yield client


def test_an_error_fails_its_own_stage_whose_task_has_the_true_duration(served, client, desk, monkeypatch):
    def slow_failure(*_):
        time.sleep(0.2)
        raise VolhouseError("no room\nMake some.")

    monkeypatch.setattr("volhouse.pipeline.ingest.days.update.update_measures", slow_failure)
    desk.write("first.csv", HISTORY[0][1])
    run = client.read_flow_run(flows.ingest(desk.root, return_state=True).state_details.flow_run_id)
    assert (run.name, run.state_name) == ("ingest: failed, no room", "Failed")

    def ended():
        tasks = served.find("task_runs", flow_runs={"id": {"any_": [str(run.id)]}})
        return [task["end_time"] is not None for task in tasks] == [True] * 5 and tasks

    step, _, read, measure, _ = tasks = sorted(served.wait(ended), key=lambda task: task["start_time"])
    assert [task for task in tasks if task["state_name"] != "Completed"] == [step, measure]
    assert (read["name"], measure["name"]) == ("read-files", "measure-days")
    assert 0.2 <= measure["total_run_time"] <= step["total_run_time"] - read["total_run_time"]
    assert desk.rows("FROM files") == []


def test_a_new_hostname_keeps_the_deployments_and_pauses_those_of_the_released_version(
    served, client, tmp_path, monkeypatch
):
    from volhouse.flows.serve import predecessors
    from volhouse.flows.serve.deployments import deploy, deployed_under

    desk = make_desk(tmp_path / "risk", FEEDS)
    record = desk.root / ".prefect" / "key.json"

    def start_on(host):
        monkeypatch.setattr(socket, "gethostname", lambda: host)
        return deploy(client, desk.root, desk.project.settings.feeds)

    def paused(deployments):
        return [client.read_deployment(each).paused for each in deployments.flows]

    stranger = start_on("another machine")
    record.unlink()
    killed = start_on("old")
    record.unlink()  # The released version kept none.
    (record.parent / "serve.txt").write_text("process 1 on old")
    current = start_on("new")
    assert start_on("newer") == current != killed

    watch = predecessors.Predecessors(client, desk.root, private=False)
    assert watch.retire() == []
    monkeypatch.setattr(predecessors, "SILENT_SECONDS", 0)
    assert watch.retire() == [identity.host_key(desk.root, "old")]
    assert paused(killed) + paused(current) + paused(stranger) == [True] * 2 + [False] * 4
    assert predecessors.Predecessors(client, desk.root, private=True).retire() == [
        identity.host_key(desk.root, "another machine")
    ]

    monkeypatch.setattr(predecessors, "SILENT_SECONDS", 600)
    copy = tmp_path / "copy"
    shutil.copytree(
        served.desk.root / ".prefect", copy / ".prefect", ignore=lambda _, names: {*names} - {record.name}
    )
    assert identity.project_key(copy) != served.key and identity.former_keys(copy) == [served.key]
    watch = predecessors.Predecessors(client, copy, private=False)
    served.wait(lambda: watch.retire() == [] == identity.former_keys(copy))
    assert paused(deployed_under(client, served.key)[0]) == [False, False]


def test_a_clone_of_the_whole_disk_leaves_the_key_to_a_living_original(served, client, tmp_path, monkeypatch):
    from volhouse.flows.serve import deployments

    def is_polled_again(_seconds):
        before = deployments.deployed_under(client, served.key)
        served.wait(lambda: deployments.deployed_under(client, served.key) != before)

    monkeypatch.setattr(deployments, "time", SimpleNamespace(sleep=is_polled_again))
    original, _ = deployments.deployed_under(client, served.key)
    (tmp_path / ".prefect").mkdir()
    identity._write(tmp_path, served.key, [])
    assert deployments.still_deployed(client, tmp_path, original)
    assert identity.project_key(tmp_path) == served.key
    deployments.yield_to_original(client, tmp_path)
    assert identity.project_key(tmp_path) == identity.host_key(tmp_path)

    identity._write(tmp_path, served.key, [])
    monkeypatch.setattr(deployments, "_HOST", "clone")
    assert not deployments.still_deployed(client, tmp_path, original)
    assert identity.project_key(tmp_path) == identity.host_key(tmp_path)


def test_the_example_for_a_work_pool_deploys_and_a_process_worker_runs_it(
    served, client, loaded, monkeypatch
):
    from prefect.cli import app
    from prefect.workers.process import ProcessWorker

    example = (Path(__file__).parents[2] / "docs/examples/prefect.yaml").read_text()
    (loaded / "prefect.yaml").write_text(example.replace("/srv/risk", str(loaded)))
    (loaded / "inbox" / "POOL.csv").write_text("\n".join(["time,price", *HISTORY[0][1], ""]))
    monkeypatch.chdir(loaded)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    for command in ("work-pool create volhouse --type process", "deploy --all"):
        monkeypatch.setattr(sys, "argv", ["prefect", *command.split()])
        with suppress(SystemExit):
            app()
    deployment = client.read_deployment_by_name("volhouse-run/risk")
    assert deployment.global_concurrency_limit.limit == len(deployment.schedules) == 1
    client.pause_deployment(deployment.id)
    run = client.create_flow_run_from_deployment(deployment.id)
    asyncio.run(ProcessWorker("volhouse").start(run_once=True))
    run = client.read_flow_run(run.id)
    assert (run.state_name, run.name) == ("Completed", "run: 1 file; refresh: POOL")


def age_history(root):
    """Make all that has ended 31 days older, and return a function that counts what is left of it."""

    def execute(statement):
        with closing(sqlite3.connect(root / ".prefect" / "prefect.db", timeout=30)) as database, database:
            return database.execute(statement).fetchall()

    execute("UPDATE flow_run SET end_time = strftime('%Y-%m-%d %H:%M:%f', end_time, '-31 days')")
    events = ("events", "event_resources")
    for table in events:
        execute(f"UPDATE {table} SET occurred = strftime('%Y-%m-%d %H:%M:%f', occurred, '-31 days')")
    runs = tuple(run for (run,) in execute("SELECT id FROM flow_run WHERE end_time IS NOT NULL"))
    old = [f"{table} WHERE flow_run_id IN {runs}" for table in ("task_run", "log", "artifact")]
    old += [f"flow_run WHERE id IN {runs}"]
    old += [f"{table} WHERE occurred < datetime('now', '-30 days')" for table in events]
    return lambda: [execute(f"SELECT count(*) FROM {rows}")[0][0] for rows in old]


def test_kill_9_leaves_nothing_and_a_restart_finishes_the_job_then_stops_on_sigterm(served, launcher):
    def ingests(state):
        return served.find(
            "flow_runs",
            flow_runs={"state": {"type": {"any_": [state]}}},
            flows={"name": {"any_": ["volhouse-ingest"]}},
            deployments={"name": {"any_": [served.key]}},
        )

    served.desk.configure(feed=f"{NEW_YORK}\nsettle_seconds = 600")
    served.wait(lambda: not ingests("RUNNING"))
    served.desk.write("KILLED/first.csv", HISTORY[0][1])
    served.wait(lambda: ingests("RUNNING"))
    time.sleep(2)
    (interrupted,) = served.wait(lambda: ingests("RUNNING"))
    children = psutil.Process(served.process.pid).children(recursive=True)
    served.process.kill()
    old_records = age_history(served.desk.root)
    assert all(old_records())
    served.desk.configure(feed=f"{NEW_YORK}\nsettle_seconds = 0")
    served.process = launcher.volhouse("serve", served.desk, "--port", served.origin.rpartition(":")[2])
    assert children and living(children) == []

    served.wait(lambda: "Ingested 1 file" in served.process.output())
    assert [run["id"] for run in ingests("CRASHED")] == [interrupted["id"]]
    served.wait(lambda: "Refreshed" in served.process.output())
    served.wait(lambda: not any(old_records()))

    served.desk.configure(feed=f"{NEW_YORK}\nsettle_seconds = 600")
    served.desk.write("TERMINATED/first.csv", HISTORY[0][1])
    served.wait(lambda: ingests("RUNNING"))
    children = psutil.Process(served.process.pid).children(recursive=True)
    served.process.terminate()
    assert served.process.wait(30) == 143 and "Traceback" not in served.process.output()
    assert children and living(children, seconds=0) == []


def test_the_embedded_server_of_run_prunes_the_history_too(served):
    from prefect.settings import Settings

    from volhouse.flows.server import connection, history
    from volhouse.flows.server.address import LOOPBACK, listen

    root = served.desk.root
    old_records = age_history(root)
    assert all(old_records())
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PREFECT_HOME", str(root / ".prefect"))
        for module in (connection, history):
            patch.setattr(module, "get_current_settings", Settings)
        with connection.own_server(root, listen(LOOPBACK, 0), connection.EMBEDDED_MODE, "log") as server:
            server.output = (root / ".prefect" / "log").read_text
            wait_for(lambda: not any(old_records()), server, 30)
