"""The regimes' probabilities behind the forecasts of a switching model."""

from .table import DATE, REAL, TEXT, Table

REGIME_PROBABILITIES = Table(
    "regimes",
    ("symbol", "model", "date", "regime"),
    "date",
    {"symbol": TEXT, "model": TEXT, "date": DATE, "regime": TEXT, "filtered": REAL, "predicted": REAL},
)
