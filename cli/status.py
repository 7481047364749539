"""`status`: the state of the feeds, and tomorrow's VaR."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..pipeline.errors import SettingsError
from ..pipeline.wording import counted, listed, percent
from .options import ProjectOption, open_project
from .terminal import complain, emit_json, say, warn

if TYPE_CHECKING:
    import polars as pl

    from ..pipeline import Project
    from ..pipeline.queries.health_check import Problem
    from ..pipeline.warehouse.views import Query

ISSUES_OF_A_KIND = 3
PROBLEMS_OF_A_KIND = 10
BREACHES_SHOWN = 20


def status(
    context: typer.Context,
    level: Annotated[
        float | None,
        typer.Option(
            "--level", metavar="LEVEL", help="A level from the settings. By default, 0.01 or else the first."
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
        bool, typer.Option("--check", help="Exit with 1, and say why, unless today's numbers can be used.")
    ] = False,
    folder: ProjectOption = None,
) -> None:
    """Show freshness, refused files, data issues, recent breaches and tomorrow's VaR."""
    project = open_project(context, folder)
    settings = project.settings
    levels = settings.forecast.levels
    if level is not None and level not in levels:
        raise SettingsError(
            f"--level {level:g} is not among the levels in volhouse.toml: {', '.join(map(str, levels))}"
        )
    from ..pipeline.project import reading
    from ..pipeline.queries import forecast_notes, health, next_var
    from ..pipeline.queries.health_check import problems

    level, models = level or next_var.headline_level(levels), settings.forecast.models
    with reading(project) as commit:
        query = commit.query
        losses = _losses(query, position, level, models) if position else None
        feeds, refused = health.feed_states(query, settings), health.refused_files(query)
        found = problems(commit) if check or as_json else []
        breaches = health.recent_breaches(query, settings.forecast.lead_model, level)
        if as_json:
            summary = {
                "ok": not found,
                "problems": [problem._asdict() for problem in found],
                "feeds": feeds,
                "refused": refused.to_dicts(),
                "positions": [] if losses is None else losses.to_dicts(),
                "instruments": health.freshness(query).to_dicts(),
                "data_issues": health.data_issues(query).to_dicts(),
                "breaches": breaches.to_dicts(),
                "var": forecast_notes.noted_var(query, level, models).to_dicts(),
                "var_horizons": next_var.horizon_var(query, None, level, models).to_dicts(),
                "no_forecast": next_var.model_states(query).drop("as_of").drop_nulls("reason").to_dicts(),
            }
            emit_json(summary)
        else:
            _show_feeds(health.freshness(query), feeds, refused["error"].to_list())
            show_issues(query)
            show_next_var(query, level, models)
            if losses is not None and not losses.is_empty():
                _show_losses(losses, level)
            _show_breaches(breaches, level)
    warn_if_stale(project)
    if check and found:
        _tell_problems(found)
        raise typer.Exit(1)


def _tell_problems(found: list[Problem]) -> None:
    """On standard error, so that a cron job which discards the tables still mails the reasons."""
    lines = [f"the health check found {counted(len(found), 'problem')}."]
    for kind, group in groupby(found, lambda problem: problem.kind):
        details = [problem.detail for problem in group]
        lines += [f"  {kind}: {' '.join(detail.splitlines())}" for detail in details[:PROBLEMS_OF_A_KIND]]
        if rest := len(details[PROBLEMS_OF_A_KIND:]):
            lines.append(f"  {kind}: {rest:,} more. For all, run: volhouse status --json")
    complain("\n".join(lines))


def _show_breaches(breaches: pl.DataFrame, level: float) -> None:
    from ..pipeline.queries.health import BREACH_DAYS
    from .tables import show_table

    if breaches.is_empty():
        return
    count = counted(len(breaches), "breach", "breaches")
    say(f"\n{count} of the lead model's {percent(level)} VaR in the last {BREACH_DAYS} days of data:")
    shown = breaches.head(BREACHES_SHOWN).select(
        "symbol", "model", "date", "side", VaR="var", **{"return": "ret"}
    )
    show_table(shown, dict.fromkeys(("VaR", "return"), "{:.3f}".format))
    if rest := len(breaches) - len(shown):
        say(f"For the other {rest:,}, run: volhouse status --json")


