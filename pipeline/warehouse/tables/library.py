"""The realized library: the measures beyond plain realized variance."""

import polars as pl

from ...measure_list import MEASURES, NIGHT_SUMS
from .table import DATE, INT, LONG, REAL, TEXT, Table

REALIZED_MEASURES = Table(
    "realized_measures",
    ("symbol", "date", "minutes"),
    "date",
    {
        "symbol": TEXT,
        "date": DATE,
        "minutes": INT,
        **dict.fromkeys(("rv", *MEASURES, *NIGHT_SUMS), REAL),
        "squares": pl.List(REAL),  # the grid's squared returns, for rv_weighted and the jump test
        "pattern": pl.List(REAL),  # their running counts and sums
        "usual_moves": pl.List(pl.Float32),  # the jump test's intraday pattern
    },
    result="days",
    rows_per_file=40_000,
    about="One row per symbol, day with intraday prices, and grid. "
    "A measure that [measures] library leaves out is null.",
    meanings={
        "symbol": "The instrument's symbol",
        "date": "The exchange's trading day",
        "minutes": "The grid's interval, in minutes",
        "rv": "Sum of the grid's squared returns from open to close, in percent²",
        **{name: measure.meaning for name, measure in MEASURES.items()},
    },
)

OXFORD_MAN = Table(
    "oxford_man",
    ("symbol", "date"),
    "date",
    {
        "symbol": TEXT,
        "date": DATE,
        **dict.fromkeys(("rv5", "rv5_ss", "rv10", "rv10_ss", "bv", "bv_ss", "medrv", "rsv", "rsv_ss"), REAL),
        **dict.fromkeys(("rk_parzen", "rk_th2", "rk_twoscale"), REAL),
        **dict.fromkeys(("open_to_close", "open_price", "close_price"), REAL),
        "open_time": INT,
        "close_time": INT,
        "nobs": LONG,
    },
    result="days",
    rows_per_file=100_000,
)
