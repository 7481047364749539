"""The audit trail: each VaR as it was first issued, its revisions, and the breaches that a refresh finds."""

import datetime as dt
from collections.abc import Iterator
from functools import cache
from typing import Any

import polars as pl

from ...settings.schema import Settings
from ...settings.section import fingerprint
from ...warehouse.snapshot import Snapshot
from ...warehouse.stamps import Key, key_frame, scope_frame
from ...warehouse.tables import INSTRUMENTS, MODEL_STATUS, PUBLISHED_VAR, VAR_FORECASTS, VAR_REVISIONS
from ...warehouse.transaction import Transaction
from ..inputs import PAIR, rows_at
from .causes import Replayed, explained

_NEWS = dt.timedelta(7)  # an older breach, found in a backfill, is history
_ROUNDING = 1e-9  # in percent. Another machine may round otherwise, and that is no revision.
_LONGEST_CLOSURE = dt.timedelta(366)
_PAIR_DAYS = 100_000  # compared at once
_VAR = list(PUBLISHED_VAR.order)


def publish(
    transaction: Transaction,
    settings: Settings,
    symbols: list[str],
    failed: list[Key],
    replayed: dict[Key, Replayed],
) -> None:
    """Issue these symbols' forecasts made on their newest finished day, and revise those that `replayed`."""
    transaction.flush(MODEL_STATUS, VAR_FORECASTS)
    staged, now = transaction.staged, dt.datetime.now(dt.UTC).replace(tzinfo=None)
    replayed = {key: replayed[key] for key in replayed.keys() - set(failed)}
    newest = staged.read(MODEL_STATUS).filter(pl.col("reason").is_null(), pl.col("symbol").is_in(symbols))
    newest = newest.join(key_frame(failed), on=PAIR, how="anti")
    rows = rows_at(staged, VAR_FORECASTS, newest.drop_nulls("as_of"))
    hashes = _hashes(staged, settings, {*newest.select(PAIR).rows(), *replayed})
    if rows.height:
        issued = staged.scan_symbols(PUBLISHED_VAR, symbols, rows["date"].sort()[0]).collect()
        # A withdrawn delivery can take the newest day back to one that has been seen. That is a revision.
        latest = issued.group_by(PAIR).agg(latest=pl.col("date").max())
        rows = rows.join(issued, on=_VAR, how="anti").join(latest, on=PAIR, how="left")
        unseen = (pl.col("date") >= pl.col("latest")).fill_null(True)
        first = rows.filter(unseen).join(hashes, on=PAIR).with_columns(published_at=now)
        transaction.insert(PUBLISHED_VAR, first)
        rows = rows.filter(~unseen)
    finished = staged.read(MODEL_STATUS).select(*PAIR, finished="as_of")
    for scope in _batches(staged, replayed):
        if (revised := _revised(staged, scope, rows)).height:
            revised = explained(staged, settings, revised.join(hashes, on=PAIR), replayed)
            restated = (pl.col("date") <= pl.col("finished")).fill_null(False)
            revised = revised.join(finished, on=PAIR, how="left")
            transaction.insert(VAR_REVISIONS, revised.with_columns(published_at=now, restated=restated))


def _hashes(snapshot: Snapshot, settings: Settings, keys: set[Key]) -> pl.DataFrame:
    """Each key's `settings_hash`, which is null if the settings no longer have its model."""
    measured = dict(snapshot.read(INSTRUMENTS).select("symbol", "fingerprint").iter_rows())
    own, pairs = cache(settings.published_hash), key_frame(keys)
    hashes = [
        fingerprint(measured.get(symbol), own(model, symbol if settings.inputs_of(model, symbol) else ""))
        if model in settings.models_of(symbol)
        else None
        for symbol, model in pairs.rows()
    ]
    return pairs.with_columns(settings_hash=pl.Series(hashes, dtype=pl.String))


