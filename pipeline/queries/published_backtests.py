"""Backtests of the VaR as it was issued."""

import datetime as dt

import polars as pl

from ..refresh.evaluation.backtests import backtests
from ..warehouse.views import Query

# No σ is issued. The restated one serves, as it only weights the shortfall's residuals.
_PUBLISHED = """
SELECT symbol, model, side, level, date, ret, var, es, sigma
FROM published_var JOIN daily USING (symbol, date)
LEFT JOIN (SELECT symbol, model, date, as_of, sigma FROM forecasts) USING (symbol, model, date, as_of)
WHERE status <> 'open' AND ret IS NOT NULL AND ($1::VARCHAR IS NULL OR symbol = $1) AND date BETWEEN $2 AND $3
"""


def published_backtests(
    query: Query, symbol: str | None, first: dt.date = dt.date.min, last: dt.date = dt.date.max
) -> pl.DataFrame:
    """Rows like those of `backtests`, against the returns as they are known now."""
    return backtests(query(_PUBLISHED, [symbol, first, last]))
