"""How `backtest` lays out its results: a narrow table for each question."""

import polars as pl

from ..pipeline.queries.backtests import Review
from ..pipeline.wording import counted, p_value, percent, rate
from .tables import show_table
from .terminal import say

LEGEND = """\
kupiec, binom., indep., cond., dq, dm, spa, mcs and columns that end in p are
p-values: a small one speaks against the model. Smaller losses are better.
light is the Basel zone of the last 250 days. A z2 below 0 understates risk.
NULL: too few days, breaches or rivals, or the best model against itself."""

# By title, each column's heading.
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


def show_review(title: str, review: Review, *, compared: bool) -> None:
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
