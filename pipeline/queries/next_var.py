"""Tomorrow's VaR: the forecasts that are current, and why the others are not.

A forecast is current if it was made on the instrument's newest finished day, and no day up to that one has
changed since. An older forecast never stands in for it. Prices of a day that is still open do not outdate it.
"""

from collections.abc import Sequence

import polars as pl

from ..warehouse.views import Query

_USUAL_LEVEL = 0.01

_STATES = """
SELECT symbol, model, as_of, CASE
    WHEN changed_from <= greatest(finished, as_of)
        THEN 'has data or settings that changed from ' || changed_from || ' on. Run: volhouse refresh'
    WHEN reason IS NOT NULL THEN reason
    WHEN as_of IS DISTINCT FROM finished THEN 'has no forecast from its newest day. Run: volhouse refresh'
END AS reason
FROM model_status SEMI JOIN instruments USING (symbol)
LEFT JOIN (SELECT symbol, max(date) AS finished FROM daily WHERE status <> 'open' GROUP BY ALL) USING (symbol)
WHERE $1::VARCHAR IS NULL OR symbol = $1
"""

_CURRENT = f"""
SEMI JOIN (FROM ({_STATES}) WHERE reason IS NULL) USING (symbol, model, as_of)
WHERE ($1::VARCHAR IS NULL OR symbol = $1) AND ($2::DOUBLE IS NULL OR level = $2)
ORDER BY symbol, list_position($3::VARCHAR[], model), model, level DESC
"""


def headline_level(levels: Sequence[float]) -> float:
    """The level shown unless another is asked for: 1%, or else the first of the settings' `levels`."""
    return _USUAL_LEVEL if _USUAL_LEVEL in levels else levels[0]


def model_states(query: Query, symbol: str | None = None) -> pl.DataFrame:
    """Rows like those of `model_status`, in which `reason` is null only if the forecast is current."""
    return query(f"{_STATES} ORDER BY symbol, model", [symbol])


def only_current(query: Query, rows: str, symbol: str | None) -> pl.DataFrame:
    """Of the `rows` that this SQL selects, by symbol, model and as_of, those of current forecasts."""
    current = f"FROM ({_STATES}) WHERE reason IS NULL"
    return query(f"FROM ({rows}) SEMI JOIN ({current}) USING (symbol, model, as_of) ORDER BY ALL", [symbol])


def next_var(
    query: Query, symbol: str | None = None, level: float | None = None, order: Sequence[str] = ()
) -> pl.DataFrame:
    """The current rows of `var_forecasts`. The models in `order` come first, and the others by name."""
    select = "SELECT symbol, model, date, side, level, as_of, var, es FROM var_forecasts"
    return query(f"{select} {_CURRENT}, side", [symbol, level, list(order)])


def horizon_var(
    query: Query, symbol: str | None = None, level: float | None = None, order: Sequence[str] = ()
) -> pl.DataFrame:
    """The current rows of `var_horizons`, in the order of `next_var`, the shortest horizon first.

    `date` is the first trading day of each.
    """
    select = """
        SELECT symbol, model, horizon, side, level, as_of, var, es, date FROM var_horizons
        JOIN (SELECT symbol, model, as_of, date FROM forecasts) USING (symbol, model, as_of)
    """
    return query(f"{select} {_CURRENT}, horizon, side", [symbol, level, list(order)])
