"""`backtest`: a verdict on each model's VaR, and on request a narrow table for each question behind it."""

from __future__ import annotations

import datetime as dt
import sys
import textwrap
from typing import TYPE_CHECKING, Annotated

import typer

from ..pipeline.errors import SettingsError
from ..pipeline.wording import counted, p_value, percent, rate
from .options import ProjectOption, open_project
from .status import show_reasons, warn_if_stale
from .terminal import say

if TYPE_CHECKING:
    import polars as pl

    from ..pipeline.project import Project
    from ..pipeline.queries.backtest_reviews import Review

_DAY = ["%Y-%m-%d"]
_WIDTH = 80

_HINT = """\
A verdict weighs all tests of a model's levels and sides, and faults a sound
model at most once in 20 times. Add --detail to see the tests and the ranking."""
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
_OF_PERIODS = {
    "Breaches": {"days": "periods", "breaches": "breaches", "rate": "rate", "binomial_p": "binom."},
    "Tests": {
        "independence_p": "indep.",
        "dq_p": "dq",
        "tail_multiple": "multiple",
        "es_residual_p": "es p",
        "quantile_loss": "quantile loss",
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
    models: Annotated[
        list[str] | None, typer.Option("--model", metavar="NAME", help="Judge only this model. Repeatable.")
    ] = None,
    levels: Annotated[
        list[float] | None,
        typer.Option("--level", metavar="LEVEL", help="Judge only this level, such as 0.01. Repeatable."),
    ] = None,
    detail: Annotated[
        bool | None,
        typer.Option("--detail/--brief", help="Show every test, level and ranking. On a terminal, --brief."),
    ] = None,
    folder: ProjectOption = None,
) -> None:
    """Say which models' VaR and shortfall hold, and which forecasts variance best."""
    period = first.date() if first else dt.date.min, last.date() if last else dt.date.max
    if period[0] > period[1]:
        raise SettingsError(f"--from {period[0]} is after --to {period[1]}. Swap them.")
    if published and in_sample:
        raise SettingsError("A fit in sample was never published. Choose --published or --in-sample.")
    project = open_project(context, folder)
    from ..pipeline.queries.backtest_reviews import reviews
    from ..pipeline.queries.next_var import headline_level

    detail = not sys.stdout.isatty() if detail is None else detail  # scripts read the tables
    models, levels = models or [], levels or []
    _check_choices(project, models, levels, published=published)
    tabled = [] if detail else levels or [headline_level(project.settings.forecast.levels)]
    labels = ["IN SAMPLE: fitted to these same days, so not forecasts"] * in_sample
    labels += ["as published"] * published
    labels += [f"{word} {day:%Y-%m-%d}" for word, day in (("from", first), ("to", last)) if day]
    shown = False
    for name, review in reviews(project, symbol, *period, published=published, in_sample=in_sample):
        chosen = review.only(models, levels)
        if chosen.backtests.is_empty() and not chosen.notes:
            continue
        say("\n".join([", ".join([name, *labels]), *chosen.notes, ""]))
        if not chosen.backtests.is_empty():
            _show_verdicts(chosen, ranked=not models)
            _show_tails(chosen.only([], tabled), detail=detail)
            if detail and not published:
                _show_comparison(chosen.comparison)
            shown = True
    if shown:
        say(_LEGEND if detail else _HINT)
    elif first or last:
        say("No backtest in this period: it takes a forecast for a day that is over.")
    elif not in_sample:
        say("No backtest yet: it takes a forecast for a day that is over.")
    if not in_sample:
        show_reasons(project.sql, symbol)
    warn_if_stale(project)


def _check_choices(project: Project, models: list[str], levels: list[float], *, published: bool) -> None:
    from ..pipeline.queries.names import require_known

    settings = project.settings
    known = [
        (model, level)
        for owner in ("", *settings.portfolios)
        for model in settings.models_of(owner)
        for level in settings.forecast.levels
    ]
    if published and (models or levels):  # what was published outlives the settings
        known += project.sql("SELECT DISTINCT model, level FROM published_var ORDER BY ALL").rows()
    for name in models:
        require_known("model", name, dict.fromkeys(model for model, _ in known))
    for chosen in levels:
        require_known("level", str(chosen), dict.fromkeys(str(level) for _, level in known))


def _show_verdicts(review: Review, *, ranked: bool) -> None:
    from ..pipeline.queries.verdicts import best_forecaster, verdicts

    texts = [verdict.text for rows in (review.backtests, review.periods) for verdict in verdicts(rows)]
    for text in filter(None, [*texts, best_forecaster(review.comparison) if ranked else None]):
        say(textwrap.fill(text, _WIDTH, subsequent_indent="  ", break_on_hyphens=False))
    say()


def _show_tails(review: Review, *, detail: bool) -> None:
    keys, count = ["model", "side", "level"], None if detail else 1
    if not review.backtests.is_empty():
        tails = review.backtests.sort(keys, descending=[False, False, True])
        _show(tails, keys, dict(list(_OF_TAILS.items())[:count]))
    for rows in review.periods.partition_by("horizon") if review.periods.height else ():
        span = f"in periods of {rows['horizon'][0]} days"
        _show(rows, keys, {f"{title} {span}": own for title, own in list(_OF_PERIODS.items())[:count]})


def _show_comparison(comparison: pl.DataFrame) -> None:
    if comparison.is_empty():
        say("No comparison: no day has a realized variance and a forecast by every model.\n")
        return
    days, first, last = comparison.select("days", "first_date", "last_date").row(0)
    say(f"Models compared on the same {counted(days, 'day')}, {first} to {last}\n")
    _show(comparison.sort("rank", "model"), ["model"], _OF_MODELS)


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
