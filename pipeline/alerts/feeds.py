"""The refused files, late feeds and stalled symbols that nobody has been told of."""

import datetime as dt

import polars as pl

from ..project import Reading
from ..queries.health import feed_states, lateness
from ..queries.health_check import problems
from ..settings.section import fingerprint
from ..warehouse.snapshot import Snapshot
from ..warehouse.tables import INSTRUMENTS
from ..warehouse.views import Query
from .news import CATCH_UP
from .record import Record

_STALLED = ("stale instrument", "stale portfolio", "empty portfolio", "unknown member")


def untold_refusals(query: Query, record: Record) -> list[str]:
    """A content is remembered for as long as `files` has it as refused, even once it has left the inbox."""
    rows = query("SELECT path, content_hash, current, error FROM files WHERE status = 'refused' ORDER BY 1")
    refused = [(fingerprint(path, content), current, error) for path, content, current, error in rows.rows()]
    there = {key: error for key, current, error in refused if current}
    return record.newly_standing("refusals", there, [key for key, *_ in refused])


def untold_delays(commit: Reading, record: Record) -> tuple[list[str], list[str]]:
    """The feeds that have become late, and the symbols that have stalled for another reason."""
    settings, snapshot, query = commit
    stale = _overdue(snapshot)
    clock = fingerprint(record.commit, stale)
    if clock == record.clock:
        return [], []
    record.clock = clock
    late = {feed["feed"]: lateness(feed) for feed in feed_states(query, settings) if feed["late"]}
    explained = _explained(query, list(late)) if stale else set()
    stalled, lasting = {}, []
    for kind, symbol, detail in problems(commit) if stale or settings.portfolios else ():
        if symbol and kind in _STALLED:
            lasting.append(key := fingerprint(kind, symbol))
            reasons = settings.members_of(symbol) if kind == "stale portfolio" else (symbol,)
            if explained.isdisjoint(reasons) or kind == "unknown member":
                stalled[key] = detail
    return record.newly_standing("late", late), record.newly_standing("stalled", stalled, lasting)


def _overdue(snapshot: Snapshot) -> int:
    """The count of stale instruments. Between commits nothing else changes, so this spares most queries."""
    now = dt.datetime.now(dt.UTC).timestamp() - 1  # never ahead of the views, which round to seconds
    due = pl.col("next_close").dt.epoch("s") + 3600 * pl.col("stale_hours")
    return snapshot.read(INSTRUMENTS).filter(due < now).height


def _explained(query: Query, late: list[str]) -> set[str]:
    """The symbols of late feeds, and the instruments that ended long before the others."""
    ends = dict(query("SELECT symbol, last_date FROM instruments WHERE last_date IS NOT NULL").rows())
    newest = max(ends.values(), default=dt.date.min)
    fed = query("SELECT DISTINCT symbol FROM daily_files WHERE list_contains(?::VARCHAR[], feed)", [late])
    return {*fed["symbol"], *(symbol for symbol, last in ends.items() if newest - last > CATCH_UP)}
