"""`backtest`: tests of each model's VaR and a ranking of the models, in a narrow table for each question."""

from __future__ import annotations

import datetime as dt
from typing import TYPE_CHECKING, Annotated

import typer

from ..pipeline.errors import SettingsError
from ..pipeline.wording import counted, p_value, percent, rate
from .options import ProjectOption, open_project
from .status import show_reasons, warn_if_stale
from .terminal import say

if TYPE_CHECKING:
    import polars as pl

    from ..pipeline.queries.backtest_reviews import Review

_DAY = ["%Y-%m-%d"]

_LEGEND = """\
kupiec, binom., indep., cond., dq, dm, spa, mcs and columns that end in p are
p-values: a small one speaks against the model. Smaller losses are better.
light is the Basel zone of the last 250 days. A z2 below 0 understates risk.
NULL: too few days, breaches or rivals, or the best model against itself."""

# For each table's title, the columns that it shows and their headings.
_OF_TAILS = {
    "Breaches": {
        "days": "days",
        "breaches": "breaches",
        "rate": "rate",
        "traffic_light": "light",
        "quantile_loss": "quantile loss",
    },
    "Tests of the VaR": {
        "kupiec_p": "kupiec",
        "binomial_p": "binom.",
        "independence_p": "indep.",
        "conditional_p": "cond.",
        "dq_p": "dq",
    },
    "Beyond the VaR": {
        "tail_return": "return",
        "mean_excess": "excess",
        "tail_multiple": "multiple",
        "es_residual_p": "es p",
        "acerbi_szekely": "z2",
        "acerbi_szekely_p": "z2 p",
    },
}
_OF_MODELS = {
    "Losses in variance": {
        name: name for name in ("rank", "qlike", "mse", "hase", "log_error", "rss", "rsad")
    },
    "Tests against the other models": {
        "dm_p": "dm",
        "spa_p": "spa",
        "mcs_p": "mcs",
        "in_mcs": "in 90% set",
        "squared_returns_p": "squared returns p",
    },
    "Mincer-Zarnowitz, the straddle game, and the VaR on the same days": {
        "mz_intercept": "intercept",
        "mz_slope": "slope",
        "mz_r2": "r2",
        "mz_p": "mz p",
        "straddle_profit": "profit",
        "quantile_loss": "quantile loss",
    },
}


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
    from ..pipeline.queries.backtest_reviews import reviews

    labels = ["IN SAMPLE: fitted to these same days, so not forecasts"] * in_sample
    labels += ["as published"] * published
    labels += [f"{word} {day:%Y-%m-%d}" for word, day in (("from", first), ("to", last)) if day]
    shown = False
    for name, review in reviews(project, symbol, *period, published=published, in_sample=in_sample):
        _show_review(", ".join([name, *labels]), review, compared=not published)
        shown |= not review.backtests.is_empty()
    if shown:
        say(_LEGEND)
    elif first or last:
        say("No backtest in this period: it takes a forecast for a day that is over.")
    elif not in_sample:
        say("No backtest yet: it takes a forecast for a day that is over.")
    if not in_sample:
        show_reasons(project.sql, symbol)
    warn_if_stale(project)


def _show_review(title: str, review: Review, *, compared: bool) -> None:
    if review.backtests.is_empty() and not review.notes:
        return
    say(title)
    for note in review.notes:
        say(note)
    say()
    if review.backtests.is_empty():
        return
    tails = review.backtests.sort("model", "side", "level", descending=[False, False, True])
    _show(tails, ["model", "side", "level"], _OF_TAILS)
    if not review.comparison.is_empty():
        days, first, last = review.comparison.select("days", "first_date", "last_date").row(0)
        say(f"Models compared on the same {counted(days, 'day')}, {first} to {last}")
        say()
        _show(review.comparison.sort("rank", "model"), ["model"], _OF_MODELS)
    elif compared:
        say("No comparison: no day has a realized variance and a forecast by every model.")
        say()


def _show(rows: pl.DataFrame, keys: list[str], tables: dict[str, dict[str, str]]) -> None:
    from .tables import show_table

    for title, headings in tables.items():
        styles = {
            heading: p_value if name.endswith("_p") else _number
            for name, heading in headings.items()
            if rows[name].dtype.is_float()
        }
        styles |= dict.fromkeys(("return", "excess", "multiple", "z2"), "{:.2f}".format)
        say(title)
        show_table(
            rows.select(*keys, *headings).rename(headings),
            styles | {"level": percent, "rate": rate},
        )
        say()


def _number(value: float) -> str:
    return f"{value:.0f}" if abs(value) >= 1000 else f"{value:#.4g}"
