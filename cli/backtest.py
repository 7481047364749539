"""`backtest`: whether to trust each model."""

from typing import Annotated

import typer

from .options import ProjectOption, open_project, require_symbols
from .status import percent, show_reasons, warn_if_stale
from .terminal import say

HEADINGS = {"kupiec_p": "kupiec", "independence_p": "indep.", "conditional_p": "cond."}


def backtest(
    context: typer.Context,
    symbol: Annotated[
        str | None, typer.Argument(metavar="[SYMBOL]", help="By default, every instrument.")
    ] = None,
    published: Annotated[
        bool, typer.Option("--published", help="Test the VaR as first issued, not as restated.")
    ] = False,
    folder: ProjectOption = None,
) -> None:
    """Show how often each model's VaR was breached.

    The last three columns are p-values: Kupiec's test of the breach rate, and Christoffersen's tests of
    independence and of conditional coverage. A small one speaks against the model.
    """
    project = open_project(context, folder)
    from ..pipeline.evaluation.published import published_backtests
    from .tables import show_table

    styles = {"level": percent, "rate": "{:.2%}".format} | dict.fromkeys(
        ("kupiec", "indep.", "cond."), _p_value
    )
    with project.snapshot() as query:
        if symbol is not None:
            require_symbols(query, [symbol])
        if published:
            backtests = published_backtests(query, symbol)
        else:
            backtests = query("FROM backtests WHERE $1::VARCHAR IS NULL OR symbol = $1", [symbol])
        backtests = backtests.sort("symbol", "model", "side", "level", descending=[False] * 3 + [True])
        backtests = backtests.rename(HEADINGS)
        for (name,), table in backtests.partition_by("symbol", include_key=False, as_dict=True).items():
            say(str(name))
            show_table(table, styles)
            say()
        if backtests.is_empty():
            say("No backtest yet: it takes a forecast for a day that is over.")
        else:
            say("kupiec, indep. and cond. are p-values: a small one speaks against the model.")
        show_reasons(query, symbol)
    warn_if_stale(project)


def _p_value(p: float) -> str:
    return "<0.001" if p < 0.001 else f"{p:.3f}"
