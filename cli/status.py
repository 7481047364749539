"""`status`: the state of the feeds, and tomorrow's VaR."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..pipeline.errors import SettingsError
from ..pipeline.wording import counted, listed
from .options import ProjectOption, Query, open_project
from .terminal import emit, say, warn

if TYPE_CHECKING:
    from ..pipeline import Project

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
WHERE level = ?
"""

NEXT_VAR = f"""
SELECT symbol, model, date,
       any_value(var) FILTER (side = 'long') AS "long VaR",
       any_value(es) FILTER (side = 'long') AS "long ES",
       any_value(var) FILTER (side = 'short') AS "short VaR",
       any_value(es) FILTER (side = 'short') AS "short ES"
{NEXT} GROUP BY ALL ORDER BY symbol, model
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
    from ..pipeline.health import feed_states

    with project.snapshot() as query:
        feeds, refused = feed_states(query, project.settings), query(REFUSALS)
        healthy = refused.is_empty() and not any(feed["late"] for feed in feeds)
        if as_json:
            summary = {"ok": healthy, "feeds": feeds, "refused": refused.to_dicts()}
            _write_json(query, summary, level or default_level(project))
        else:
            _show_feeds(query, feeds, refused["error"].to_list())
            show_issues(query)
            show_next_var(query, level or default_level(project))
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


def _write_json(query: Query, summary: dict[str, Any], level: float) -> None:
    summary |= {
        "instruments": query(FRESHNESS).to_dicts(),
        "data_issues": query(ISSUES).to_dicts(),
        "var": query(
            f"SELECT symbol, model, date, side, level, as_of, var, es {NEXT} ORDER BY ALL", [level]
        ).to_dicts(),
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


def show_next_var(query: Query, level: float) -> None:
    from .tables import show_table

    forecasts = query(NEXT_VAR, [level])
    if not forecasts.is_empty():
        say(f"\nNext trading day's {percent(level)} VaR and expected shortfall, as returns in percent:")
        show_table(
            forecasts, dict.fromkeys(("long VaR", "long ES", "short VaR", "short ES"), "{:.3f}".format)
        )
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


def percent(share: float) -> str:
    return f"{100 * share:g}%"
