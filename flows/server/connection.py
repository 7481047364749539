"""The Prefect server for one command: the user's own, that of `volhouse serve`, or a child process."""

import os
import socket
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

import httpx
from filelock import FileLock
from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import (
    PREFECT_API_URL,
    PREFECT_CLIENT_MAX_RETRIES,
    get_current_settings,
    temporary_settings,
)

from ...pipeline.errors import VolhouseError
from ..environment import bypass_proxy, prepared_home, project_home
from . import process
from .address import LOOPBACK, base_url, listen
from .history import SQLITE, retention
from .lock import served_at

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
        if not (url := configured_url()):
            url = served_at(root)
            if not url:
                listener = stack.enter_context(listen(LOOPBACK, 0))
                url = f"{base_url(listener)}/api"
                stack.enter_context(own_server(root, listener, EMBEDDED_MODE, "server.log"))
            bypass_proxy(urlsplit(url).hostname or LOOPBACK)
        stack.enter_context(connected(url))
        yield


def configured_url() -> str | None:
    return get_current_settings().api.url


@contextmanager
def connected(url: str) -> Iterator[None]:
    with temporary_settings({PREFECT_API_URL: url}):
        _require_answer(url)
        try:
            yield
        finally:
            send_queued_records()


def ui_mode(root: Path, origin: str) -> dict[str, str]:
    """Defaults for a full server. Prefect's own let any web page call it, and write to site-packages."""
    defaults = {
        "PREFECT_UI_API_URL": "/api",
        "PREFECT_UI_URL": origin,
        "PREFECT_UI_STATIC_DIRECTORY": str(project_home(root) / "ui"),
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": origin,
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    }
    return {name: value for name, value in defaults.items() if name not in os.environ}


def send_queued_records() -> None:
    """Prefect sends events and logs in the background; left until exit, they would find no server."""
    EventsWorker.drain_all(timeout=DRAIN_SECONDS)
    APILogWorker.drain_all(timeout=DRAIN_SECONDS)


def answers(client: SyncPrefectClient) -> bool:
    """Ask once. Any other call to a server that has gone is tried again, for up to a minute."""
    with temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 0}):
        return client.api_healthcheck() is None


@contextmanager
def if_it_answers() -> Iterator[None]:
    """For calls that only describe work which is done. A server that has gone must not fail or delay it."""
    with suppress(httpx.HTTPError), temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 1}):
        yield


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
def own_server(
    root: Path, listener: socket.socket, mode: dict[str, str], log_name: str
) -> Iterator[subprocess.Popen[str]]:
    """A server that takes over `listener`, with the variables in `mode`. It ends with the block."""
    home = prepared_home(root)
    log, set_up = home / log_name, home / "set-up"
    with ExitStack() as stack:
        # Prefect's migrations survive neither a second server nor an interruption. A database that no
        # server has finished setting up holds no history, so it is made anew.
        with FileLock(home / "start.lock"):
            if not set_up.exists():
                for part in home.glob("prefect.db*"):
                    part.unlink()
            child = stack.enter_context(_child(listener, mode | retention(root), log))
            listener.close()
            if not _became_ready(child):
                raise VolhouseError(
                    f"Prefect's server did not start: {log} says why.\n"
                    f"Deleting {home} resets it, and loses only the history of runs.\n" + WITHOUT_PREFECT
                )
            set_up.touch()
        yield child


@contextmanager
def _child(listener: socket.socket, mode: dict[str, str], log: Path) -> Iterator[subprocess.Popen[str]]:
    with log.open("w") as errors:
        child = subprocess.Popen(
            [sys.executable, "-P", "-m", process.__name__, str(listener.fileno())],
            pass_fds=[listener.fileno()],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            text=True,
            env=os.environ | mode | _escaped_database(),
            start_new_session=True,  # Ctrl-C must leave it time to record the interrupted run.
        )
    try:
        yield child
    finally:
        try:
            child.communicate(timeout=process.GRACE_SECONDS + 2)
        except subprocess.TimeoutExpired:
            child.kill()
            child.communicate()


def _escaped_database() -> dict[str, str]:
    """Prefect pastes its home into a URL as it is, so a `?` or `%` in the path would name another file."""
    settings = get_current_settings()
    file = f"{settings.home}/prefect.db"
    url = settings.server.database.connection_url
    if url is None or url.get_secret_value() != SQLITE + file:
        return {}
    return {"PREFECT_SERVER_DATABASE_CONNECTION_URL": SQLITE + file.replace("%", "%25").replace("?", "%3F")}


def _became_ready(child: subprocess.Popen[str]) -> bool:
    """Wait until the server says that it is ready. False if it ended or hung before that."""
    assert child.stdout is not None
    deadline = threading.Timer(START_SECONDS, child.kill)
    deadline.start()
    try:
        return any(line.strip() == process.READY for line in child.stdout)
    finally:
        deadline.cancel()
