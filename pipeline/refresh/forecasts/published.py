"""The audit trail: each VaR as it was first issued, and the breaches that a refresh finds."""

import datetime as dt
from functools import cache
from typing import Any

import polars as pl

from ...settings.schema import Settings
from ...settings.section import fingerprint
from ...warehouse.snapshot import Snapshot
from ...warehouse.stamps import Key, key_frame
from ...warehouse.tables import INSTRUMENTS, MODEL_STATUS, PUBLISHED_VAR, VAR_FORECASTS
from ...warehouse.transaction import Transaction
from ..inputs import PAIR, rows_at

_NEWS = dt.timedelta(7)  # an older breach, found in a backfill, is history


def publish(transaction: Transaction, settings: Settings, symbols: list[str], failed: list[Key]) -> None:
    """Append these symbols' forecasts made on their newest finished day, unless that day has been issued."""
    transaction.flush(MODEL_STATUS, VAR_FORECASTS)
    staged = transaction.staged
    newest = staged.read(MODEL_STATUS).filter(pl.col("reason").is_null(), pl.col("symbol").is_in(symbols))
    newest = newest.join(key_frame(failed), on=PAIR, how="anti")
    rows = rows_at(staged, VAR_FORECASTS, newest.drop_nulls("as_of"))
    if rows.is_empty():
        return
    issued = staged.scan_symbols(PUBLISHED_VAR, symbols, rows["date"].sort()[0]).collect()
    # A withdrawn delivery can take the newest day back to one that has been seen.
    latest = issued.group_by(PAIR).agg(latest=pl.col("date").max())
    rows = rows.join(issued, on=PUBLISHED_VAR.order, how="anti").join(latest, on=PAIR, how="left")
    measured = dict(staged.read(INSTRUMENTS).select("symbol", "fingerprint").iter_rows())
    own = cache(settings.published_hash)
    hashes = [
        fingerprint(measured[symbol], own(model, symbol if settings.inputs_of(model, symbol) else ""))
        for symbol, model in newest.select(PAIR).rows()
    ]
    transaction.insert(
        PUBLISHED_VAR,
        rows.filter((pl.col("date") >= pl.col("latest")).fill_null(True))
        .join(newest.select(PAIR).with_columns(settings_hash=pl.Series(hashes)), on=PAIR)
        .with_columns(published_at=dt.datetime.now(dt.UTC).replace(tzinfo=None)),
    )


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
