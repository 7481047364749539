"""Risk over several days, from the newest forecast."""

from .table import DATE, INT, REAL, TEXT, Table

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
)

#: The settings that each symbol and model was last simulated for, whether or not that gave rows.
HORIZON_STATUS = Table(
    "horizon_status", ("symbol", "model"), None, {"symbol": TEXT, "model": TEXT, "fingerprint": TEXT}
)