def _show_feeds(freshness: pl.DataFrame, feeds: list[dict[str, Any]], refusals: list[str]) -> None:
    from ..pipeline.queries.health import lateness
    from .tables import show_table

    if freshness.is_empty():
        say("The warehouse holds no prices yet.")
    else:
        show_table(
            freshness.rename({"first_date": "first day", "last_date": "last day", "status": "its status"})
        )
    for feed in (feed for feed in feeds if feed["late"]):
        say(f"\n{lateness(feed)}")
    if refusals:
        say(f"\n{counted(len(refusals), 'refused file')}:\n" + "\n".join(refusals))


def _losses(query: Query, texts: list[str], level: float, models: Sequence[str]) -> pl.DataFrame:
    from ..pipeline.queries.positions import parse_positions, position_losses

    positions = parse_positions(texts)
    losses = position_losses(query, positions, level, models)
    held = {symbol for symbol, amount in positions.items() if symbol and amount}
    if missing := sorted(held - set(losses["symbol"])):
        warn([f"the position in {listed(missing)} has no VaR, for lack of a forecast."])
    return losses


def _show_losses(losses: pl.DataFrame, level: float) -> None:
    from .tables import show_table

    say(f"\nEach position's {percent(level)} VaR and expected shortfall, as losses in its own currency:")
    show_table(
        losses.select("symbol", "model", "amount", "date", days="horizon", VaR="var_loss", ES="es_loss"),
        dict.fromkeys(("amount", "VaR", "ES"), "{:,.2f}".format),
    )


def show_issues(query: Query) -> None:
    """A few lines for each kind of issue, however many instruments have it."""
    from ..pipeline.queries.health import data_issues

    issues = data_issues(query)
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


def show_next_var(query: Query, level: float, models: Sequence[str]) -> None:
    from ..pipeline.queries.forecast_notes import next_notes, noted_var
    from ..pipeline.queries.next_var import horizon_var

    title = f"Next trading day's {percent(level)} VaR and expected shortfall, as returns in percent:"
    _show_sides(title, noted_var(query, level, models), "date")
    if notes := next_notes(query):
        say("\n" + "\n".join(f"{symbol}: {note}" for symbol, note in notes))
    longer = horizon_var(query, None, level, models).rename({"horizon": "days"})
    _show_sides(
        "The same over several trading days from that date on, by simulation:", longer, "date", "days"
    )
    show_reasons(query, None)


def _show_sides(title: str, risks: pl.DataFrame, *period: str) -> None:
    """One row for each symbol, model and period, with the long and the short side next to each other."""
    from .tables import show_table

    keys = ["symbol", "model", *period]
    long, short = (
        risks.filter(side=side).select(*keys, **{f"{side} VaR": "var", f"{side} ES": "es"})
        for side in ("long", "short")
    )
    if not risks.is_empty():
        say(f"\n{title}")
        table = long.join(short, on=keys, maintain_order="left")
        formats = dict.fromkeys(table.drop(keys).columns, "{:.3f}".format)
        if "event" in risks.columns and risks["event"].count():
            marks = risks.select("symbol", "event").unique().fill_null("")
            table = table.join(marks, on="symbol", maintain_order="left")
        show_table(table, formats)


def show_reasons(query: Query, symbol: str | None) -> None:
    from ..pipeline.queries.next_var import model_states

    reasons = model_states(query, symbol).drop_nulls("reason")
    if not reasons.is_empty():
        say("\nNo forecast for the next trading day:")
    for (name, reason), rows in reasons.group_by("symbol", "reason", maintain_order=True):
        say(f"{name} ({', '.join(rows['model'])}):\n  {reason}")


def warn_if_stale(project: Project) -> None:
    pending = project.pending()
    if pending.ingest or pending.refresh:
        warn(["these figures do not reflect the newest files or settings. Run: volhouse run"])
