"""`report` and `plot`: the commands that draw."""

from __future__ import annotations

import datetime as dt
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..pipeline.errors import SettingsError
from ..pipeline.report.files import file_stem
from ..pipeline.report.kinds import KINDS
from .options import ProjectOption, open_project
from .progress import ProgressBars
from .terminal import say

if TYPE_CHECKING:
    from ..pipeline import Project

# Click does not rewrap a paragraph that starts with \b.
KIND_LIST = "\b\nKinds:\n" + "\n".join(f"  {kind:<11} {description}" for kind, description in KINDS.items())


def report(context: typer.Context, folder: ProjectOption = None) -> None:
    """Write the offline HTML report, and print its path."""
    say(str(make_report(open_project(context, folder))))


def plot(
    context: typer.Context,
    kind: Annotated[str, typer.Argument(metavar="KIND", help="One of the kinds below.")],
    symbol: Annotated[str, typer.Argument(metavar="SYMBOL", help="The instrument.")],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="A .png or .svg file. By default, SYMBOL-KIND.png."
        ),
    ] = None,
    model: Annotated[
        str | None, typer.Option("--model", metavar="MODEL", help="For figures that show a forecast.")
    ] = None,
    date: Annotated[
        dt.datetime | None,
        typer.Option("--date", metavar="DATE", formats=["%Y-%m-%d"], help="For day. By default, the newest."),
    ] = None,
    folder: ProjectOption = None,
) -> None:
    """Save one of the report's figures as PNG or SVG."""
    day = date.date() if date else None
    output = output or Path(f"{file_stem(symbol)}-{kind}{f'-{day}' if day else ''}.png")
    if output.is_dir():
        raise SettingsError(f"{output} is a folder. Give -o the name of a .png or .svg file.")
    project = open_project(context, folder)
    from ..pipeline.report.export import save_plot

    with project.snapshot() as query:
        save_plot(query, kind, symbol, output, model=model, settings=project.settings, date=day)
    say(str(output))


def make_report(project: Project) -> Path:
    from ..pipeline.report.pages import update_report

    with ProgressBars() as bars:
        update_report(project, bars, everything=True)
    return project.root / "report" / "index.html"
