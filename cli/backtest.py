"""`backtest`: whether to trust each model."""

from __future__ import annotations

import datetime as dt
from typing import TYPE_CHECKING, Annotated

import typer

from ..pipeline.errors import SettingsError
from .options import ProjectOption, open_project, require_symbols
from .status import show_reasons, warn_if_stale
from .terminal import say

if TYPE_CHECKING:
    from collections.abc import Iterator

    from ..pipeline.queries.backtests import Review
    from ..pipeline.warehouse.views import Query

_DAY = ["%Y-%m-%d"]


def backtest(
    context: typer.Context,
    symbol: Annotated[
        str | None, typer.Argument(metavar="[SYMBOL]", help="By default, every instrument.")
    ] = None,
    first: Annotated[
        dt.datetime | None,
        typer.Option("--from", formats=_DAY, metavar="YYYY-MM-DD", help="The first day to judge."),
    ] = None,
    last: Annotated[
        dt.datetime | None,
        typer.Option("--to", formats=_DAY, metavar="YYYY-MM-DD", help="The last day to judge."),
    ] = None,
    published: Annotated[
        bool, typer.Option("--published", help="Test the VaR as first issued, not as restated.")
    ] = False,
    in_sample: Annotated[
        bool, typer.Option("--in-sample", help="Fit each model once to the whole history, as the papers do.")
    ] = False,
    folder: ProjectOption = None,
) -> None:
    """Test each model's VaR and shortfall, and rank its forecasts of variance.

    A small p-value speaks against the model.
    """
    period = first.date() if first else dt.date.min, last.date() if last else dt.date.max
    if period[0] > period[1]:
        raise SettingsError(f"--from {period[0]} is after --to {period[1]}. Swap them.")
    if published and in_sample:
        raise SettingsError("A fit in sample was never published. Choose --published or --in-sample.")
    project = open_project(context, folder)
    from ..pipeline.queries import backtests as review
    from ..pipeline.queries.published_backtests import published_backtests
    from ..pipeline.warehouse.store import Warehouse
    from ..pipeline.warehouse.views import querying
    from .backtest_tables import LEGEND, show_review

    labels = ["IN SAMPLE: fitted to these same days, so not forecasts"] * in_sample
    labels += ["as published"] * published
    labels += [f"{word} {day:%Y-%m-%d}" for word, day in (("from", first), ("to", last)) if day]
    settings, shown = project.settings, False
    warehouse = Warehouse(project.root / "warehouse", settings.warehouse)
    with warehouse.reading() as snapshot, querying(snapshot) as query:
        if symbol is not None:
            require_symbols(query, [symbol])
        if published:
            parts = published_backtests(query, symbol, *period).partition_by("symbol", as_dict=True)
            reviews = ((str(name), review.Review(rows, rows.clear())) for (name,), rows in parts.items())
        elif in_sample or first or last:
            compute = review.in_sample if in_sample else review.out_of_sample
            names = [symbol] if symbol else query("SELECT DISTINCT symbol FROM daily ORDER BY 1")["symbol"]
            reviews = ((name, compute(snapshot, settings, name, *period)) for name in names)
        else:
            reviews = _stored(query, symbol)
        for name, result in reviews:
            show_review(", ".join([name, *labels]), result, compared=not published)
            shown |= not result.backtests.is_empty()
        if shown:
            say(LEGEND)
        elif first or last:
            say("No backtest in this period: it takes a forecast for a day that is over.")
        elif not in_sample:
            say("No backtest yet: it takes a forecast for a day that is over.")
        if not in_sample:
            show_reasons(query, symbol)
    warn_if_stale(project)


def _stored(query: Query, symbol: str | None) -> Iterator[tuple[str, Review]]:
    from ..pipeline.queries.backtests import Review

    backtests, comparison = (
        query(f"FROM {view} WHERE $1::VARCHAR IS NULL OR symbol = $1 ORDER BY symbol", [symbol])
        for view in ("backtests", "model_comparison")
    )
    for (name,), rows in backtests.partition_by("symbol", as_dict=True).items():
        yield str(name), Review(rows, comparison.filter(symbol=name))
