"""The state of the data: how far it goes, its issues, late feeds and refused files."""

from typing import Any

import polars as pl

from ..project import Project
from ..settings.schema import Settings
from ..warehouse.views import Query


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


def refused_files(query: Query) -> pl.DataFrame:
    return query("SELECT feed, path, error FROM files WHERE current AND status = 'refused' ORDER BY 1, 2")


def feed_states(query: Query, settings: Settings) -> list[dict[str, Any]]:
    """Each configured feed's row of the view `feeds`. One that has never delivered is late."""
    stored = query("FROM feeds")
    rows = {row["feed"]: row for row in stored.iter_rows(named=True)}
    silent = dict.fromkeys(stored.columns) | {"files": 0, "refused": 0, "late": True}
    return [rows.get(feed.name, silent | {"feed": feed.name}) for feed in settings.feeds]


def late_feeds(project: Project) -> list[dict[str, Any]]:
    with project.snapshot() as query:
        late = [state for state in feed_states(query, project.settings) if state["late"]]
    return [{key: state[key] for key in ("feed", "last_date", "due_at")} for state in late]
