"""`volhouse run` with real processes and Prefect's real server. Each start takes seconds, so they are few."""

import re
import signal
import socket
import sqlite3
import time
from contextlib import closing

import psutil
import pytest

from volhouse.pipeline import Project

TASKS = """
files-to-measures find-files read-files measure-days send-alerts
measures-to-forecasts forecast backtest compare-models simulate-horizons stylized-facts
"""


def wait_for(find, process):
    deadline = time.monotonic() + 180
    while not (found := find()):
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.2)
    return found


def server_of(process):
    def servers():
        children = psutil.Process(process.pid).children()
        return [child for child in children if "volhouse.flows.server.process" in command_of(child)]

    return wait_for(servers, process)[0]


def command_of(process):
    """Empty once the process has ended, reaped or not."""
    try:
        return process.cmdline()
    except psutil.NoSuchProcess:
        return []


def history(project, query):
    with closing(sqlite3.connect(project / ".prefect" / "prefect.db")) as database:
        return dict(database.execute(query))


def test_run_refreshes_despite_a_refused_file_and_records_the_failure(spawn, delivered, tmp_path):
    project = delivered.rename(tmp_path / "what? 100%41")
    (project / "inbox" / "BAD.csv").write_text("")
    (project / ".prefect").mkdir()
    (project / ".prefect" / "prefect.db").write_text("left by a first start that was killed")

    process = spawn("run", "--project", project)
    server = server_of(process)
    ports = wait_for(lambda: [c for c in server.net_connections() if c.status == psutil.CONN_LISTEN], process)
    out, err = process.communicate()

    assert [port.laddr.ip for port in ports] == ["127.0.0.1"]
    assert not server.is_running()
    assert process.returncode == 1
    assert [line.split()[0] for line in out.splitlines()] == ["Ingested", "Refreshed"]
    assert err.count("BAD.csv") == 1
    assert "Traceback" not in err and "prefect" not in err.lower() and "flow run" not in err.lower()
    assert Project.open(project).sql("FROM var_forecasts WHERE date = '2024-09-30'").height == 10
    assert history(project, "SELECT flow.name, state_type FROM flow_run JOIN flow ON flow.id = flow_id") == {
        "volhouse-run": "FAILED",
        "volhouse-ingest": "FAILED",
        "volhouse-refresh": "COMPLETED",
    }
    assert history(project, "SELECT name, state_type FROM flow_run").keys() == {
        "run: 2 files, 1 refused; refresh: LONG, [bold]NEW",
        "ingest: 2 files, 1 refused",
        "refresh: LONG, [bold]NEW",
    }
    tasks = history(project, "SELECT name, state_name FROM task_run WHERE name NOT LIKE 'volhouse-%'")
    assert [re.sub(r"-[0-9a-f]{3}$", "", name) for name in sorted(tasks)] == sorted(TASKS.split())
    assert {name: state for name, state in tasks.items() if state != "Completed"} == {"read-files": "Failed"}
    assert not (tmp_path / "home" / ".prefect").exists()


@pytest.mark.parametrize(
    ("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)]
)
def test_a_signal_is_quiet_and_leaves_no_server(spawn, delivered, number, status):
    process = spawn("run", "--project", delivered)
    server = server_of(process)
    process.send_signal(number)
    assert "".join(process.communicate()).strip() == ""
    assert process.returncode == status
    assert not (delivered / ".prefect" / "set-up").exists(), "it waited for the server to start"
    deadline = time.monotonic() + 30
    while command_of(server) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not command_of(server)


def test_the_server_in_the_users_profile_is_used_and_named_when_down(spawn, delivered, tmp_path):
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{not_listening.getsockname()[1]}"
        profiles = tmp_path / "home" / ".prefect" / "profiles.toml"
        profiles.parent.mkdir()
        profiles.write_text(
            f'active = "desk"\n[profiles.desk]\nPREFECT_API_URL = "http://me:secret@{address}/api"\n'
        )
        process = spawn("run", "--project", delivered)
        _, err = process.communicate()
    assert process.returncode == 1
    assert f"{address} does not answer" in err and "secret" not in err


def test_run_with_nothing_new_does_not_import_prefect(spawn, loaded):
    process = spawn("run", "--project", loaded, PYTHONPROFILEIMPORTTIME="1")
    out, err = process.communicate()
    imported = {line.split("|")[-1].strip() for line in err.splitlines()}
    assert (process.returncode, out) == (0, "Nothing new to ingest or refresh.\n")
    assert "typer" in imported and "prefect" not in imported
