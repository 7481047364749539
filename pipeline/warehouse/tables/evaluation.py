"""How good the forecasts were."""

import polars as pl

from .table import DATE, FLAG, INT, REAL, TEXT, Table

_TAIL = {"symbol": TEXT, "model": TEXT, "side": TEXT, "level": REAL}

BACKTESTS = Table(
    "backtests",
    tuple(_TAIL),
    None,
    {
        **_TAIL,
        "days": INT,
        "breaches": INT,
        "rate": REAL,
        "kupiec_p": REAL,
        "independence_p": REAL,
        "conditional_p": REAL,
        "binomial_p": REAL,
        "dq_p": REAL,
        "traffic_light": TEXT,
        "quantile_loss": REAL,
        "mean_excess": REAL,
        "tail_return": REAL,
        "tail_multiple": REAL,
        "es_residual_p": REAL,
        "acerbi_szekely": REAL,
        "acerbi_szekely_p": REAL,
    },
    result="backtests",
)

#: The running sums behind `backtests`, through the forecast made on `as_of` for `date`. No view shows them.
BACKTEST_TALLIES = Table(
    "backtest_tallies",
    tuple(_TAIL),
    None,
    {**_TAIL, "as_of": DATE, "date": DATE, "tally": pl.Binary()},
    result="backtests",
)

MODEL_COMPARISON = Table(
    "model_comparison",
    ("symbol", "model"),
    None,
    {
        "symbol": TEXT,
        "model": TEXT,
        "days": INT,
        "first_date": DATE,
        "last_date": DATE,
        "rank": INT,
        "qlike": REAL,
        "mse": REAL,
        "hase": REAL,
        "log_error": REAL,
        "rss": REAL,
        "rsad": REAL,
        "quantile_loss": REAL,
        "mz_intercept": REAL,
        "mz_slope": REAL,
        "mz_r2": REAL,
        "mz_p": REAL,
        "dm_p": REAL,
        "spa_p": REAL,
        "mcs_p": REAL,
        "in_mcs": FLAG,
        "squared_returns_p": REAL,
        "straddle_profit": REAL,
        "before": DATE,  # days from this one on were left out; null if none were
    },
    result="comparison",
)
