"""What an ingest computes."""

import polars as pl

from .table import DATE, FLAG, INT, LONG, REAL, TEXT, TIME, Table

INSTRUMENTS = Table(
    "instruments",
    ("symbol",),
    None,
    {
        "symbol": TEXT,
        "first_date": DATE,
        "last_date": DATE,
        "minutes": INT,
        "overnight": TEXT,
        "fingerprint": TEXT,  # as in `stamps`, for the views; null without an instrument table
        "recheck_at": TIME,  # when the newest day stops being open
        "next_close": TIME,  # of the trading day after its last
        "stale_hours": REAL,
        "has_ticks": FLAG,
        "portfolio": FLAG,  # true, or null
        "stale_from": DATE,  # the first day that some model must forecast again
        "changed_from": DATE,  # the first day that changed since the last refresh, even one that failed
    },
    result="days",
)

DAILY = Table(
    "daily",
    ("symbol", "date"),
    "date",
    {
        "symbol": TEXT,
        "date": DATE,
        "open": REAL,
        "close": REAL,
        "ret": REAL,
        "ret_overnight": REAL,
        "ret_intraday": REAL,
        "overnight_scale": REAL,
        "rolling_scale": REAL,
        "ticks": LONG,
        "coverage": REAL,
        "sound_coverage": REAL,  # the same, but 0 if its own rows put its variance in doubt
        "status": TEXT,
        "source": TEXT,
        "first_time": TIME,
        "last_time": TIME,
        "contract": TEXT,
        "contracts": pl.List(TEXT),  # all that traded, with their closes
        "closes": pl.List(REAL),
        "whole": FLAG,  # it is ok once it is over
        "has_close": FLAG,
        "given_close": REAL,  # by a daily feed, on a day that has intraday prices
        "given_rv": REAL,  # by a daily feed
        "jump": REAL,  # the ratio of prices at a scale break within the day
        "gap": REAL,  # the last close over the open, where that is far from 1
        "broken_gap": FLAG,  # it is a scale break
        "held": FLAG,  # its own prices are in doubt, so no return starts or ends at them
        "accepted": FLAG,  # by an override
        "close_held": FLAG,  # the next return does not start from its close
        "likely_night": REAL,  # of an overnight return that is held back, what its likely cause leaves
        "idle_close": REAL,  # of the daily row before it, if that shows no trading
        "step": REAL,  # the log size of a lone step among calm prices
        "step_at": TEXT,  # the local time of the first row after it
        "arrival": LONG,  # of the delivery that gave the close
        "rescaled": REAL,  # its prices over those that a later delivery replaced
        "readjusted": FLAG,  # a day beside it was rescaled alike
        "rolled_from": TEXT,  # the contract that it opened in, where that is another
        "roll_ratio": REAL,  # the price of its own contract over that one's
        "variance": REAL,  # a rough one, in percent²
        "volume": REAL,
        "late_open": TEXT,  # the local time of its first price, if that is well after the open
        "early_close": TEXT,
        "beyond_calendar": FLAG,
        "spacing": REAL,  # seconds of trading per price
        "signature": pl.List(REAL),  # rv at each of the signature's intervals; null where unresolved
        "next_date": DATE,  # the day that this one's forecasts are for
        "missing_before": INT,  # trading days without data since the row before
        # The running sums behind overnight_scale, so that a new day needs only the row before it.
        "scale_days": INT,
        "sum_intraday": REAL,
        "sum_overnight": REAL,
        "recent_days": REAL,  # the same three behind rolling_scale, which fade
        "recent_intraday": REAL,
        "recent_overnight": REAL,
        "usual_variance": REAL,  # a running mean of logs, as is the next
        "usual_volume": REAL,
        "flat_days": INT,  # in a row, up to this one; -1 until the price has moved
    },
    result="days",
    rows_per_file=250_000,
)

REALIZED_VARIANCE = Table(
    "realized_variance",
    ("symbol", "date", "minutes"),
    "date",
    {
        "symbol": TEXT,
        "date": DATE,
        "minutes": INT,
        "rv": REAL,
        "rv_overnight": REAL,
        "rv_scaled": REAL,
        "rv_rolling": REAL,
        "returns": INT,
        "first_return": REAL,
    },
    result="days",
)

GRID_PRICES = Table(
    "grid_prices",
    ("symbol", "date", "minutes"),
    "date",
    {"symbol": TEXT, "date": DATE, "minutes": INT, "time": pl.List(TIME), "price": pl.List(REAL)},
    result="days",
    rows_per_file=40_000,
)

DAILY_FILES = Table(
    "daily_files",
    ("symbol", "date", "delivery"),
    "date",
    {
        "symbol": TEXT,
        "date": DATE,
        "delivery": LONG,
        "feed": TEXT,
        "path": TEXT,
        "content_hash": TEXT,
        "rows": LONG,
        "rows_used": LONG,
        "rows_outside_hours": LONG,
        "rows_on_closed_days": LONG,  # of those outside the hours
        "closed_day": DATE,  # the first of those days
        "shift_hint": TEXT,  # where the day's rows seem to be in another time zone
    },
    result="days",
)

CORPORATE_ACTIONS = Table(
    "corporate_actions",
    ("symbol", "date"),
    None,
    {"symbol": TEXT, "date": DATE, "split": REAL, "dividend": REAL},
)

#: Rows dropped while reading have no date; rows dropped by cleaning have one.
REJECTED_TICKS = Table(
    "rejected_ticks",
    ("symbol", "date", "delivery", "reason"),
    "date",
    {
        "delivery": LONG,
        "path": TEXT,
        "symbol": TEXT,
        "date": DATE,
        "reason": TEXT,
        "count": LONG,
        "examples": pl.List(TEXT),
    },
    result="days",
    irreplaceable=True,  # The rows that were dropped while reading are among no ticks.
)
