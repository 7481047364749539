"""Which instruments need measuring though no file has changed. It imports nothing numerical."""

import datetime as dt

import polars as pl

from ...settings.schema import Settings
from ...warehouse.snapshot import Snapshot
from ...warehouse.stamps import Outdated, outdated


def outdated_days(snapshot: Snapshot, instruments: pl.DataFrame, settings: Settings) -> Outdated:
    """Symbols that were measured with other settings or methods, or that gained or lost their instrument."""
    symbols = instruments.filter(pl.col("portfolio").is_null())["symbol"]
    wanted = {(symbol, ""): text for symbol in symbols if (text := settings.measure_fingerprint(symbol))}
    return outdated(snapshot, "days", wanted)


def past_their_close(instruments: pl.DataFrame, now: int) -> list[str]:
    """Symbols whose open day is over at `now`."""
    moment = dt.datetime(1970, 1, 1) + dt.timedelta(microseconds=now // 1000)
    return instruments.filter(pl.col("recheck_at") < moment)["symbol"].to_list()


def stale_hours(instruments: pl.DataFrame, settings: Settings) -> pl.Series:
    """Each symbol's setting of that name, which the `data_issues` view needs."""
    tables = (settings.table_of(symbol) for symbol in instruments["symbol"])
    hours = [(table and settings.instruments[table].stale_hours) or None for table in tables]
    return pl.Series("stale_hours", hours, pl.Float64, strict=False)
