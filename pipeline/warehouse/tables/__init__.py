"""The stored tables. The views in `sql/views` show them to users, with a comment on each column.

Every `Table` in a module of this package is stored.
"""

import pkgutil
from importlib import import_module

from .deliveries import FILES, SEGMENTS
from .evaluation import BACKTEST_TALLIES, BACKTESTS, MODEL_COMPARISON
from .forecasts import (
    FORECASTS,
    MODEL_FITS,
    MODEL_PARAMS,
    MODEL_STATUS,
    PUBLISHED_VAR,
    STANDARDIZED_RETURNS,
    VAR_FORECASTS,
)
from .measures import (
    CORPORATE_ACTIONS,
    DAILY,
    DAILY_FILES,
    GRID_PRICES,
    INSTRUMENTS,
    REALIZED_VARIANCE,
    REJECTED_TICKS,
)
from .table import DATE, FLAG, INT, LONG, REAL, TEXT, TIME, Table

__all__ = [
    "BACKTESTS",
    "BACKTEST_TALLIES",
    "CORPORATE_ACTIONS",
    "DAILY",
    "DAILY_FILES",
    "DATE",
    "FILES",
    "FLAG",
    "FORECASTS",
    "GRID_PRICES",
    "INSTRUMENTS",
    "INT",
    "LONG",
    "MODEL_COMPARISON",
    "MODEL_FITS",
    "MODEL_PARAMS",
    "MODEL_STATUS",
    "PUBLISHED_VAR",
    "REAL",
    "REALIZED_VARIANCE",
    "REJECTED_TICKS",
    "SEGMENTS",
    "STANDARDIZED_RETURNS",
    "TABLES",
    "TEXT",
    "TIME",
    "VAR_FORECASTS",
    "Table",
]

TABLES = {
    table.name: table
    for module in pkgutil.iter_modules(__path__)
    for table in vars(import_module(f".{module.name}", __name__)).values()
    if isinstance(table, Table)
}
