"""`run`, `ingest`, `refresh` and `forget`: the commands that write to the warehouse."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..flows.watcher import Watcher
from ..pipeline.errors import SettingsError
from ..pipeline.wording import counted
from .options import ProjectOption, named_folder, open_project
from .progress import ProgressBars
from .terminal import complain, say, warn

if TYPE_CHECKING:
    from ..pipeline import IngestResult, Project, RefreshResult


def run(
    context: typer.Context,
    folder: ProjectOption = None,
    dask: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS",
            help='Spread files and instruments over the Dask cluster with this scheduler, or a "local" one.',
        ),
    ] = None,
) -> None:
    """Ingest new files, then refresh the forecasts, as Prefect flows.

    Uses the server in PREFECT_API_URL or in your Prefect profile. Without one, it starts Prefect's
    embedded server and stops it again. With nothing new to do, it returns at once.
    """
    project = open_alerting_project(context, folder)
    with alerting(project), narrated() as narrator:
        run_main_job(project, narrator, dask)


def ingest(
    context: typer.Context,
    reread: Annotated[
        bool, typer.Option("--reread", help="Read unchanged files again too, as after an upgrade.")
    ] = False,
    folder: ProjectOption = None,
) -> None:
    """Turn new and changed files into measures, without Prefect.

    A file that cannot be read with certainty is refused whole, and the others still load.
    """
    project = open_alerting_project(context, folder)
    from ..pipeline.alerts.send import failure_reported

    with alerting(project), narrated() as narrator, failure_reported(project, "ingest") as problems:
        result = project.ingest(reread=reread, progress=narrator.progress)
        problems += result.refused
        narrator.ingested(result)


def refresh(
    context: typer.Context,
    symbols: Annotated[
        list[str] | None, typer.Argument(metavar="[SYMBOL]...", help="By default, every instrument.")
    ] = None,
    folder: ProjectOption = None,
) -> None:
    """Update stale forecasts and backtests, without Prefect."""
    project = open_alerting_project(context, folder)
    with alerting(project):
        if symbols:
            from ..pipeline.queries.names import chosen_symbols

            chosen_symbols(project.sql, symbols)
        with narrated() as narrator:
            _refresh(project, symbols or None, narrator)


def forget(
    context: typer.Context,
    path: Annotated[
        str, typer.Argument(metavar="PATH", help="The file, as on disk or as in the view files.")
    ],
    folder: ProjectOption = None,
) -> None:
    """Withdraw a delivered file and all that came of it.

    The file itself is left alone, and stays out until its content changes. published_var is not restated.
    """
    project = open_alerting_project(context, folder)
    with alerting(project), narrated() as narrator:
        symbols = project.forget(path, progress=narrator.progress)
        narrator.conclude(f"Forgot {path}, and measured {counted(len(symbols), 'instrument')} again.", (), ())
        _refresh(project, symbols, narrator)


def _refresh(project: Project, symbols: list[str] | None, narrator: Narrator) -> None:
    from ..pipeline.alerts.send import failure_reported

    with failure_reported(project, "refresh", symbols) as problems:
        result = project.refresh(symbols, progress=narrator.progress)
        problems += result.failed
        narrator.refreshed(result)


def run_main_job(project: Project, narrator: Narrator, dask: str | None = None) -> None:
    from ..pipeline.alerts.send import failure_reported

    with failure_reported(project, "run"):  # as when Prefect does not start
        pending = project.pending()
        if pending.ingest or pending.refresh:
            from ..flows.launch import run_once

            return run_once(project.root, narrator, dask)
    for step, found in (("ingest", pending.problems), ("refresh", [])):  # as each would have ended
        with failure_reported(project, step) as problems:
            problems += found
    narrator.conclude("Nothing new to ingest or refresh.", pending.warnings, pending.problems)


def open_alerting_project(context: typer.Context, folder: Path | None) -> Project:
    """As `open_project`, but wrong settings are also sent as an alert, since they stop every run."""
    try:
        return open_project(context, folder)
    except SettingsError:
        from ..pipeline import Project
        from ..pipeline.alerts.send import send_alerts
        from ..pipeline.settings.load import FILE_NAME, find_root

        with suppress(SettingsError):
            root = named_folder(context, folder) or find_root(Path())
            if (root / FILE_NAME).is_file():
                warn(send_alerts(Project(root.resolve())))
        raise


@contextmanager
def alerting(project: Project) -> Iterator[None]:
    """Sends the alerts after the block, failed or not. After Ctrl-C they wait for the next run."""
    from ..pipeline.alerts.send import send_alerts

    try:
        yield
    except Exception:
        warn(send_alerts(project))
        raise
    warn(send_alerts(project))


class Narrator(Watcher):
    """Tells the user how each step went, and remembers whether any had a problem."""

    def __init__(self, bars: ProgressBars) -> None:
        self.bars = bars
        self.failed = False

    def progress(self, stage: str, done: float, total: float) -> None:
        self.bars(stage, done, total)

    def ingested(self, result: IngestResult) -> None:
        summary = (
            f"Ingested {counted(len(result.ingested), 'file')}: {counted(result.rows, 'row')}, "
            f"{result.rows_dropped:,} dropped. "
            f"Files unchanged: {result.unchanged:,}; refused: {len(result.refused):,}."
        )
        self.conclude(summary, result.warnings, result.refused)

    def refreshed(self, result: RefreshResult) -> None:
        instruments = counted(len(result.symbols), "instrument")
        summary = f"Refreshed {instruments}: {counted(result.forecasts, 'forecast')}."
        self.conclude(summary, result.warnings, result.failed)

    def conclude(self, summary: str, warnings: Iterable[str], problems: Iterable[str]) -> None:
        self.bars.clear()
        warn(warnings)
        for problem in problems:
            complain(problem)
            self.failed = True
        say(summary)


@contextmanager
def narrated() -> Iterator[Narrator]:
    """Ends the command with status 1 if a step in the block had a problem."""
    with ProgressBars() as bars:
        narrator = Narrator(bars)
        yield narrator
    if narrator.failed:
        raise typer.Exit(1)
