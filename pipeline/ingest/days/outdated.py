"""Which instruments need measuring though no file has changed."""

import datetime as dt

import polars as pl

from ...settings.schema import Settings


def with_other_settings(instruments: pl.DataFrame, settings: Settings) -> list[str]:
    """Symbols whose measures were made under other settings, or that gained or lost their instrument."""
    stored = instruments.filter(pl.col("portfolio").is_null()).select("symbol", "fingerprint").iter_rows()
    return [symbol for symbol, fingerprint in stored if fingerprint != settings.measure_fingerprint(symbol)]


def past_their_close(instruments: pl.DataFrame, now: int) -> list[str]:
    """Symbols whose open day is over at `now`."""
    moment = dt.datetime(1970, 1, 1) + dt.timedelta(microseconds=now // 1000)
    return instruments.filter(pl.col("recheck_at") < moment)["symbol"].to_list()


def stale_hours(instruments: pl.DataFrame, settings: Settings) -> pl.Series:
    """Each symbol's setting of that name, which the `data_issues` view needs."""
    tables = (settings.table_of(symbol) for symbol in instruments["symbol"])
    hours = [(table and settings.instruments[table].stale_hours) or None for table in tables]
    return pl.Series("stale_hours", hours, pl.Float64, strict=False)
