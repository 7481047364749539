"""`forget`: withdraw a delivery."""

from typing import Annotated

import typer

from ..pipeline.wording import counted
from .jobs import narrated
from .options import ProjectOption, open_project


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
