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
    result="forecasts",
    rows_per_file=100_000,
)

STANDARDIZED_RETURNS = Table(
    "standardized_returns",
    ("symbol", "model", "date"),
    "as_of",
    {**_FORECAST, "ret": REAL, "ex_ante": REAL, "ex_post": REAL},
    result="forecasts",
)

VAR_FORECASTS = Table(
    "var_forecasts",
    ("symbol", "model", "date", "side", "level"),
    "as_of",
    {**_FORECAST, "side": TEXT, "level": REAL, "var": REAL, "es": REAL, "ret": REAL, "breach": FLAG},
    result="forecasts",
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
    irreplaceable=True,
)

#: The values that followed those in `published_var`. The view of this name shows both.
VAR_REVISIONS = Table(
    "var_revisions",
    (*PUBLISHED_VAR.order, "later"),
    "date",
    {
        **PUBLISHED_VAR.columns,
        "later": INT,  # counts from 1, so that the order does not depend on any machine's clock
        "cause": TEXT,
        "detail": TEXT,
        "restated": FLAG,
    },
    irreplaceable=True,
)

MODEL_FITS = Table(
    "model_fits",
    ("symbol", "model", "as_of"),
    "as_of",
    {**_FIT, "observations": INT, "loglik": REAL, "converged": FLAG},
    result="forecasts",
)

MODEL_PARAMS = Table(
    "model_params",
    ("symbol", "model", "as_of", "name"),
    "as_of",
    {**_FIT, "name": TEXT, "value": REAL},
    result="forecasts",
)

MODEL_STATUS = Table("model_status", ("symbol", "model"), None, {**_FIT, "reason": TEXT}, result="forecasts")

#: The regimes' probabilities behind the forecasts of a switching model.
REGIME_PROBABILITIES = Table(
    "regimes",
    ("symbol", "model", "date", "regime"),
    "date",
    {"symbol": TEXT, "model": TEXT, "date": DATE, "regime": TEXT, "filtered": REAL, "predicted": REAL},
    result="forecasts",
)

#: Risk over several days, from the newest forecast.
VAR_HORIZONS = Table(
    "var_horizons",
    ("symbol", "model", "horizon", "side", "level"),
    None,
    {
        "symbol": TEXT,
        "model": TEXT,
        "as_of": DATE,
        "horizon": INT,
        "side": TEXT,
        "level": REAL,
        "var": REAL,
        "es": REAL,
    },
    result="horizons",
)

#: The same from earlier forecasts, one period after another, with what then happened.
VAR_PERIODS = Table(
    "var_periods",
    ("symbol", "model", "horizon", "as_of", "side", "level"),
    "as_of",
    {**VAR_HORIZONS.columns, "date": DATE, "ret": REAL, "breach": FLAG},
    result="horizons",
)
