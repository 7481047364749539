"""The data issues that nobody has been told of. An issue's words are no part of its key, as they drift."""

import datetime as dt
from collections.abc import Iterator

import polars as pl

from ..settings.section import fingerprint
from ..warehouse.snapshot import Snapshot
from ..warehouse.tables import DOUBTS
from ..warehouse.views import Query
from .news import RECENT, advanced, is_backfill
from .record import Record, Watch

#: Issues of a set-up or a file, whose date does not say when they arose. So are those without a date.
_STANDING = (
    "beyond the calendar",
    "closes differ",
    "data on closed days",
    "lost ticks",
    "outside the hours",
    "shorter hours",
    "unused override",
)
_ORDER = "ORDER BY date DESC NULLS FIRST, symbol, issue, path, detail"


def untold_issues(snapshot: Snapshot, query: Query, record: Record) -> list[str]:
    """They are known from now on."""
    backfilled = _advance(query, record)
    rows = query(f"SELECT symbol, date, issue, path, detail FROM data_issues WHERE issue <> 'stale' {_ORDER}")
    texts = list(_doubts(snapshot, record.issues))
    standing, history = {}, set()
    for symbol, date, issue, path, detail in rows.iter_rows():
        watch, text = record.issues.get(symbol), _text(symbol, date, issue, path, detail)
        if date is None or issue in _STANDING:
            key = fingerprint(symbol, issue, path, date if issue == "unused override" else None)
            standing[key] = text
            if watch and date and symbol in backfilled and date <= watch.newest - RECENT:
                history.add(text)
        elif watch and _is_news(watch, issue, [date]):
            texts.append(text)
    return texts + [text for text in record.newly_standing("issues", standing) if text not in history]


def _advance(query: Query, record: Record) -> set[str]:
    """Move each watch to its instrument's last day. Returns the symbols that a backfill has brought."""
    before, record.issues, backfilled = record.issues, {}, set()
    spans = query(
        "SELECT symbol, first_date::VARCHAR, last_date FROM instruments WHERE last_date IS NOT NULL"
    )
    for symbol, first, last in spans.iter_rows():
        if is_backfill(watch := before.get(symbol), first, last):
            backfilled.add(symbol)
        watch = watch or Watch(basis=first, newest=last, since=last - RECENT)
        record.issues[symbol] = advanced(watch.model_copy(update={"basis": first}), first, last)
    return backfilled


def _doubts(snapshot: Snapshot, watches: dict[str, Watch]) -> Iterator[str]:
    """`data_issues` dates a doubt by its first day ever, which would hide one that comes back."""
    starts = [(symbol, watch.since) for symbol, watch in watches.items()]
    recent = pl.DataFrame(starts, {"symbol": pl.String, "start": pl.Date}, orient="row")
    runs = (
        snapshot.scan(DOUBTS, min((start for _, start in starts), default=dt.date.max))
        .join(recent.lazy(), on="symbol")
        .filter(pl.col("date") >= pl.col("start"))
        .sort("date", "symbol", "issue", "found", descending=[True, False, False, False])
        .group_by("symbol", "issue", maintain_order=True)
        .agg("date", pl.col("path", "found", "detail").first())
        .collect()
    )
    for symbol, issue, days, path, found, detail in runs.iter_rows():
        if _is_news(watches[symbol], issue, days):
            more = f" It also concerns earlier days, from {days[-1]} on." if days[-1] < days[0] else ""
            yield _text(symbol, days[0], issue, path, f"{found}{more} {detail}")


def _is_news(watch: Watch, issue: str, days: list[dt.date]) -> bool:
    """Whether an issue of these days is recent, and does not merely go on from one that is known."""
    if max(days) <= watch.since:
        return False
    keys = {f"{day} {issue}": day for day in days}
    is_new = watch.told.keys().isdisjoint(keys)
    watch.told |= keys
    return is_new


def _text(symbol: str, date: dt.date | None, issue: str, path: str | None, detail: str) -> str:
    return f"{', '.join(str(part) for part in (symbol, date, path) if part)}: {issue}. {detail}"
