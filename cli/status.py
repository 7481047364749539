"""`status`: the state of the feeds, and tomorrow's VaR."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..pipeline.errors import SettingsError
from ..pipeline.wording import counted, listed, percent
from .options import ProjectOption, open_project, require_symbols
from .terminal import emit, say, warn

if TYPE_CHECKING:
    import polars as pl

    from ..pipeline import Project
    from ..pipeline.warehouse.views import Query

USUAL_LEVEL = 0.01
ISSUES_OF_A_KIND = 3

FRESHNESS = """
SELECT symbol, min(date) AS first_date, max(date) AS last_date, arg_max(status, date) AS status,
       count(*) AS days, count(*) FILTER (status = 'thin') AS thin
FROM daily GROUP BY symbol ORDER BY symbol
"""

REFUSALS = "SELECT feed, path, error FROM files WHERE current AND status = 'refused' ORDER BY feed, path"

# Within a kind, each instrument's newest issue comes before anyone's second.
ISSUES = """
SELECT issue, symbol, date, path, detail FROM data_issues
ORDER BY issue, row_number() OVER (PARTITION BY issue, symbol ORDER BY date DESC NULLS FIRST, path, detail),
         date DESC NULLS FIRST, symbol
"""

# Only a forecast made on the newest finished day is tomorrow's: an older one must not pass for it.
NEXT = """
FROM var_forecasts
JOIN (SELECT symbol, max(date) AS as_of FROM daily WHERE status <> 'open' GROUP BY symbol)
USING (symbol, as_of)
WHERE level = $1
"""

IN_ORDER = "ORDER BY symbol, list_position($2::VARCHAR[], model), model"

HORIZONS = f"""
SELECT symbol, model, horizon, side, level, as_of, var, es {NEXT.replace("var_forecasts", "var_horizons")}
"""

EVERY_HORIZON = f"""
FROM (SELECT symbol, model, 1 AS horizon, side, level, as_of, var, es {NEXT} UNION ALL {HORIZONS})
{IN_ORDER}, horizon, side
"""

BOTH_SIDES = """
any_value(var) FILTER (side = 'long') AS "long VaR", any_value(es) FILTER (side = 'long') AS "long ES",
any_value(var) FILTER (side = 'short') AS "short VaR", any_value(es) FILTER (side = 'short') AS "short ES"
"""

NEXT_VAR = f"SELECT symbol, model, date, {BOTH_SIDES} {NEXT} GROUP BY symbol, model, date {IN_ORDER}"

HORIZON_VAR = f"""
SELECT symbol, model, horizon AS days, {BOTH_SIDES} FROM ({HORIZONS})
GROUP BY symbol, model, horizon {IN_ORDER}, days
"""

NO_FORECAST = """
SELECT symbol, string_agg(model, ', ' ORDER BY model) AS models, reason
FROM model_status WHERE reason IS NOT NULL AND ($1::VARCHAR IS NULL OR symbol = $1)
GROUP BY symbol, reason ORDER BY symbol, models
"""


def status(
    context: typer.Context,
    level: Annotated[
        float | None,
        typer.Option(
            "--level", metavar="LEVEL", help="A level from the settings, such as 0.05. By default, 0.01."
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Write one JSON object.")] = False,
    position: Annotated[
        list[str] | None,
        typer.Option(
            "--position",
            metavar="SYMBOL=AMOUNT",
            help="Show this position's VaR in money; negative is short. Repeat it for more. "
            "An AMOUNT alone stands for every symbol not named.",
        ),
    ] = None,
    check: Annotated[
        bool, typer.Option("--check", help="Exit with 1 if a feed is late or a file refused.")
    ] = False,
    folder: ProjectOption = None,
) -> None:
    """Show freshness, refused files, data issues and tomorrow's VaR."""
    project = open_project(context, folder)
    levels = project.settings.forecast.levels
    if level is not None and level not in levels:
        raise SettingsError(
            f"--level {level:g} is not among the levels in volhouse.toml: {', '.join(map(str, levels))}"
        )
    from ..pipeline.queries.health import feed_states

    level, models = level or default_level(project), project.settings.forecast.models
    with project.snapshot() as query:
        losses = _losses(query, position, level, models) if position else None
        feeds, refused = feed_states(query, project.settings), query(REFUSALS)
        healthy = refused.is_empty() and not any(feed["late"] for feed in feeds)
        if as_json:
            summary = {"ok": healthy, "feeds": feeds, "refused": refused.to_dicts()}
            summary["positions"] = [] if losses is None else losses.to_dicts()
            _write_json(query, summary, level, models)
        else:
            _show_feeds(query, feeds, refused["error"].to_list())
            show_issues(query)
            show_next_var(query, level, models)
            if losses is not None and not losses.is_empty():
                _show_losses(losses, level)
    warn_if_stale(project)
    if check and not healthy:
        raise typer.Exit(1)


