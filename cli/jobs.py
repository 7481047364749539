"""`run`, `ingest`, `refresh` and `forget`: the commands that write to the warehouse."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from ..flows.watcher import Watcher
from ..pipeline.wording import counted
from .options import ProjectOption, open_project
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
    with narrated() as narrator:
        run_main_job(open_project(context, folder), narrator, dask)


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
    with narrated() as narrator:
        narrator.ingested(open_project(context, folder).ingest(reread=reread, progress=narrator.progress))


def refresh(
    context: typer.Context,
    symbols: Annotated[
        list[str] | None, typer.Argument(metavar="[SYMBOL]...", help="By default, every instrument.")
    ] = None,
    folder: ProjectOption = None,
) -> None:
    """Update stale forecasts and backtests, without Prefect."""
    project = open_project(context, folder)
    if symbols:
        from ..pipeline.queries.names import chosen_symbols

        chosen_symbols(project.sql, symbols)
    with narrated() as narrator:
        narrator.refreshed(project.refresh(symbols or None, progress=narrator.progress))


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
    project = open_project(context, folder)
    with narrated() as narrator:
        symbols = project.forget(path, progress=narrator.progress)
        narrator.conclude(f"Forgot {path}, and measured {counted(len(symbols), 'instrument')} again.", (), ())
        narrator.refreshed(project.refresh(symbols, progress=narrator.progress))


def run_main_job(project: Project, narrator: Narrator, dask: str | None = None) -> None:
    pending = project.pending()
    if pending.ingest or pending.refresh:
        from ..flows.launch import run_once

        run_once(project.root, narrator, dask)
    else:
        narrator.conclude("Nothing new to ingest or refresh.", pending.warnings, pending.problems)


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
