"""The list of commands, and the options that come before them."""

from typing import Annotated

import typer

from . import (
    alerts,
    backtest,
    capital,
    explain,
    export,
    figures,
    fitting,
    inspect,
    jobs,
    query,
    serve,
    start,
    status,
    verify,
)
from .options import ProjectOption
from .terminal import say

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Exit status: 0 done; 1 a file was refused or a step failed, and the rest is stored; "
    "2 wrong arguments or settings.",
)

for command in (
    start.demo,
    start.init,
    inspect.inspect,
    jobs.run,
    jobs.ingest,
    jobs.refresh,
    serve.serve,
    jobs.forget,
    status.status,
    alerts.alerts,
    verify.verify,
    explain.explain,
    backtest.backtest,
    capital.capital,
    query.sql,
    export.export,
    figures.report,
    figures.plot,
    fitting.fit,
    fitting.roll,
):
    app.command(
        cls=start.ManyFiles if command is start.init else None,
        epilog=figures.KIND_LIST if command is figures.plot else None,
    )(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        say(f"volhouse {version('volhouse')}")
        raise typer.Exit


@app.callback()
def volhouse(
    context: typer.Context,
    folder: ProjectOption = None,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Vendor tick files in; realized variance and tomorrow's Value-at-Risk out.

    To see it work on simulated data, run: volhouse demo
    """
    context.obj = folder
