"""`demo` and `init`: the commands that make a project."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from .figures import make_report
from .jobs import narrated, run_main_job
from .options import named_folder
from .status import show_next_var
from .terminal import say


def demo(
    context: typer.Context,
    target: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="A new folder. By default, volhouse-demo.")
    ] = None,
    folder: Annotated[Path | None, typer.Option("--project", hidden=True)] = None,
) -> None:
    """See the whole job on a simulated vendor feed.

    Makes a project, runs the flows, writes the report and prints tomorrow's VaR.
    """
    from ..pipeline import Project
    from ..pipeline.demo import create_demo
    from ..pipeline.queries.next_var import headline_level

    target = target or named_folder(context, folder) or Path("volhouse-demo")
    with narrated() as narrator:
        create_demo(target, progress=narrator.progress)
        narrator.conclude(f"Simulated a vendor's tick files in {target / 'inbox'}.", (), ())
        project = Project.open(target)
        run_main_job(project, narrator)
        index = make_report(project)
        forecast = project.settings.forecast
        with project.snapshot() as query:
            show_next_var(query, headline_level(forecast.levels), forecast.models)
        say(f"\nThe report on these simulated prices: {index}")
        say(f"Next, try: volhouse backtest --project {shlex.quote(str(target))}")


def init(
    context: typer.Context,
    target: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="By default, the current folder.")
    ] = None,
    folder: Annotated[Path | None, typer.Option("--project", hidden=True)] = None,
) -> None:
    """Start a project: a commented volhouse.toml and an inbox."""
    from ..pipeline import Project

    target = target or named_folder(context, folder) or Path()
    Project.init(target)
    where = "" if target == Path() else f" --project {shlex.quote(str(target))}"
    say(f"Wrote {target / 'volhouse.toml'}. Describe your vendor's feed there,")
    say(f"put its files in {target / 'inbox'}, then run: volhouse run{where}")
