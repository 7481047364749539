"""The state of the data: how far it goes, its issues, late feeds, refused files and recent breaches."""

from typing import Any

import polars as pl

from ..project import Project
from ..settings.schema import Settings
from ..warehouse.views import Query

# Both count calendar days back from an instrument's newest day.
RECENT_DAYS = 7
BREACH_DAYS = 30

# `data_issues` gives a run of doubted days only its first date, so the days come from `doubted_days`.
_RECENT_ISSUES = f"""
WITH recent AS (SELECT symbol, last_date - {RECENT_DAYS} AS after FROM instruments), found AS (
    SELECT symbol, date, issue, path, detail, 0 AS rank FROM data_issues
    WHERE issue IN ('missing days', 'possible split', 'scale break')
    UNION ALL
    SELECT symbol, date, issue, path, detail, 1 FROM doubted_days
    UNION ALL
    SELECT symbol, days.date, issue, path, detail, 0
    FROM data_issues JOIN daily_files days USING (symbol, path) WHERE issue = 'outside the hours'
), thin AS (
    SELECT symbol, date, 'thin day' AS issue, NULL AS path,
        'Its newest day has too few prices, as after a stalled upload. Deliver the whole day, or accept it '
        || 'in the overrides file.' AS detail
    FROM daily SEMI JOIN (
        SELECT symbol, max(date) AS date FROM daily WHERE status <> 'open' GROUP BY symbol
    ) USING (symbol, date)
    ANTI JOIN overrides USING (symbol, date) ANTI JOIN found USING (symbol, date)
    WHERE status = 'thin' AND source <> 'portfolio'
)
SELECT symbol, date, issue, path, detail FROM (FROM found UNION ALL SELECT *, 0 FROM thin)
JOIN recent USING (symbol) WHERE date > after
QUALIFY row_number() OVER (PARTITION BY symbol, date, issue ORDER BY rank, path, detail) = 1
ORDER BY symbol, date, issue
"""


def freshness(query: Query) -> pl.DataFrame:
    """Each symbol's first and last day, the last day's status, and its counts of days and of thin days."""
    return query("""
        SELECT symbol, min(date) AS first_date, max(date) AS last_date, arg_max(status, date) AS status,
               count(*) AS days, count(*) FILTER (status = 'thin') AS thin
        FROM daily GROUP BY symbol ORDER BY symbol
    """)


def data_issues(query: Query) -> pl.DataFrame:
    """By kind. Within a kind, each instrument's newest issue comes before any instrument's second."""
    return query("""
        SELECT issue, symbol, date, path, detail FROM data_issues ORDER BY issue,
            row_number() OVER (PARTITION BY issue, symbol ORDER BY date DESC NULLS FIRST, path, detail),
            date DESC NULLS FIRST, symbol
    """)


def recent_issues(query: Query) -> pl.DataFrame:
    """The unsettled doubts about each instrument's last week, one row for each day and kind."""
    return query(_RECENT_ISSUES)


def recent_breaches(query: Query, model: str | None, level: float) -> pl.DataFrame:
    """The model's breaches in each instrument's last month, the newest first."""
    rows = f"""
        SELECT symbol, model, date, side, level, var, ret FROM var_forecasts JOIN instruments USING (symbol)
        WHERE breach AND model = ? AND level = ? AND date > last_date - {BREACH_DAYS}
        ORDER BY date DESC, symbol
    """
    return query(rows, [model, level])


def refused_files(query: Query) -> pl.DataFrame:
    return query("SELECT feed, path, error FROM files WHERE current AND status = 'refused' ORDER BY 1, 2")


def feed_states(query: Query, settings: Settings) -> list[dict[str, Any]]:
    """Each configured feed's row of the view `feeds`. One that has never delivered is late."""
    stored = query("FROM feeds")
    rows = {row["feed"]: row for row in stored.iter_rows(named=True)}
    silent = dict.fromkeys(stored.columns) | {"files": 0, "refused": 0, "late": True}
    return [rows.get(feed.name, silent | {"feed": feed.name}) for feed in settings.feeds]


def lateness(feed: dict[str, Any]) -> str:
    """A sentence on a late one of the `feed_states`."""
    due = feed["due_at"]
    cause = f"more was due by {due:%Y-%m-%d %H:%M} UTC" if due else "it has given no file"
    return f'Feed "{feed["feed"]}" is late: {cause}.'


def late_feeds(project: Project) -> list[dict[str, Any]]:
    with project.snapshot() as query:
        late = [state for state in feed_states(query, project.settings) if state["late"]]
    return [{key: state[key] for key in ("feed", "last_date", "due_at")} for state in late]
