"""What is known of a portfolio's members. The portfolio itself is stored like an instrument."""

from .table import DATE, INT, REAL, TEXT, Table

REALIZED_COVARIANCE = Table(
    "realized_covariance",
    ("portfolio", "date", "minutes", "symbol", "other"),
    "date",
    {
        "portfolio": TEXT,
        "date": DATE,
        "minutes": INT,
        "symbol": TEXT,
        "other": TEXT,
        "covariance": REAL,
        "correlation": REAL,
        "beta": REAL,
        "returns": INT,
    },
    result="portfolios",
)

PORTFOLIO_MEMBERS = Table(
    "portfolio_members",
    ("portfolio", "symbol", "date"),
    "date",
    {
        "portfolio": TEXT,
        "symbol": TEXT,
        "date": DATE,
        "weight": REAL,
        "ret": REAL,
        "beta": REAL,
        "share": REAL,
        # On the day's finest common grid: its return, and its realized covariance with the portfolio.
        "ret_common": REAL,
        "covariance": REAL,
    },
    result="portfolios",
)
