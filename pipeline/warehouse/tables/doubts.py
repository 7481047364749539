"""What looks wrong in a day, and how the user has mended it."""

from .table import DATE, FLAG, REAL, TEXT, Table

DOUBTS = Table(
    "doubts",
    ("symbol", "date", "issue", "path", "detail"),
    "date",
    {
        "symbol": TEXT,
        "date": DATE,
        "issue": TEXT,
        "path": TEXT,
        "found": TEXT,  # what was seen on this day
        "detail": TEXT,  # the effect and the remedy. Days that share it make one row of `data_issues`.
        "linked": FLAG,  # it comes from comparing the day with others
    },
    result="days",
)

OVERRIDES = Table(
    "overrides",
    ("symbol", "date", "action", "from", "until"),
    None,
    {"symbol": TEXT, "date": DATE, "action": TEXT, "from": TEXT, "until": TEXT, "close": REAL, "note": TEXT},
    about="One row per line of the overrides file that the measures were made with.",
    meanings={
        "symbol": "The instrument's symbol",
        "date": "The exchange's trading day",
        "action": "drop, close or accept",
        "from": "The first time dropped, on the instrument's clock; null from the day's start",
        "until": "The last time dropped, on the instrument's clock; null up to the day's end",
        "close": "The close that was set",
        "note": "Why, in the user's words",
    },
)

#: New content under an old path deletes the old ticks. How it changed each close is kept for good, since
#: nothing else would tell later that the path's remaining rows are on another scale.
REPLACED_CLOSES = Table(
    "replaced_closes",
    ("symbol", "date"),
    "date",
    {"symbol": TEXT, "date": DATE, "ratio": REAL},
    irreplaceable=True,
)
