"""`export`: one snapshot of the views, in files that need no warehouse."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ..pipeline.errors import SettingsError
from .options import ProjectOption, flag, open_project
from .progress import ProgressBars
from .terminal import say


class Format(StrEnum):
    duckdb = "duckdb"
    parquet = "parquet"
    csv = "csv"
    xlsx = "xlsx"


def export(
    context: typer.Context,
    dest: Annotated[
        str | None,
        typer.Argument(metavar="DEST", help="A file, a folder or a URL. By default, those under [export]."),
    ] = None,
    views: Annotated[
        list[str] | None, flag("NAME", "Only this view. It may be repeated. By default, all.", "--view")
    ] = None,
    output_format: Annotated[
        Format | None, typer.Option("--format", help="By default, DEST's suffix, or parquet for a folder.")
    ] = None,
    folder: ProjectOption = None,
) -> None:
    """Write one snapshot of the views, for BI tools and colleagues.

    \b
    volhouse export risk.duckdb
    volhouse export risk.xlsx --view published_var --view backtests
    volhouse export s3://desk/risk --format csv
    """
    project = open_project(context, folder)
    if dest is None and (views or output_format or not project.settings.export.to):
        raise SettingsError(
            "Name a destination, as in: volhouse export risk.duckdb\n"
            "Without one, the destinations, the views and the format come from [export] in volhouse.toml."
        )
    from ..pipeline.export import job
    from ..pipeline.export.destination import destination
    from ..pipeline.export.scheduled import export_if_changed

    with ProgressBars() as bars:

        def tell(place: str) -> None:
            bars.clear()
            say(f"Exported to {place}")

        if dest is not None:
            target = destination(dest, Path.cwd(), output_format.value if output_format else None)
            job.export(project, target, views or (), progress=bars)
            tell(str(target))
        elif not export_if_changed(project, bars, tell):
            say("The exports are up to date.")
