"""`serve`: the schedules and triggers, with Prefect's UI."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from .jobs import Narrator, open_alerting_project
from .options import ProjectOption
from .progress import ProgressBars
from .terminal import complain, say, warn

if TYPE_CHECKING:
    from ..pipeline import IngestResult, RefreshResult


def serve(
    context: typer.Context,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="Of the UI and API: 4200, or 0 for any free one.")
    ] = None,
    host: Annotated[
        str | None, typer.Option(help="The address to listen on: 127.0.0.1. The server asks for no password.")
    ] = None,
    folder: ProjectOption = None,
) -> None:
    """Keep the warehouse up to date until stopped, with Prefect's UI.

    Reads each feed on its schedule, or as files arrive, and refreshes the instruments that changed.
    Starts a Prefect server, unless PREFECT_API_URL or your Prefect profile names one.
    """
    project = open_alerting_project(context, folder)
    from ..flows.serve.service import serve_project

    with ProgressBars() as bars:
        serve_project(project, host, port, Journal(bars))


class Journal(Narrator):
    """Reports like `Narrator`, but skips runs with nothing to do, of which a short interval has many."""

    _unsent: frozenset[str] = frozenset()

    def ingested(self, result: IngestResult) -> None:
        if result.ingested or result.symbols or result.newly_refused or result.unreadable:
            super().ingested(result)
        self.bars.clear()

    def refreshed(self, result: RefreshResult) -> None:
        if result.symbols or result.failed:
            super().refreshed(result)
        self.bars.clear()

    def unsent(self, warnings: list[str]) -> None:
        warn(warning for warning in warnings if warning not in self._unsent)
        self._unsent = frozenset(warnings)

    def note(self, message: str) -> None:
        self.bars.clear()
        say(message)

    def trouble(self, error: Exception) -> None:
        self.bars.clear()
        complain(str(error))
