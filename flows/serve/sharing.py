"""The export and the report, which `serve` keeps in step with the warehouse."""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from prefect import flow

from ...pipeline import Project
from ...pipeline.alerts.send import failure_reported
from ...pipeline.export.scheduled import export_if_changed
from ...pipeline.wording import counted
from ...pipeline.work import stage
from ..alerting import alert
from ..run_names import IDLE, rename
from ..stages import PartlyDoneError, stages_as_tasks

REPORT_SECONDS = 20  # at a stretch, so that a large report holds up no ingest


class _OutOfTimeError(Exception):
    pass


class Sharing:
    """One attempt at both. Either may fail without the other."""

    def __init__(self, project: Project) -> None:
        self._project = project
        self.done: list[str] = []
        self.errors: dict[str, Exception | None] = {}
        self.finished = True

    def attempt(self) -> None:
        if self._project.settings.export.to:
            self._try("export", self._export)
        self._try("report", self._report)

    def _try(self, step: str, work: Callable[[], str]) -> None:
        self.errors[step] = None
        try:
            with stage(step), failure_reported(self._project, step):
                outcome = work()
        except Exception as error:
            self.errors[step], outcome = error, f"{step} failed"
        if outcome:
            self.done.append(outcome)

    def _export(self) -> str:
        return "exported" if export_if_changed(self._project) else ""

    def _report(self) -> str:
        from ...pipeline.report.pages import update_report  # slow to import

        deadline = time.monotonic() + REPORT_SECONDS

        def stop_in_time(_stage: str, done: float, total: float) -> None:
            if done < total and time.monotonic() > deadline:
                raise _OutOfTimeError

        with suppress(_OutOfTimeError):
            pages = update_report(self._project, progress=stop_in_time)
            return counted(pages, "report page") if pages else ""
        self.finished = False
        return "part of the report"


def share(project: Project, *, as_flow: bool) -> Sharing:
    sharing = Sharing(project)

    @flow(name="volhouse-share", flow_run_name="share", persist_result=False, retries=0)
    def recorded(folder: Path) -> None:
        with stages_as_tasks():
            sharing.attempt()
            rename("share", ", ".join(sharing.done) or IDLE)
            alert(project)
        if errors := [str(error) for error in sharing.errors.values() if error]:
            raise PartlyDoneError("\n".join(errors))

    if as_flow:
        with suppress(PartlyDoneError):
            recorded(project.root)
    else:
        sharing.attempt()
    return sharing