def _show_feeds(query: Query, feeds: list[dict[str, Any]], refusals: list[str]) -> None:
    from .tables import show_table

    freshness = query(FRESHNESS)
    if freshness.is_empty():
        say("The warehouse holds no prices yet.")
    else:
        show_table(
            freshness.rename({"first_date": "first day", "last_date": "last day", "status": "its status"})
        )
    for feed in (feed for feed in feeds if feed["late"]):
        cause = (
            f"more was due by {feed['due_at']:%Y-%m-%d %H:%M} UTC"
            if feed["due_at"]
            else "it has given no file"
        )
        say(f'\nFeed "{feed["feed"]}" is late: {cause}.')
    if refusals:
        say(f"\n{counted(len(refusals), 'refused file')}:\n" + "\n".join(refusals))


def _losses(query: Query, texts: list[str], level: float, models: Sequence[str]) -> pl.DataFrame:
    from ..pipeline.queries.positions import in_money, parse_positions

    positions = parse_positions(texts)
    require_symbols(query, (symbol for symbol in positions if symbol is not None))
    losses = in_money(query(EVERY_HORIZON, [level, list(models)]), positions)
    held = {symbol for symbol, amount in positions.items() if symbol and amount}
    if missing := sorted(held - set(losses["symbol"])):
        warn([f"the position in {listed(missing)} has no VaR, for lack of a forecast."])
    return losses


def _show_losses(losses: pl.DataFrame, level: float) -> None:
    from .tables import show_table

    say(f"\nEach position's {percent(level)} VaR and expected shortfall, as losses in its own currency:")
    show_table(
        losses.select("symbol", "model", "amount", days="horizon", VaR="var_loss", ES="es_loss"),
        dict.fromkeys(("amount", "VaR", "ES"), "{:,.2f}".format),
    )


def _write_json(query: Query, summary: dict[str, Any], level: float, models: Sequence[str]) -> None:
    summary |= {
        "instruments": query(FRESHNESS).to_dicts(),
        "data_issues": query(ISSUES).to_dicts(),
        "var": query(
            f"SELECT symbol, model, date, side, level, as_of, var, es {NEXT} {IN_ORDER}, side",
            [level, list(models)],
        ).to_dicts(),
        "var_horizons": query(f"{HORIZONS} {IN_ORDER}, horizon, side", [level, list(models)]).to_dicts(),
        "no_forecast": query(
            "SELECT symbol, model, reason FROM model_status WHERE reason IS NOT NULL"
        ).to_dicts(),
    }
    emit([json.dumps(summary, indent=2, ensure_ascii=False, default=lambda time: time.isoformat()), "\n"])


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


def show_next_var(query: Query, level: float, models: Sequence[str] = ()) -> None:
    """Each symbol's `models` come in that order, and any others by name."""
    from .tables import show_table

    styles = {f"{side} {name}": "{:.3f}".format for side in ("long", "short") for name in ("VaR", "ES")}
    forecasts, longer = (query(text, [level, list(models)]) for text in (NEXT_VAR, HORIZON_VAR))
    if not forecasts.is_empty():
        say(f"\nNext trading day's {percent(level)} VaR and expected shortfall, as returns in percent:")
        show_table(forecasts, styles)
    if not longer.is_empty():
        say("\nThe same over several trading days, by simulation:")
        show_table(longer, styles)
    show_reasons(query, None)


def show_reasons(query: Query, symbol: str | None) -> None:
    reasons = query(NO_FORECAST, [symbol])
    if not reasons.is_empty():
        say("\nNo forecast for the next trading day:")
        for name, models, reason in reasons.iter_rows():
            say(f"{name} ({models}):\n  {reason}")


def warn_if_stale(project: Project) -> None:
    pending = project.pending()
    if pending.ingest or pending.refresh:
        warn(["these figures do not reflect the newest files or settings. Run: volhouse run"])
