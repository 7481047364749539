"""`capital`: minimum capital risk requirements."""

from typing import Annotated

import typer

from ..pipeline.errors import SettingsError
from .options import ProjectOption, open_project
from .status import warn_if_stale
from .terminal import emit_json, say, warn

PAPERS_HORIZONS = (1, 10, 30)


def capital(
    context: typer.Context,
    symbol: Annotated[str | None, typer.Argument(help="One instrument. By default, all.")] = None,
    model: Annotated[
        str | None,
        typer.Option("--model", metavar="MODEL", help="One of [forecast] models. By default, the first."),
    ] = None,
    horizon: Annotated[
        list[int] | None,
        typer.Option(
            "--horizon",
            min=1,
            max=250,
            metavar="DAYS",
            help="Trading days held. Repeat it for more. By default, 1, 10 and 30.",
        ),
    ] = None,
    paths: Annotated[
        int, typer.Option("--paths", min=1000, max=1_000_000, metavar="N", help="Bootstrap paths.")
    ] = 20_000,
    seed: Annotated[int, typer.Option("--seed", metavar="N", help="Another gives other paths.")] = 0,
    as_json: Annotated[bool, typer.Option("--json", help="Write a JSON list of objects.")] = False,
    folder: ProjectOption = None,
) -> None:
    """Show the capital that covers a position's worst loss 95% of the time."""
    project = open_project(context, folder)
    models = project.settings.forecast.models
    if not models:
        raise SettingsError("volhouse.toml: [forecast] models is empty. Add one, then run: volhouse run")
    model = models[0] if model is None else model
    from ..pipeline.queries.capital import FIGURES, capital_table
    from .tables import show_table

    table, reasons = capital_table(project, symbol, model, horizon or PAPERS_HORIZONS, paths, seed)
    if as_json:
        emit_json(table.to_dicts())
    elif table.is_empty():
        say("There is no forecast to start from.")
    else:
        say(f"Capital for 95% coverage, in percent of the position, from {paths:,} bootstrap paths:")
        show_table(table, dict.fromkeys(FIGURES, "{:.2f}".format))
        say(
            "\ncapital takes the worst price to be lognormal; empirical is the paths' own quantile.\n"
            "lower and upper are the 95% interval of an estimate from 200 paths."
        )
    warn(f"{name} ({model}) {reason}" for name, reason in reasons.items())
    if table["capital"].has_nulls():
        warn([f'"{model}" has paths whose variance runs away, so some figures are null. Try another --model'])
    warn_if_stale(project)
