"""Backtests of the VaR of several days, from the periods in `var_periods`."""

import datetime as dt

import polars as pl

from ..refresh.evaluation.backtests import TAIL, backtests
from ..warehouse.tables import INT
from ..warehouse.views import Query

# A shortfall's residuals are weighted by a measure of scale, for which the VaR serves.
_ENDED = """
SELECT symbol, model, horizon, side, level, date, ret, var, coalesce(es, 'nan') AS es, abs(var) AS sigma
FROM var_periods WHERE ($1::VARCHAR IS NULL OR symbol = $1) AND date BETWEEN $2 AND $3
"""


def period_backtests(
    query: Query, symbol: str | None, first: dt.date = dt.date.min, last: dt.date = dt.date.max
) -> pl.DataFrame:
    """Rows like those of `backtests` for each `horizon`, over the periods that end from `first` to `last`.

    `days` counts periods, and `untested` those that were left out because a day has no return. There is no
    traffic light, which is defined for days.
    """
    ended = query(_ENDED, [symbol, first, last])
    parts = [
        backtests(rows.drop_nulls("ret")).join(
            rows.group_by("horizon", *TAIL).agg(untested=pl.col("ret").null_count().cast(INT)), on=TAIL
        )
        for rows in ended.partition_by("horizon") or [ended]
    ]
    rows = pl.concat(parts).with_columns(traffic_light=pl.lit(None, pl.String))
    return rows.sort("horizon", *TAIL, descending=[False, False, False, False, True])