def _batches(snapshot: Snapshot, replayed: dict[Key, Replayed]) -> Iterator[pl.DataFrame]:
    """Symbols and models with their `since`, few enough for their issued VaRs to fit in memory."""
    if replayed and (parts := snapshot.parts(PUBLISHED_VAR)):
        scope = scope_frame({key: each.since for key, each in replayed.items()}).sort("since", *PAIR)
        last = snapshot.read(INSTRUMENTS)["last_date"].max() or parts[-1].last
        days = (pl.lit(last) - pl.col("since").clip(lower_bound=parts[0].first)).dt.total_days().clip(0) + 1
        yield from scope.with_columns(batch=days.cum_sum() // _PAIR_DAYS).partition_by(
            "batch", include_key=False
        )


def _revised(snapshot: Snapshot, scope: pl.DataFrame, newest: pl.DataFrame) -> pl.DataFrame:
    """Of the issued VaRs in `scope`, and of the `newest`, those whose value is not the last on record."""
    symbols, since = set(scope["symbol"]), scope["since"].sort()[0]
    newest = newest.join(scope, on=PAIR, how="semi").select(*_VAR, old_as_of="as_of")
    since = min([since, *newest["date"]])
    first, later = (snapshot.scan_symbols(table, symbols, since) for table in (PUBLISHED_VAR, VAR_REVISIONS))
    old = (
        pl.concat([first.with_columns(later=pl.lit(0, pl.Int32)), later], how="diagonal")
        .join(scope.lazy(), on=PAIR, how="semi")
        .sort("later")
        .unique(_VAR, keep="last")
        .rename({"settings_hash": "hash", "published_at": "time"})
        .select(*_VAR, "later", pl.col("as_of", "var", "es", "hash", "time").name.prefix("old_"))
        .collect()
    )
    old = pl.concat([old, newest.join(old, on=_VAR, how="anti")], how="diagonal")
    if old.is_empty():
        return old
    # The forecasts are filed by `as_of`. One that is not where it was may have moved back past a closure.
    first, last = old.select(pl.coalesce("old_as_of", "date").min(), pl.col("date").max().alias("last")).row(
        0
    )
    new = snapshot.scan_symbols(VAR_FORECASTS, symbols, first, last).collect()
    if old.join(new, on=_VAR, how="anti").height:
        new = snapshot.scan_symbols(VAR_FORECASTS, symbols, first - _LONGEST_CLOSURE, last).collect()
    same = [
        pl.col(name).eq_missing(pl.col(f"old_{name}"))
        | ((pl.col(name) - pl.col(f"old_{name}")).abs() <= _ROUNDING).fill_null(False)
        for name in ("var", "es")
    ]
    changed = old.join(new.select(*_VAR, "as_of", "var", "es"), on=_VAR, how="left").filter(
        ~pl.all_horizontal(same)
    )
    return changed.with_columns(later=pl.col("later").fill_null(0) + 1)


def new_breaches(snapshot: Snapshot, before: pl.DataFrame, symbols: list[str]) -> list[dict[str, Any]]:
    """Recent breaches on days that had not finished when the models' status was `before`."""
    moved = (
        snapshot.read(MODEL_STATUS)
        .join(before.select(*PAIR, known="as_of"), on=PAIR)
        .filter(pl.col("as_of") > pl.col("known"), pl.col("symbol").is_in(symbols))
        .select(*PAIR, after=pl.max_horizontal("known", pl.col("as_of") - _NEWS))
    )
    if moved.is_empty():
        return []
    return (
        snapshot.scan_symbols(VAR_FORECASTS, set(moved["symbol"]), moved["after"].sort()[0] - _NEWS)
        .filter("breach")
        .join(moved.lazy(), on=PAIR)
        .filter(pl.col("date") > pl.col("after"))
        .select(*VAR_FORECASTS.order, "var", "ret")
        .sort(VAR_FORECASTS.order)
        .collect()
        .to_dicts()
    )
