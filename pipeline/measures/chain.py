"""What links one day to the next: overnight returns, status, and the overnight scale."""

import numpy as np
import polars as pl
from numba import njit
from numpy.typing import NDArray

from ..calendar import LONGEST_HOLIDAY, Sessions
from ..days import Floats
from ..units import HOUR
from ..warehouse.tables import DAILY, REALIZED_VARIANCE, TIME
from .intraday import LEAST_COVERAGE

SCALE_DAYS = 20
_SUMS = ("scale_days", "sum_intraday", "sum_overnight")


def link_days(
    days: pl.DataFrame, calendar: Sessions, *, holidays_known: bool, late_hours: float, now: int
) -> pl.DataFrame:
    """Complete rows of `daily`, plus `recheck_at` on those that are open.

    `days` holds each symbol's days up to its newest. Its first may be an `anchor`: a stored day that stays
    as it is, and whose running sums carry on. So the result is the same to the bit wherever it starts.
    """
    days = days.sort("symbol", "date")
    date = days["date"].to_physical().to_numpy()
    session, following = (np.searchsorted(calendar.date, date, side) for side in ("left", "right"))
    days = days.with_columns(
        session=session,
        following=following,
        expected=pl.Series(calendar.date[following]).cast(pl.Date),
        closes_at=calendar.close[session],
        unknown_holidays=calendar.assumed[session] | (not holidays_known),
        first=pl.col("symbol").ne_missing(pl.col("symbol").shift(1)),
        newest=pl.col("symbol").ne_missing(pl.col("symbol").shift(-1)),
    )
    gap = pl.when("first").then(0).otherwise(pl.col("session") - pl.col("following").shift(1))
    holiday = pl.col("unknown_holidays") & gap.is_between(1, LONGEST_HOLIDAY)
    last_close = pl.when(~pl.col("first") & ((gap == 0) | holiday)).then(pl.col("close").shift(1))
    whole = (pl.col("coverage") >= LEAST_COVERAGE) & pl.col("has_open") & pl.col("has_close")
    over_at = pl.col("closes_at") + pl.when("has_close").then(0).otherwise(round(late_hours * HOUR))
    is_open = pl.col("newest") & (over_at >= now)
    days = days.with_columns(
        missing_before=pl.when(holiday).then(0).otherwise(gap),
        next_date=pl.when(holiday.shift(-1)).then(pl.col("date").shift(-1)).otherwise("expected"),
        ret_intraday=100 * (pl.col("close") / pl.col("open")).log(),
        ret_overnight=100 * (pl.col("open") / last_close).log(),
        status=pl.when(is_open).then(pl.lit("open")).when(whole).then(pl.lit("ok")).otherwise(pl.lit("thin")),
        recheck_at=pl.when(is_open).then((over_at // 1000).cast(TIME)),
    )
    ok = pl.col("status") == "ok"
    counts = ok & ok.shift(1, fill_value=False) & pl.col("ret_overnight").is_not_null()
    terms = (pl.lit(1.0), pl.col("ret_intraday") ** 2, pl.col("ret_overnight") ** 2)
    sums = {
        name: _running_sum(
            days.select(pl.when("anchor").then(name).when(counts).then(term).otherwise(0.0))
            .to_series()
            .to_numpy(writable=True),
            days["first"].to_numpy(),
        )
        for name, term in zip(_SUMS, terms, strict=True)
    }
    known = (pl.col("scale_days") >= SCALE_DAYS) & (pl.col("sum_intraday") > 0)
    scale = (pl.col("sum_intraday") + pl.col("sum_overnight")) / pl.col("sum_intraday")
    days = days.with_columns(**sums).filter(~pl.col("anchor"))
    days = days.with_columns(
        ret=pl.col("ret_overnight") + pl.col("ret_intraday"), overnight_scale=pl.when(known).then(scale)
    )
    return DAILY.conform(days).with_columns(days["recheck_at"])


@njit(cache=True, nogil=True)
def _running_sum(values: Floats, restarts: NDArray[np.bool_]) -> Floats:
    for row in range(1, len(values)):
        if not restarts[row]:
            values[row] += values[row - 1]
    return values


def link_variances(variances: pl.DataFrame, days: pl.DataFrame) -> pl.DataFrame:
    """Complete rows of `realized_variance`, for the linked `days`."""
    first, night = pl.col("first_return"), pl.col("ret_overnight")
    rows = variances.join(days.select("symbol", "date", night, "overnight_scale"), on=["symbol", "date"])
    return REALIZED_VARIANCE.conform(
        rows.with_columns(
            rv_overnight=(pl.col("rv") - first**2).clip(lower_bound=0) + (first + night) ** 2,
            rv_scaled=pl.col("rv") * pl.col("overnight_scale"),
        )
    )
