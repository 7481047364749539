"""`sql`: a read-only query on the views, as a table, CSV or JSON."""

import sys
from enum import StrEnum
from typing import Annotated

import typer

from .options import ProjectOption, open_project
from .terminal import emit


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def sql(
    context: typer.Context,
    query: Annotated[str, typer.Argument(metavar="QUERY", help="DuckDB SQL, or - to read it from stdin.")],
    output_format: Annotated[
        Format, typer.Option("--format", help="Tables round floats; csv and json keep every digit.")
    ] = Format.table,
    folder: ProjectOption = None,
) -> None:
    """Run a read-only query on one snapshot of the warehouse.

    \b
    volhouse sql "SHOW TABLES"
    volhouse sql "FROM var_forecasts WHERE breach" --format csv
    volhouse sql "FROM ticks('SPY', '2024-03-04') WHERE reason <> 'used'"
    """
    frame = open_project(context, folder).sql(sys.stdin.read() if query == "-" else query)
    from ..pipeline.export.text import as_csv, as_json
    from .tables import show_table

    if output_format is Format.table:
        show_table(frame)
    else:
        emit(as_csv(frame) if output_format is Format.csv else as_json(frame))
