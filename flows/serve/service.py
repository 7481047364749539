"""`volhouse serve`, from start to stop. Prefect is imported only once it is configured."""

import os
import time
from contextlib import ExitStack
from ipaddress import ip_address
from urllib.parse import urlsplit

from ...pipeline import Project
from ...pipeline.errors import VolhouseError
from ..alerting import alerted
from ..environment import bypass_proxy, configure_for_command, project_home
from ..identity import project_key
from ..server.address import DEFAULT_PORT, LOOPBACK, base_url, listen
from ..server.lock import only_serve, publish
from ..watcher import Watcher, current_watcher

TURN_SECONDS = 1
RETRIES = "2"  # The loop tries again by itself, and Prefect's five would hold it up for a minute a call.
LOG = "serve.log"


def serve_project(project: Project, host: str | None, port: int | None, watcher: Watcher) -> None:
    """Serve until a signal or an error ends it with an exception. It never returns."""
    root, child, private = project.root, None, False
    project_key(root)  # It notes the host of the last `serve`, which the lock overwrites.
    with ExitStack() as stack:
        stack.enter_context(only_serve(root))
        stack.callback(current_watcher.reset, current_watcher.set(watcher))
        stack.enter_context(alerted(project, "serve"))
        configure_for_command(root)
        os.environ.setdefault("PREFECT_CLIENT_MAX_RETRIES", RETRIES)
        from prefect.client.orchestration import get_client

        from ..server import connection

        if url := connection.configured_url():
            place = f"on the Prefect server at {urlsplit(url).netloc.rpartition('@')[2]}"
            if host is not None or port is not None:
                watcher.trouble(VolhouseError("--host and --port are ignored, since PREFECT_API_URL is set."))
        else:
            listener = stack.enter_context(listen(host or LOOPBACK, DEFAULT_PORT if port is None else port))
            if not (private := ip_address(listener.getsockname()[0]).is_loopback):
                watcher.trouble(VolhouseError(f"Warning: whoever can reach {host} can reach the server."))
            origin = base_url(listener)
            url, place = f"{origin}/api", f"with Prefect's UI at {origin}"
            bypass_proxy(urlsplit(url).hostname or LOOPBACK)
            watcher.note("Starting Prefect.")
            mode = connection.ui_mode(root, origin)
            child = stack.enter_context(connection.own_server(root, listener, mode, LOG))
            publish(root, url)
        stack.enter_context(connection.connected(url))
        from .dispatcher import Dispatcher

        client = stack.enter_context(get_client(sync_client=True))
        dispatcher = Dispatcher(client, project, watcher, private=private)
        if child is None:  # The user's own server would go on scheduling runs.
            stack.callback(dispatcher.pause)
        watcher.note(f"Serving {project_key(root)} {place}\nCtrl-C stops it.")
        while child is None or child.poll() is None:
            dispatcher.turn()
            time.sleep(TURN_SECONDS)
        raise VolhouseError(
            f"Prefect's server has stopped: {project_home(root) / LOG} may say why. Run again: volhouse serve"
        )
