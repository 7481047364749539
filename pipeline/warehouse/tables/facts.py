"""The stylized facts of realized variance."""

from .table import DATE, INT, REAL, TEXT, Table

STYLIZED_FACTS = Table(
    "stylized_facts",
    ("symbol",),
    None,
    {
        "symbol": TEXT,
        "minutes": INT,
        "overnight": TEXT,
        "end": DATE,  # days from here on do not count yet
        "first_date": DATE,
        "last_date": DATE,
        "days": INT,
        "mean": REAL,
        "std": REAL,
        "skewness": REAL,
        "kurtosis": REAL,
        "jarque_bera_p": REAL,
        "gph_d": REAL,
        "gph_se": REAL,
        "adf": REAL,
        "adf_p": REAL,
        "leverage_constant": REAL,
        "leverage_return": REAL,
        "leverage_negative": REAL,
        "leverage_negative_p": REAL,
    },
    result="facts",
)

STYLIZED_CURVES = Table(
    "stylized_curves",
    ("symbol", "curve", "x"),
    None,
    {"symbol": TEXT, "curve": TEXT, "x": REAL, "value": REAL, "reference": REAL},
    result="facts",
)
