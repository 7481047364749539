"""Where the flows and `serve` hand over to the alerts."""

from collections.abc import Iterator
from contextlib import contextmanager

from ..pipeline import Project
from ..pipeline.alerts.send import failure_reported, send_alerts
from ..pipeline.work import stage
from .watcher import current_watcher

STAGE = "send-alerts"


def alert(project: Project) -> None:
    """Send what waits. A failed send marks this stage as failed, and nothing else."""
    with stage(STAGE) as problems:
        problems += send_alerts(project)
    current_watcher.get().unsent(problems)


@contextmanager
def alerted(project: Project, step: str, scope: list[str] | None = None) -> Iterator[list[str]]:
    """A step with all its retries, as in `failure_reported`. The alerts follow it, failed or not."""
    try:
        with failure_reported(project, step, scope) as problems:
            yield problems
    except Exception:
        alert(project)
        raise
    alert(project)
