"""What the models forecast."""

import polars as pl

from .table import DATE, FLAG, INT, REAL, TEXT, TIME, Table

_FORECAST = {"symbol": TEXT, "model": TEXT, "date": DATE, "as_of": DATE}
_FIT = {"symbol": TEXT, "model": TEXT, "as_of": DATE}

FORECASTS = Table(
    "forecasts",
    ("symbol", "model", "date"),
    "as_of",
    {
        **_FORECAST,
        "variance": REAL,
        "mean": REAL,
        "sigma": REAL,
        "state": pl.Binary(),  # all that the next day's refit starts from
    },
    rows_per_file=100_000,
)

STANDARDIZED_RETURNS = Table(
    "standardized_returns",
    ("symbol", "model", "date"),
    "as_of",
    {**_FORECAST, "ret": REAL, "ex_ante": REAL, "ex_post": REAL},
)

VAR_FORECASTS = Table(
    "var_forecasts",
    ("symbol", "model", "date", "side", "level"),
    "as_of",
    {**_FORECAST, "side": TEXT, "level": REAL, "var": REAL, "es": REAL, "ret": REAL, "breach": FLAG},
)

PUBLISHED_VAR = Table(
    "published_var",
    ("symbol", "model", "date", "side", "level"),
    "date",
    {
        **_FORECAST,
        "side": TEXT,
        "level": REAL,
        "var": REAL,
        "es": REAL,
        "published_at": TIME,
        "settings_hash": TEXT,
    },
)

MODEL_FITS = Table(
    "model_fits",
    ("symbol", "model", "as_of"),
    "as_of",
    {**_FIT, "observations": INT, "loglik": REAL, "converged": FLAG},
)

MODEL_PARAMS = Table(
    "model_params", ("symbol", "model", "as_of", "name"), "as_of", {**_FIT, "name": TEXT, "value": REAL}
)

MODEL_STATUS = Table("model_status", ("symbol", "model"), None, {**_FIT, "reason": TEXT, "fingerprint": TEXT})
