"""Whether the feeds deliver: for `status --check`, and for alerts."""

from typing import Any

from ..project import Project
from ..settings.schema import Settings
from ..warehouse.views import Query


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
