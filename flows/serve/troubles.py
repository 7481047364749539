"""The errors after which `serve` carries on. One that lasts is told once, on the terminal and as an alert."""

from contextlib import suppress

import httpx

from ...pipeline import Project
from ...pipeline.alerts.send import failure_reported
from ...pipeline.errors import VolhouseError
from ..watcher import Watcher

_STEPS = {"ingest", "refresh", "export", "report"}  # They queue their own alerts.


class Troubles:
    def __init__(self, project: Project, watcher: Watcher) -> None:
        self._project, self._watcher = project, watcher
        self._errors: dict[str, Exception] = {}  # by activity
        self._queued: set[str] | None = None

    def __contains__(self, activity: str) -> bool:
        return activity in self._errors

    def set(self, activity: str, error: Exception | None) -> None:
        if error is None:
            return self.clear(activity)
        if isinstance(error, httpx.HTTPError):  # Its message may hold the server's password.
            error = VolhouseError(
                f"A call to the Prefect server failed ({type(error).__name__}). Work waits for it."
            )
        if str(error) not in map(str, self._errors.values()):
            self._watcher.trouble(error)
        self._errors[activity] = error

    def clear(self, activity: str) -> None:
        self._errors.pop(activity, None)

    def queue_alert(self) -> bool:
        """Report the errors outside any step as a failed `serve`, or its recovery. True if they changed."""
        told = {str(error) for activity, error in self._errors.items() if activity in _STEPS}
        errors = {str(error): error for error in self._errors.values() if str(error) not in told}
        if errors.keys() == self._queued:
            return False
        self._queued = {*errors}
        with suppress(Exception), failure_reported(self._project, "serve"):
            if errors:
                raise [*errors.values()][-1].with_traceback(None)
        return True
