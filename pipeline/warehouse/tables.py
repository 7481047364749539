"""The stored tables. The views in `sql/views` show them to users, with a comment on each column."""

from dataclasses import dataclass

import polars as pl

TIME = pl.Datetime("us")  # UTC, stored without a zone so that no client shifts it
TEXT, DATE, FLAG, INT, LONG, REAL = pl.String(), pl.Date(), pl.Boolean(), pl.Int32(), pl.Int64(), pl.Float64()


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    order: tuple[str, ...]  # rows are sorted by these in each file
    dated_by: str | None  # each file holds a range of this column, within one year
    columns: dict[str, pl.DataType]
    rows_per_file: int = 500_000

    def empty(self) -> pl.DataFrame:
        return pl.DataFrame(schema=self.columns)

    def conform(self, rows: pl.DataFrame) -> pl.DataFrame:
        return rows.select(pl.col(name).cast(kind) for name, kind in self.columns.items())


FILES = Table(
    "files",
    ("feed", "path", "delivery"),
    None,
    {
        "delivery": LONG,
        "feed": TEXT,
        "path": TEXT,
        "content_hash": TEXT,
        "status": TEXT,
        "rows": LONG,
        "rows_dropped": LONG,
        "rows_outside_hours": LONG,
        "error": TEXT,
        "ingested_at": TIME,
        "current": FLAG,
        "fingerprint": TEXT,  # of the feed's settings; null once none of its ticks is kept
        "captures": TEXT,  # what the path's pattern made of its name
        "skipped": pl.List(TEXT),  # symbols that had no instrument
        "routing": TEXT,  # a fingerprint of the instrument tables that sorted its symbols
    },
)

#: Where the ticks are: a run of rows of one symbol and UTC day in a file under `ticks/`, in time order.
#: Only rows from `first` to `last` count, which is how a correction replaces part of a run.
SEGMENTS = Table(
    "segments",
    ("symbol", "date", "chunk", "offset", "first"),
    "date",
    {
        "symbol": TEXT,
        "date": DATE,
        "delivery": LONG,
        "kind": TEXT,
        "bar": LONG,
        "contract": TEXT,
        "delivered_as": TEXT,  # the file's own symbol, where it is stored under its future's
        "chunk": TEXT,
        "sequence": INT,  # the chunk's place within its delivery
        "offset": LONG,
        "rows": LONG,
        "first": LONG,
        "last": LONG,
    },
)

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
        "fingerprint": TEXT,  # of the settings behind its measures; null without an instrument table
        "recheck_at": TIME,  # when the newest day stops being open
        "next_close": TIME,  # of the trading day after its last
        "stale_hours": REAL,
        "has_ticks": FLAG,
        "stale_from": DATE,  # the first day that changed since the last refresh
    },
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
        "ticks": LONG,
        "coverage": REAL,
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
        "broken_gap": FLAG,
        "beyond_calendar": FLAG,
        "spacing": REAL,  # seconds of trading per price
        "signature": pl.List(REAL),  # rv at each of the signature's intervals; null where unresolved
        "next_date": DATE,  # the day that this one's forecasts are for
        "missing_before": INT,  # trading days without data since the row before
        # The running sums behind overnight_scale, so that a new day needs only the row before it.
        "scale_days": INT,
        "sum_intraday": REAL,
        "sum_overnight": REAL,
    },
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
        "returns": INT,
        "first_return": REAL,
    },
)

GRID_PRICES = Table(
    "grid_prices",
    ("symbol", "date", "minutes"),
    "date",
    {"symbol": TEXT, "date": DATE, "minutes": INT, "time": pl.List(TIME), "price": pl.List(REAL)},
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
        "shift_hint": TEXT,  # where the day's rows seem to be in another time zone
    },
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
)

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

BACKTESTS = Table(
    "backtests",
    ("symbol", "model", "side", "level"),
    None,
    {
        "symbol": TEXT,
        "model": TEXT,
        "side": TEXT,
        "level": REAL,
        "days": INT,
        "breaches": INT,
        "rate": REAL,
        "kupiec_p": REAL,
        "independence_p": REAL,
        "conditional_p": REAL,
    },
)

TABLES = {table.name: table for table in list(globals().values()) if isinstance(table, Table)}
