"""The Prefect server for one command: the user's own if one is configured, else the embedded one."""

import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from filelock import FileLock
from prefect.client.orchestration import get_client
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

from ..pipeline.errors import VolhouseError
from . import server_process
from .environment import bypass_proxy, project_home

START_SECONDS = 300
DRAIN_SECONDS = 5
WITHOUT_PREFECT = "To do the job without Prefect, run: volhouse ingest; volhouse refresh"

# No UI and no scheduler, as in Prefect's own embedded mode. Nothing here uses blocks.
EMBEDDED_MODE = {
    "PREFECT_UI_ENABLED": "false",
    "PREFECT__SERVER_EPHEMERAL": "1",
    "PREFECT__SERVER_FINAL": "1",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
}


@contextmanager
def prefect_server(root: Path) -> Iterator[None]:
    """Flows called inside this block have a server that answers."""
    with ExitStack() as stack:
        if url := get_current_settings().api.url:
            _require_answer(url)
        else:
            url = stack.enter_context(_embedded_server(root))
            stack.enter_context(temporary_settings({PREFECT_API_URL: url}))
        stack.callback(send_queued_records)
        yield


def send_queued_records() -> None:
    """Prefect sends events and logs in the background; left until exit, they would find no server."""
    EventsWorker.drain_all(timeout=DRAIN_SECONDS)
    APILogWorker.drain_all(timeout=DRAIN_SECONDS)


def _require_answer(url: str) -> None:
    with get_client(sync_client=True) as client:
        error = client.api_healthcheck()
    if error is not None:
        address = urlsplit(url).netloc.rpartition("@")[2]
        raise VolhouseError(
            f"The Prefect server at {address} does not answer ({type(error).__name__}).\n"
            "Start it, or remove PREFECT_API_URL from the environment and from your Prefect profile.\n"
            + WITHOUT_PREFECT
        )


@contextmanager
def _embedded_server(root: Path) -> Iterator[str]:
    home = project_home(root)
    home.mkdir(exist_ok=True)
    (home / ".gitignore").write_text("*\n")
    log, set_up = home / "server.log", home / "set-up"
    bypass_proxy(server_process.HOST)
    with ExitStack() as stack:
        # Prefect's migrations survive neither a second server nor an interruption. A database that no
        # server has finished setting up holds no history, so it is made anew.
        with FileLock(home / "start.lock"):
            if not set_up.exists():
                for part in home.glob("prefect.db*"):
                    part.unlink()
            url = _wait_for_address(stack.enter_context(_child(log)))
            if not url:
                raise VolhouseError(
                    f"Prefect's embedded server did not start: {log} says why.\n"
                    f"Deleting {home} resets it, and loses only the history of runs.\n" + WITHOUT_PREFECT
                )
            set_up.touch()
        yield url


@contextmanager
def _child(log: Path) -> Iterator[subprocess.Popen[str]]:
    with log.open("w") as errors:
        child = subprocess.Popen(
            [sys.executable, "-P", "-m", server_process.__name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            text=True,
            env=os.environ | EMBEDDED_MODE | _escaped_database(),
            start_new_session=True,  # Ctrl-C must leave it time to record the interrupted run.
        )
    try:
        yield child
    finally:
        try:
            child.communicate(timeout=server_process.GRACE_SECONDS + 2)
        except subprocess.TimeoutExpired:
            child.kill()
            child.communicate()


def _escaped_database() -> dict[str, str]:
    """Prefect pastes its home into a URL as it is, so a `?` or `%` in the path would name another file."""
    settings = get_current_settings()
    scheme, file = "sqlite+aiosqlite:///", f"{settings.home}/prefect.db"
    url = settings.server.database.connection_url
    if url is None or url.get_secret_value() != scheme + file:
        return {}
    return {"PREFECT_SERVER_DATABASE_CONNECTION_URL": scheme + file.replace("%", "%25").replace("?", "%3F")}


def _wait_for_address(child: subprocess.Popen[str]) -> str:
    """The server's address, or nothing if it ended or hung."""
    assert child.stdout is not None
    deadline = threading.Timer(START_SECONDS, child.kill)
    deadline.start()
    try:
        return next((line.strip() for line in child.stdout if line.startswith("http://")), "")
    finally:
        deadline.cancel()
