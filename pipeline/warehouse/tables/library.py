"""The realized library: the measures beyond plain realized variance."""

import polars as pl

from ...measure_list import MEASURES
from .table import DATE, INT, LONG, REAL, TEXT, Table

#: The running sums behind rv_whole_day: of 1, night², rv, their squares and their product.
NIGHT_SUMS = ("night_days", "sum_night", "sum_rv", "sum_night_night", "sum_rv_rv", "sum_night_rv")

REALIZED_MEASURES = Table(
    "realized_measures",
    ("symbol", "date", "minutes"),
    "date",
    {
        "symbol": TEXT,
        "date": DATE,
        "minutes": INT,
        **dict.fromkeys(("rv", *MEASURES, *NIGHT_SUMS), REAL),
        "squares": pl.List(REAL),  # the grid's squared returns, for rv_weighted
        "pattern": pl.List(REAL),  # their running counts and sums
    },
    rows_per_file=100_000,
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
    rows_per_file=100_000,
)
