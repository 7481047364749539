"""What each result was computed from, so that a later run can tell whether it still holds."""

from .table import DATE, FLAG, INT, LONG, TEXT, Table

STAMPS = Table(
    "stamps",
    ("result", "symbol", "model"),
    None,
    {
        "result": TEXT,
        "symbol": TEXT,
        "model": TEXT,  # empty for a result that belongs to no one model
        "fingerprint": TEXT,  # of the settings behind it
        "version": INT,  # the format version of the release that computed it
        "lacks": TEXT,  # columns that a migration has added since, and that are still null
        "owed": DATE,  # the first day that a run failed to compute again, or that a repair left to it
        "inputs_from": DATE,  # the first day to forecast again, since another symbol's series has changed
        "calendar_from": DATE,  # the same, since events or trading hours have
    },
)

#: The calendar that days were measured with. Instruments with equal settings share their rows.
TRADING_HOURS = Table(
    "trading_hours",
    ("fingerprint", "date"),
    None,
    {
        "fingerprint": TEXT,  # of the instruments' settings
        "edition": TEXT,  # of the packages that gave the hours
        "date": DATE,
        **dict.fromkeys(("open", "close", "break_start", "break_end"), LONG),
        "assumed": FLAG,
    },
)
