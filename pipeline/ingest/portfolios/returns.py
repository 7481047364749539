"""A portfolio's days: those on which every member has prices."""

from functools import reduce

import numpy as np
import polars as pl

from ...calendar import sessions
from ...settings.instrument import Instrument
from ...warehouse.tables import DAILY
from ..days.overnight_scales import with_scales

_DECAY = 0.97  # of the average behind the members' shares of risk


def member_days(daily: pl.DataFrame, common: pl.DataFrame, weights: dict[str, float]) -> pl.DataFrame:
    """Rows of `portfolio_members`, less the portfolio, with each member's `status` and `sound_coverage`.

    A member's return runs from the portfolio's last day, so it spans days on which another was closed.
    """
    dates = daily.group_by("date").len().filter(pl.col("len") == len(weights))["date"].sort()
    place = np.searchsorted(dates.to_numpy(), daily["date"].to_numpy())
    ret, weight = pl.col("ret"), pl.col("weight")
    rows = (
        daily.with_columns(place=place)
        .filter(pl.col("place") < len(dates))
        .sort("date")
        .group_by("symbol", "place")
        .agg(
            pl.col("date", "status", "sound_coverage").last(),
            ret=pl.when(~ret.has_nulls()).then(ret.cum_sum().last()),
        )
        .join(common, on=["symbol", "date"], how="left")
        .sort("date", "symbol")
        .with_columns(weight=pl.col("symbol").replace_strict(weights, default=None, return_dtype=pl.Float64))
        .with_columns(ret=pl.when(pl.col("place") > 0, ~ret.has_nulls().over("date")).then(ret))
    )
    # The rest of the day, outside the common grid, counts through the product of the returns over it.
    rest = weight * (ret - pl.col("ret_common").fill_null(0))
    risk = weight * pl.col("covariance").fill_null(0) + rest * _total(rest)
    rows = rows.with_columns(risk=risk).with_columns(
        pl.col("risk").ewm_mean(alpha=1 - _DECAY, ignore_nulls=True).forward_fill().over("symbol")
    )
    return rows.with_columns(
        share=(pl.col("risk") / _total(pl.col("risk"))).fill_nan(None),
        beta=(pl.col("covariance") / _total(weight * pl.col("covariance"))).fill_nan(None),
    )


def _total(values: pl.Expr) -> pl.Expr:
    """The sum over a day's members in their order, and so the same to the bit in any batch."""
    return values.cum_sum().last().over("date")


def portfolio_days(name: str, members: pl.DataFrame, instruments: list[Instrument]) -> pl.DataFrame:
    """Rows of `daily`. Its intraday return is that over the common grid; the rest counts as overnight."""
    if members.is_empty():
        return DAILY.empty()
    weight, status = pl.col("weight"), pl.col("status")
    days = (
        members.with_columns(
            ret=_total(weight * pl.col("ret")), ret_intraday=_total(weight * pl.col("ret_common"))
        )
        .group_by("date", maintain_order=True)
        .agg(
            pl.col("ret", "ret_intraday").first(),
            is_open=(status == "open").any(),
            whole=(status == "ok").all(),
            sound_coverage=pl.col("sound_coverage").min(),
        )
    )
    dates = days["date"].to_physical().to_numpy()
    calendars = (sessions(instrument, int(dates[0]), int(dates[-1])).date for instrument in instruments)
    trading = reduce(np.intersect1d, calendars)
    expected = pl.Series(trading[np.searchsorted(trading, dates, side="right")]).cast(pl.Date)
    days = days.with_columns(
        symbol=pl.lit(name),
        source=pl.lit("portfolio"),
        status=pl.when("is_open")
        .then(pl.lit("open"))
        .when("whole")
        .then(pl.lit("ok"))
        .otherwise(pl.lit("thin")),
        ret_overnight=pl.col("ret") - pl.col("ret_intraday"),
        next_date=pl.when(pl.col("ret").shift(-1).is_not_null())
        .then(pl.col("date").shift(-1))
        .otherwise(expected),
        anchor=False,
        first=pl.int_range(pl.len()) == 0,
    )
    return DAILY.conform(with_scales(pl.concat([DAILY.empty(), days], how="diagonal_relaxed")))
