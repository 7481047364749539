"""`status` and `backtest`: ready-made readings of the warehouse."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from ..pipeline.errors import SettingsError
from ..pipeline.wording import counted, listed
from .options import ProjectOption, Query, open_project, require_symbols
from .terminal import say, warn

if TYPE_CHECKING:
    from ..pipeline import Project

USUAL_LEVEL = 0.01
ISSUES_OF_A_KIND = 3

FRESHNESS = """
SELECT symbol, min(date) AS "first day", max(date) AS "last day", arg_max(status, date) AS "its status",
       count(*) AS days, count(*) FILTER (status = 'thin') AS thin
FROM daily GROUP BY symbol ORDER BY symbol
"""

REFUSALS = "SELECT error FROM files WHERE current AND status = 'refused' ORDER BY feed, path"

# Within a kind, each instrument's newest issue comes before anyone's second.
ISSUES = """
SELECT issue, symbol, date, path, detail FROM data_issues
ORDER BY issue, row_number() OVER (PARTITION BY issue, symbol ORDER BY date DESC NULLS FIRST, path, detail),
         date DESC NULLS FIRST, symbol
"""

# Only a forecast made on the newest finished day is tomorrow's: an older one must not pass for it.
NEXT_VAR = """
SELECT symbol, model, date,
       any_value(var) FILTER (side = 'long') AS "long VaR",
       any_value(es) FILTER (side = 'long') AS "long ES",
       any_value(var) FILTER (side = 'short') AS "short VaR",
       any_value(es) FILTER (side = 'short') AS "short ES"
FROM var_forecasts
JOIN (SELECT symbol, max(date) AS as_of FROM daily WHERE status <> 'open' GROUP BY symbol)
USING (symbol, as_of)
WHERE level = ? GROUP BY ALL ORDER BY symbol, model
"""

NO_FORECAST = """
SELECT symbol, string_agg(model, ', ' ORDER BY model) AS models, reason
FROM model_status WHERE reason IS NOT NULL AND ($1::VARCHAR IS NULL OR symbol = $1)
GROUP BY symbol, reason ORDER BY symbol, models
"""

BACKTESTS = """
SELECT symbol, model, side, level, days, breaches, rate,
       kupiec_p AS kupiec, independence_p AS "indep.", conditional_p AS "cond."
FROM backtests WHERE $1::VARCHAR IS NULL OR symbol = $1 ORDER BY symbol, model, side, level DESC
"""


def status(
    context: typer.Context,
    level: Annotated[
        float | None,
        typer.Option(
            "--level", metavar="LEVEL", help="A level from the settings, such as 0.05. By default, 0.01."
        ),
    ] = None,
    folder: ProjectOption = None,
) -> None:
    """Show freshness, refused files, data issues and tomorrow's VaR."""
    project = open_project(context, folder)
    levels = project.settings.forecast.levels
    if level is not None and level not in levels:
        raise SettingsError(
            f"--level {level:g} is not among the levels in volhouse.toml: {', '.join(map(str, levels))}"
        )
    from .tables import show_table

    with project.snapshot() as query:
        freshness = query(FRESHNESS)
        if freshness.is_empty():
            say("The warehouse holds no prices yet.")
        else:
            show_table(freshness)
        refusals = query(REFUSALS)["error"]
        if len(refusals):
            say(f"\n{counted(len(refusals), 'refused file')}:\n" + "\n".join(refusals))
        show_issues(query)
        show_next_var(query, level or default_level(project))
    _warn_if_stale(project)


def backtest(
    context: typer.Context,
    symbol: Annotated[
        str | None, typer.Argument(metavar="[SYMBOL]", help="By default, every instrument.")
    ] = None,
    folder: ProjectOption = None,
) -> None:
    """Show how often each model's VaR was breached.

    The last three columns are p-values: Kupiec's test of the breach rate, and Christoffersen's tests of
    independence and of conditional coverage. A small one speaks against the model.
    """
    project = open_project(context, folder)
    from .tables import show_table

    styles = {"level": _percent, "rate": "{:.2%}".format} | dict.fromkeys(
        ("kupiec", "indep.", "cond."), _p_value
    )
    with project.snapshot() as query:
        if symbol is not None:
            require_symbols(query, [symbol])
        backtests = query(BACKTESTS, [symbol])
        for (name,), table in backtests.partition_by("symbol", include_key=False, as_dict=True).items():
            say(str(name))
            show_table(table, styles)
            say()
        if backtests.is_empty():
            say("No backtest yet: it takes a forecast for a day that is over.")
        else:
            say("kupiec, indep. and cond. are p-values: a small one speaks against the model.")
        _show_reasons(query, symbol)
    _warn_if_stale(project)


def default_level(project: Project) -> float:
    levels = project.settings.forecast.levels
    return USUAL_LEVEL if USUAL_LEVEL in levels else levels[0]


def show_issues(query: Query) -> None:
    """A few lines for each kind of issue, however many instruments have it."""
    issues = query(ISSUES)
    if issues.is_empty():
        return
    say(f"\n{counted(len(issues), 'data issue')}:")
    kinds = issues.partition_by("issue", include_key=False, as_dict=True)
    for (kind,), rows in kinds.items():
        say(f"{kind} ({len(rows):,}): {listed(rows['symbol'].unique().sort())}")
        for *place, detail in rows.head(ISSUES_OF_A_KIND).iter_rows():
            say(f"  {', '.join(str(part) for part in place if part is not None)}: {detail}")
    if rest := sum(max(len(rows) - ISSUES_OF_A_KIND, 0) for rows in kinds.values()):
        say(f'For the other {rest:,}, run: volhouse sql "FROM data_issues ORDER BY symbol, date"')


def show_next_var(query: Query, level: float) -> None:
    from .tables import show_table

    forecasts = query(NEXT_VAR, [level])
    if not forecasts.is_empty():
        say(f"\nNext trading day's {_percent(level)} VaR and expected shortfall, as returns in percent:")
        show_table(
            forecasts, dict.fromkeys(("long VaR", "long ES", "short VaR", "short ES"), "{:.3f}".format)
        )
    _show_reasons(query, None)


def _show_reasons(query: Query, symbol: str | None) -> None:
    reasons = query(NO_FORECAST, [symbol])
    if not reasons.is_empty():
        say("\nNo forecast for the next trading day:")
        for name, models, reason in reasons.iter_rows():
            say(f"{name} ({models}):\n  {reason}")


def _warn_if_stale(project: Project) -> None:
    pending = project.pending()
    if pending.ingest or pending.refresh:
        warn(["these figures do not reflect the newest files or settings. Run: volhouse run"])


def _percent(share: float) -> str:
    return f"{100 * share:g}%"


def _p_value(p: float) -> str:
    return "<0.001" if p < 0.001 else f"{p:.3f}"
