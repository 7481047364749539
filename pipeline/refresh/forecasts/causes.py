"""Why a refresh makes forecasts again, in the words of the view `var_revisions`."""

import datetime as dt
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from ...settings.schema import Settings
from ...warehouse.snapshot import Snapshot
from ...warehouse.stamps import BEGINNING, Key, Outdated
from ...warehouse.tables import DAILY_FILES, FILES, INSTRUMENTS, STAMPS
from ...wording import listed

_EARLIER = "earlier change"


class Change(NamedTuple):
    cause: str
    since: dt.date  # it can move the forecasts made on this day and later
    detail: str


CHANGED_SETTINGS = Change("settings", BEGINNING, "The settings changed.")


@dataclass(frozen=True)
class Replayed:
    """One symbol and model: the first day that is forecast again, and why."""

    since: dt.date
    changes: list[Change]


def replays(snapshot: Snapshot, settings: Settings, forecasts: Outdated) -> dict[Key, Replayed]:
    """Ask before the forecasts are made, since making them clears the marks that tell why."""
    rows = snapshot.read(STAMPS).filter(result="forecasts").iter_rows(named=True)
    stamps = {(row["symbol"], row["model"]): row for row in rows}
    measured, found = dict(snapshot.read(INSTRUMENTS).select("symbol", "changed_from").rows()), {}
    for key, since in (forecasts.due | dict.fromkeys(forecasts.gone, BEGINNING)).items():
        stamp, changes = stamps.get(key, {}), []
        if day := measured.get(key[0]):
            changes.append(Change("data", day, f"Its days changed from {day} on."))
        if day := stamp.get("inputs_from"):
            changes.append(Change("inputs", day, "A series that the model reads changed."))
        if day := stamp.get("calendar_from"):
            changes.append(Change("calendar", day, "The events or the trading hours changed."))
        # A symbol that has lost all its days is gone too, though its settings are the same.
        emptied = key not in forecasts.wanted and changes and key[1] in settings.models_of(key[0])
        if stamp.get("fingerprint") != forecasts.wanted.get(key) and not emptied:
            changes.append(CHANGED_SETTINGS)
        if key in forecasts.reasons:
            changes = [Change("upgrade", BEGINNING, f"Recomputed, since {forecasts.reasons[key]}.")]
        if day := stamp.get("owed"):
            changes.append(Change(_EARLIER, day, "An earlier refresh failed, or a repair left it."))
        found[key] = Replayed(since, changes)
    return found


def explained(
    snapshot: Snapshot, settings: Settings, revised: pl.DataFrame, replayed: dict[Key, Replayed]
) -> pl.DataFrame:
    """`revised` with `cause` and `detail`. Its columns `old_hash` and `old_time` are of the last revision."""
    keys = ["symbol", "model", "date", "as_of", "settings_hash", "old_hash", "old_time"]
    cases, texts = revised.select(keys).unique(), []
    starts = {
        symbol: change.since
        for symbol, model in cases.select("symbol", "model").unique().rows()
        for change in replayed[symbol, model].changes
        if change.cause == "data"
    }
    files = _files_since(snapshot, settings, starts, min(cases["old_time"].drop_nulls(), default=None))
    first_days = dict(snapshot.read(INSTRUMENTS).select("symbol", "first_date").rows())
    for symbol, model, date, as_of, new_hash, old_hash, old_time in cases.rows():
        changes = replayed[symbol, model].changes
        # Where a day comes or goes, a forecast made before it can move to another date.
        changes = [change for change in changes if change.since <= (as_of or date)] or changes
        paths = [
            path
            for path, day, ingested_at in files[symbol]
            if old_time and ingested_at > old_time and day <= (as_of or date)
        ]
        # An instrument's own settings reach its forecasts through its days.
        remeasured = starts.get(symbol, dt.date.max) <= (first_days.get(symbol) or BEGINNING)
        if old_hash not in (None, new_hash) and remeasured and not paths:
            changes = [CHANGED_SETTINGS if change.cause == "data" else change for change in changes]
        if old_hash not in (None, new_hash) and [change.cause for change in changes] == [_EARLIER]:
            changes = [CHANGED_SETTINGS]
        details = {change.cause: change.detail for change in changes}
        if paths and "data" in details:
            details["data"] += f" New or corrected: {listed(paths)}."
        texts.append((", ".join(details), " ".join(details.values())))
    words = pl.DataFrame(texts, dict.fromkeys(("cause", "detail"), pl.String), orient="row")
    return revised.join(cases.hstack(words), on=keys, nulls_equal=True)


def _files_since(
    snapshot: Snapshot, settings: Settings, starts: dict[str, dt.date], time: dt.datetime | None
) -> dict[str, list[tuple[str, dt.date, dt.datetime]]]:
    """By symbol, the files read after `time` with rows from its start on: path, first day, time read."""
    found = defaultdict(list)
    if not (starts and time):
        return found
    owners = [
        (member, symbol, day) for symbol, day in starts.items() for member in settings.members_of(symbol)
    ]
    owners = pl.DataFrame(owners, ["symbol", "owner", "since"], orient="row")
    rows = (
        snapshot.scan_symbols(DAILY_FILES, set(owners["symbol"]), min(starts.values()))
        .join(snapshot.scan(FILES).filter(pl.col("ingested_at") > time), on="delivery")
        .join(owners.lazy(), on="symbol")
        .filter(pl.col("date") >= pl.col("since"))
        .group_by("owner", "path")
        .agg(pl.col("date").min(), pl.col("ingested_at").max())
        .sort("date", "path")
    )
    for owner, *file in rows.collect().rows():
        found[owner].append(tuple(file))
    return found
