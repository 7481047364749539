"""Tells news from history. Days are counted from a series' newest day, and never by the clock."""

import datetime as dt

from ..queries.health import RECENT_DAYS
from .record import Watch

RECENT = dt.timedelta(RECENT_DAYS)
CATCH_UP = dt.timedelta(31)  # a longer step forward is a backfill
_REMEMBERED = dt.timedelta(366)


def is_backfill(watch: Watch | None, basis: str, newest: dt.date) -> bool:
    return watch is None or watch.basis != basis or newest - watch.newest > CATCH_UP


def advanced(watch: Watch, basis: str, newest: dt.date) -> Watch:
    """The watch once its series ends on `newest`.

    Every day of a catch-up counts, and so does a correction to the last week. Of a backfill only the last
    week counts, and under a new `basis` only the days that had not been seen.
    """
    since = newest - RECENT
    if newest - watch.newest <= CATCH_UP:
        since = min(since, watch.newest)
    since = max(since, watch.since if basis == watch.basis else watch.newest)
    told = {key: day for key, day in watch.told.items() if newest - day <= _REMEMBERED}
    return Watch(basis=basis, newest=newest, since=min(since, newest), told=told)
