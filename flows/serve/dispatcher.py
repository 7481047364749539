"""The loop of `serve`: follow the settings, ask for the runs that are needed, execute those that are due."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any
from uuid import UUID

import httpx
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.objects import FlowRun
from prefect.exceptions import ObjectNotFound

from ...pipeline import IngestResult, Project
from ...pipeline.errors import VolhouseError
from ..events import announce_lateness
from ..main_job import PartlyDoneError
from ..watcher import Watcher
from .deployments import deploy
from .feed_poller import FeedPoller
from .runs import close_abandoned, due_runs, execute

CATCH_UP_SECONDS = 60
REST_FACTOR = 10  # Looking for files takes at most a tenth of the time, however many there are.


class Dispatcher:
    def __init__(self, client: SyncPrefectClient, project: Project, watcher: Watcher) -> None:
        self._client, self._project, self._watcher = client, project, watcher
        self._settings = project.settings
        self._deployments = deploy(client, project.root, self._settings.feeds)
        self._deployed = True
        self._poller = FeedPoller(project)
        self._next_look = self._next_catch_up = 0.0
        self._last_error: dict[str, str] = {}
        close_abandoned(client, self._deployments)

    def turn(self) -> None:
        """One pass. An error is reported, and that work is tried again later."""
        with self._surviving("settings"):
            self._follow_settings()
        if "settings" in self._last_error:
            return
        if catching_up := time.monotonic() >= self._next_catch_up:
            self._next_catch_up = time.monotonic() + CATCH_UP_SECONDS
        with self._surviving("files"):
            self._look(catching_up)
        with self._surviving("server"):
            for run in due_runs(self._client, self._deployments):
                self._execute(run)
        if catching_up:  # after the runs, since the file that a feed lacks may just have been read
            with self._surviving("lateness"):
                for late in announce_lateness(self._project):
                    self._watcher.note(
                        f'Feed "{late["feed"]}" is late. Last day: {late["last_date"] or "none"}.'
                    )

    def pause(self) -> None:
        """Keep the server from scheduling runs that nothing would execute."""
        for deployment in self._deployments.flows:
            with suppress(httpx.HTTPError, ObjectNotFound):
                self._client.pause_deployment(deployment)

    def _follow_settings(self) -> None:
        before, self._settings = self._settings, self._project.settings
        if self._settings.chosen() != before.chosen():
            self._watcher.note("The settings have changed.")
            self._next_catch_up, self._deployed = 0.0, False
        if not self._deployed:
            self._deployments = deploy(self._client, self._project.root, self._settings.feeds)
            self._deployed = True

    def _look(self, catching_up: bool) -> None:
        started = time.monotonic()
        if started < self._next_look and not catching_up:
            return
        changed = self._poller.files_changed(self._settings)
        self._next_look = started + REST_FACTOR * (time.monotonic() - started)
        if not (changed or catching_up):
            return
        stale = catching_up and self._project.pending().refresh
        if (feeds := self._poller.feeds_to_read(self._settings)) is not None:
            self._request(self._deployments.ingest, {"feeds": feeds})
        if stale:
            self._request(self._deployments.refresh, {})

    def _request(self, deployment: UUID, parameters: dict[str, Any]) -> None:
        try:
            self._client.create_flow_run_from_deployment(deployment, parameters=parameters)
        except httpx.HTTPError:
            self._deployed = False  # It may have been deleted in the UI.
            raise

    def _execute(self, run: FlowRun) -> None:
        finished = False
        with self._surviving("run"), suppress(PartlyDoneError):  # Already reported to the watcher.
            result = execute(self._client, self._deployments, run)
            finished = not (isinstance(result, IngestResult) and result.waiting)
        if run.deployment_id != self._deployments.ingest:
            return
        if (feeds := run.parameters.get("feeds")) is None:
            feeds = [feed.name for feed in self._settings.feeds]
        if finished:
            self._poller.release(feeds)
        else:
            self._poller.owe(feeds)
            self._poller.feeds_to_read(self._settings)  # This releases a feed whose only fault is a refusal.

    @contextmanager
    def _surviving(self, activity: str) -> Iterator[None]:
        """An error that repeats itself is reported once."""
        try:
            yield
        except Exception as error:
            if isinstance(error, httpx.HTTPError):  # Its message may hold the server's password.
                error = VolhouseError(
                    f"A call to the Prefect server failed ({type(error).__name__}). Work waits for it."
                )
            if str(error) not in self._last_error.values():
                self._watcher.trouble(error)
            self._last_error[activity] = str(error)
        else:
            self._last_error.pop(activity, None)
