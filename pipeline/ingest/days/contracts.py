"""One series from a future's contracts: each day is measured on one of them."""

import datetime as dt
import re

import polars as pl

_MONTH_CODES = "FGHJKMNQUVXZ"
_DAY = ["symbol", "date"]


def choose(candidates: pl.DataFrame, roll: str) -> pl.DataFrame:
    """Each day's series: of the finest bars, the most traded contract, or the nearest with a whole day.

    It carries all contracts' closes, so that the next day's return can start from its own contract's.
    """
    finest = candidates.filter(pl.col("bar") == pl.col("bar").min().over(_DAY))
    if finest["contract"].null_count() == finest.height:
        return finest
    months = [
        expiry(*row) if roll == "nearest" else None for row in finest.select("contract", "date").iter_rows()
    ]
    ranked = finest.with_columns(expiry=pl.when("whole").then(pl.Series(months, dtype=pl.Int64))).sort(
        "expiry", -pl.col("volume"), -pl.col("ticks"), "contract", nulls_last=True
    )
    closes = ranked.group_by(_DAY).agg(contracts="contract", closes="close")
    return ranked.unique(_DAY, keep="first").drop("expiry").join(closes, on=_DAY).sort("series")


def expiry(contract: str | None, today: dt.date) -> int | None:
    """The contract's month, counted from the year 0, from a name such as 201312, ESZ3, ESZ13 or ES 12-13."""
    if match := re.search(r"(\d{4})-?(0[1-9]|1[0-2])(-?\d\d)?$", contract or ""):
        return 12 * int(match[1]) + int(match[2])
    if match := re.search(rf"([{_MONTH_CODES}])(\d{{1,4}})$", contract or ""):
        month, digits = _MONTH_CODES.index(match[1]) + 1, match[2]
    elif match := re.search(r"(\d\d)-(\d\d)$", contract or ""):
        month, digits = int(match[1]), match[2]
    else:
        return None
    year = today.year + (int(digits) - today.year) % 10 ** len(digits)
    return 12 * year + month
