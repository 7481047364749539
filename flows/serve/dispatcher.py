"""The loop of `serve`: follow the settings, ask for the runs that are needed, execute those that are due."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from uuid import UUID

import httpx
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.objects import FlowRun

from ...pipeline import IngestResult, Project
from ..alerting import alert
from ..events import announce_lateness
from ..interrupts import interruptible
from ..server.connection import answers
from ..stages import PartlyDoneError
from ..watcher import Watcher
from .deployments import deploy, still_deployed, yield_to_original
from .feed_poller import FeedPoller
from .predecessors import Predecessors
from .runs import close_abandoned, due_runs, execute
from .sharing import share
from .troubles import Troubles

CATCH_UP_SECONDS = 60
REST_FACTOR = 10  # Looking for files takes at most a tenth of the time, however many there are.


class Dispatcher:
    def __init__(
        self, client: SyncPrefectClient, project: Project, watcher: Watcher, *, private: bool
    ) -> None:
        """`private` says that no other machine reaches the server."""
        self._client, self._project, self._watcher = client, project, watcher
        self._settings = project.settings
        yield_to_original(client, project.root)
        self._deployments = deploy(client, project.root, self._settings.feeds)
        self._deployed = self._connected = True
        self._predecessors = Predecessors(client, project.root, private=private)
        self._poller = FeedPoller(project)
        self._troubles = Troubles(project, watcher)
        self._next_look = self._next_catch_up = 0.0
        self._seen_commit = self._commit()
        self._shared: object = None  # the commit and the settings that were last exported and reported
        self._awaits_refresh = False
        close_abandoned(client, self._deployments)

    def turn(self) -> None:
        """One pass. An error is reported, and that work is tried again later."""
        if not self._connected and answers(self._client):
            self._connected, self._next_catch_up = True, 0.0
            self._troubles.clear("server")
            self._predecessors.watch_anew()
            with self._surviving("runs"):
                close_abandoned(self._client, self._deployments)
        with self._surviving("settings"):
            self._follow_settings()
        if self._commit() != self._seen_commit:  # by another process, such as a repair
            self._seen_commit, self._next_catch_up = self._commit(), 0.0
        if catching_up := time.monotonic() >= self._next_catch_up:
            self._next_catch_up, self._awaits_refresh = time.monotonic() + CATCH_UP_SECONDS, False
        if "settings" not in self._troubles:
            self._work(catching_up)
        # After the runs, since the file that a feed lacks may just have been read.
        if self._troubles.queue_alert() or catching_up:
            alert(self._project)

    def pause(self) -> None:
        with suppress(httpx.HTTPError):
            self._deployments.pause(self._client)

    def _work(self, catching_up: bool) -> None:
        if catching_up and self._connected:
            with self._surviving("deployments"):
                self._check_deployments()
        if self._connected and (catching_up or time.monotonic() >= self._next_look):
            self._look(catching_up)
        if self._connected:
            with self._surviving("runs"):
                for run in due_runs(self._client, self._deployments):
                    self._execute(run)
        if not self._awaits_refresh:
            self._share(again=catching_up)
        if catching_up and self._connected:
            with self._surviving("lateness"):
                for late in announce_lateness(self._project):
                    self._watcher.note(
                        f'Feed "{late["feed"]}" is late. Last day: {late["last_date"] or "none"}.'
                    )

    def _follow_settings(self) -> None:
        before, self._settings = self._settings, self._project.settings
        if self._settings.chosen() != before.chosen() or ("settings" in self._troubles and self._deployed):
            self._watcher.note("The settings have changed.")
            self._next_catch_up, self._deployed = 0.0, False
        if self._connected and not self._deployed:
            self._deploy()

    def _deploy(self) -> None:
        self._deployments = deploy(self._client, self._project.root, self._settings.feeds)
        self._deployed = True

    def _check_deployments(self) -> None:
        if not still_deployed(self._client, self._project.root, self._deployments):
            self._deploy()
        for key in self._predecessors.retire():
            self._watcher.note(f"Paused the deployments of {key}, which nothing serves any more.")

    def _look(self, catching_up: bool) -> None:
        started, changed = time.monotonic(), False
        with self._surviving("listing"):
            changed = self._poller.files_changed(self._settings)
        self._next_look = started + REST_FACTOR * (time.monotonic() - started)
        if changed or catching_up:
            with self._surviving("files"):
                stale = (catching_up or "files" in self._troubles) and self._project.pending().refresh
                if (feeds := self._poller.feeds_to_read(self._settings)) is not None:
                    self._request(self._deployments.ingest, "ingest", {"feeds": feeds})
                if stale:
                    self._request(self._deployments.refresh, "refresh", {})

    def _request(self, deployment: UUID, name: str, parameters: dict[str, Any]) -> None:
        self._client.create_flow_run_from_deployment(deployment, parameters=parameters, name=name)

    def _execute(self, run: FlowRun) -> None:
        is_ingest, finished, result = run.deployment_id == self._deployments.ingest, False, None
        with self._surviving("ingest" if is_ingest else "refresh"):
            try:
                result = execute(self._client, self._deployments, run)
                finished = not (isinstance(result, IngestResult) and result.waiting)
            except PartlyDoneError as error:  # Already reported to the watcher.
                result = error.result
        self._seen_commit = self._commit()
        if not is_ingest:
            self._awaits_refresh = False
            self._share(again=False)
            return
        self._awaits_refresh |= isinstance(result, IngestResult) and bool(result.symbols)
        if (feeds := run.parameters.get("feeds")) is None:
            feeds = [feed.name for feed in self._settings.feeds]
        if finished:
            self._poller.release(feeds)
        else:
            self._poller.owe(feeds)
            with suppress(Exception):  # The next look meets the same error.
                self._poller.feeds_to_read(self._settings)  # It releases a feed with only a refusal.

    def _share(self, *, again: bool) -> None:
        """After a change, as a flow. `again` is a look for what else is behind, which leaves no run."""
        state = (self._seen_commit, self._settings.chosen())
        if "files" in self._troubles or (state == self._shared and not again):
            return
        with self._surviving("sharing"), interruptible():
            is_new, self._shared = state != self._shared, state
            sharing = share(self._project, as_flow=is_new and self._connected)
            for step, error in sharing.errors.items():
                self._troubles.set(step, error)
            if not sharing.finished:
                self._shared = None

    def _commit(self) -> Path | None:
        with suppress(OSError):
            return (self._project.root / "warehouse" / "current").readlink()
        return None

    @contextmanager
    def _surviving(self, activity: str) -> Iterator[None]:
        try:
            yield
        except httpx.HTTPError as error:
            if isinstance(error, httpx.TransportError) or not answers(self._client):
                self._connected, activity = False, "server"
            self._troubles.set(activity, error)
        except Exception as error:
            self._troubles.set(activity, error)
        else:
            self._troubles.clear(activity)
