"""Backtests of the VaR as it was issued."""

import polars as pl

from ..warehouse.tables import BACKTESTS
from ..warehouse.views import Query

_PUBLISHED = """
SELECT symbol, model, side, level, CASE side WHEN 'long' THEN ret < var ELSE ret > var END AS breach
FROM published_var JOIN daily USING (symbol, date)
WHERE status <> 'open' AND ret IS NOT NULL AND ($1::VARCHAR IS NULL OR symbol = $1)
ORDER BY date
"""


def published_backtests(query: Query, symbol: str | None) -> pl.DataFrame:
    """Rows like those of `backtests`, against the returns as they are known now."""
    from ...models.backtests import coverage_tests

    groups = query(_PUBLISHED, [symbol]).partition_by(BACKTESTS.order, as_dict=True)
    rows = [
        dict(zip(BACKTESTS.order, key, strict=True))
        | vars(coverage_tests(days["breach"].to_numpy(), key[-1]))
        for key, days in groups.items()
    ]
    return pl.DataFrame(rows, BACKTESTS.columns)
