"""Which stored files the instrument tables would now sort differently."""

import polars as pl

from ...settings.schema import Settings
from ...settings.section import fingerprint
from ...warehouse.snapshot import Snapshot
from ...warehouse.tables import FILES, SEGMENTS


def routing_fingerprint(settings: Settings) -> str:
    """Changes with anything that decides whether a delivered symbol is stored, and under which name."""
    return fingerprint(
        {name: table.contracts for name, table in settings.instruments.items()}, *settings.portfolios
    )


def reroute(snapshot: Snapshot, settings: Settings) -> tuple[set[int], list[int]]:
    """Of the deliveries read under other instrument tables: those to read again, and those still right."""
    doubtful = snapshot.scan(FILES).filter(pl.col("routing") != routing_fingerprint(settings)).collect()
    if doubtful.is_empty():
        return set(), []
    skipped = doubtful.select("delivery", delivered="skipped").explode("delivered").drop_nulls()
    stored = (
        snapshot.scan(SEGMENTS)
        .join(doubtful.lazy(), on="delivery", how="semi")
        .select("delivery", delivered=pl.coalesce("delivered_as", "symbol"), symbol="symbol")
        .unique()
        .collect(engine="streaming")
    )
    routes = pl.concat([stored, skipped], how="diagonal")
    names = {symbol: settings.stored_as(symbol) for symbol in routes["delivered"].unique()}
    now = pl.col("delivered").replace_strict(names, default=None, return_dtype=pl.String)
    wrong = set(routes.filter(now.is_not_null(), now.ne_missing(pl.col("symbol")))["delivery"])
    return wrong, [delivery for delivery in doubtful["delivery"] if delivery not in wrong]
