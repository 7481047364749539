"""The stored tables. Every `Table` in a module of this package is stored."""

import pkgutil
from importlib import import_module

from .bookkeeping import STAMPS, TRADING_HOURS
from .context import EVENTS, FORECAST_EVENTS, MISSING_INPUTS
from .deliveries import FILES, LOST_TICKS, SEGMENTS
from .doubts import DOUBTS, OVERRIDES, REPLACED_CLOSES
from .evaluation import BACKTEST_TALLIES, BACKTESTS, MODEL_COMPARISON
from .facts import STYLIZED_CURVES, STYLIZED_FACTS
from .forecasts import (
    FORECASTS,
    MODEL_FITS,
    MODEL_PARAMS,
    MODEL_STATUS,
    PUBLISHED_VAR,
    REGIME_PROBABILITIES,
    STANDARDIZED_RETURNS,
    VAR_FORECASTS,
    VAR_HORIZONS,
    VAR_PERIODS,
    VAR_REVISIONS,
)
from .library import OXFORD_MAN, REALIZED_MEASURES
from .measures import (
    CORPORATE_ACTIONS,
    DAILY,
    DAILY_FILES,
    GRID_PRICES,
    INSTRUMENTS,
    REALIZED_VARIANCE,
    REJECTED_TICKS,
)
from .portfolios import PORTFOLIO_MEMBERS, REALIZED_COVARIANCE
from .table import DATE, FLAG, INT, LONG, REAL, TEXT, TIME, Result, Table

TABLES = {
    table.name: table
    for module in pkgutil.iter_modules(__path__)
    for table in vars(import_module(f".{module.name}", __name__)).values()
    if isinstance(table, Table)
}


def tables_of(result: Result) -> list[Table]:
    return [table for table in TABLES.values() if table.result == result]
