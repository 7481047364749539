"""`explain`: what moved the VaR from one forecast to the next."""

from __future__ import annotations

import datetime as dt
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from ..pipeline.errors import SettingsError
from ..pipeline.wording import change, percent
from .options import ProjectOption, flag, open_project
from .query import Format
from .status import warn_if_stale
from .terminal import emit, say, warn

if TYPE_CHECKING:
    import polars as pl


class Side(StrEnum):
    long = "long"
    short = "short"


def explain(
    context: typer.Context,
    symbol: Annotated[str, typer.Argument(metavar="SYMBOL", help="An instrument or a portfolio.")],
    date: Annotated[
        dt.datetime | None,
        typer.Argument(
            metavar="DATE", formats=["%Y-%m-%d"], help="The day forecast. By default, the newest."
        ),
    ] = None,
    model: Annotated[
        str | None, flag("MODEL", "One of the symbol's models. By default, the first.", "--model")
    ] = None,
    level: Annotated[
        float | None,
        flag("LEVEL", "A level from the settings. By default, 0.01 or else the first.", "--level"),
    ] = None,
    side: Annotated[Side | None, typer.Option("--side", help="By default, both.")] = None,
    output_format: Annotated[
        Format, typer.Option("--format", help="csv and json have a row for each side, and keep every digit.")
    ] = Format.table,
    as_json: Annotated[bool, typer.Option("--json", help="The same as --format json.")] = False,
    folder: ProjectOption = None,
) -> None:
    """Split the change in VaR since the previous forecast into its causes."""
    project = open_project(context, folder)
    levels, models = project.settings.forecast.levels, project.settings.models_of(symbol)
    if not models:
        raise SettingsError("volhouse.toml: [forecast] models is empty. Add one, then run: volhouse run")
    from ..pipeline.export import text
    from ..pipeline.project import reading
    from ..pipeline.queries.explanation import explainer
    from ..pipeline.queries.names import chosen_symbols, require_known
    from ..pipeline.queries.next_var import headline_level, model_states

    level = headline_level(levels) if level is None else level
    require_known("level", str(level), [str(each) for each in levels])
    model = models[0] if model is None else model
    with reading(project) as commit:
        query, split = commit.query, explainer(commit)
        chosen_symbols(query, [symbol])
        rows = split(symbol, model, date and date.date(), level)
        reasons = model_states(query, symbol).filter(model=model)["reason"].drop_nulls()
    rows = rows.filter(side=side.value) if side else rows
    if as_json or output_format is Format.json:
        emit(text.as_json(rows))
    elif output_format is Format.csv:
        emit(text.as_csv(rows))
    else:
        _show(rows)
    if date is None:
        warn(f"this is not tomorrow's VaR, since {symbol} ({model}) {reason}" for reason in reasons)
    warn_if_stale(project)


def _show(rows: pl.DataFrame) -> None:
    from ..pipeline.queries.explanation import CAUSES
    from .tables import show_table

    first = rows.row(0, named=True)
    labels = {
        "previous_var": f"VaR for {first['previous_date']}",
        **{part: f"  {cause}" for part, cause in CAUSES.items()},
        "change": "Change",
        "var": f"VaR for {first['date']}",
    }
    table = rows.select(**{label: name for name, label in labels.items()}).transpose(
        include_header=True, header_name="", column_names=rows["side"]
    )
    say(f"The {percent(first['level'])} VaR of {first['symbol']} by {first['model']}, as returns in percent:")
    show_table(table, dict.fromkeys(rows["side"], lambda value: change(value).replace("−", "-")))
    say("\nA part with the sign of the VaR widens it. One that is 0 had no effect.")
