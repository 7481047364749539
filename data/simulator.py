"""A simulated stock that trades in New York hours, with its true variance known.

Days come first: the logarithm of the variance is fractional noise whose shocks lean against the day before's
return, plus a surprise that lasts one day and fattens the tails. Trades then fill each day with a Brownian
bridge from its open to its close. Returns are in percent and variances in percent², as in the warehouse.
"""

from dataclasses import dataclass
from datetime import date, timedelta

import exchange_calendars
import numpy as np
import polars as pl
from numpy.typing import NDArray

CALENDAR = "XNYS"
TIMEZONE = "America/New_York"

_MEMORY_DAYS = 2000
_FULL_DAY_MS = 390 * 60_000
_GAP_DEGREES_OF_FREEDOM = 5
_SPIKE = 0.05

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Stock:
    """What sets one simulated stock apart from another."""

    price: float = 100.0
    """The close before the first day."""
    volatility: float = 1.0
    """The typical open-to-close standard deviation of a full day, in percent."""
    d: float = 0.42
    """The long memory of log variance, below 0.5."""
    shock: float = 0.4
    """The standard deviation of the lasting shocks to log variance."""
    leverage: float = -0.6
    """The correlation of those shocks with the day before's standardized return."""
    surprise: float = 0.35
    """The standard deviation of the shocks to log variance that last one day."""
    overnight: float = 0.25
    """The variance of the overnight gap, as a share of a full day's."""
    half_spread: float = 0.015
    """How far a trade prints above or below the true price, in percent."""
    trades: int = 2500
    """Trades in a full day."""
    bad_rows: float = 1e-4
    """The share of trades whose price is empty, zero or an isolated spike."""


def simulate_days(stock: Stock, first: date, last: date, seed: int) -> pl.DataFrame:
    """The truth behind each trading day from `first` to `last`.

    Columns: `date`; `opens_at` and `closes_at` in UTC; `open` and `close`, free of bounce; `variance`,
    from open to close, which is what `rv` estimates; and `overnight_variance`, of the gap before the open.
    """
    margin = timedelta(days=10)
    calendar = exchange_calendars.get_calendar(CALENDAR, start=first - margin, end=last + margin)
    schedule = calendar.schedule.loc[first.isoformat() : last.isoformat()]
    opens, closes = (schedule[edge].to_numpy("datetime64[ms]") for edge in ("open", "close"))
    count = len(schedule)

    rng = np.random.default_rng(seed)
    standardized, log_variance = _log_variance(stock, count, rng)
    full_day = stock.volatility**2 * np.exp(log_variance)
    variance = full_day * (closes - opens).astype(np.int64) / _FULL_DAY_MS
    overnight_variance = stock.overnight * full_day

    nu = _GAP_DEGREES_OF_FREEDOM
    gap = np.sqrt(overnight_variance * (nu - 2) / nu) * rng.standard_t(nu, count)
    intraday = np.sqrt(variance) * standardized
    close = stock.price * np.exp(np.cumsum(gap + intraday) / 100)
    return pl.DataFrame(
        {
            "date": schedule.index.to_numpy().astype("datetime64[D]"),
            "opens_at": opens,
            "closes_at": closes,
            "open": close * np.exp(-intraday / 100),
            "close": close,
            "variance": variance,
            "overnight_variance": overnight_variance,
        }
    ).with_columns(pl.col("opens_at", "closes_at").dt.replace_time_zone("UTC"))


def simulate_trades(stock: Stock, days: pl.DataFrame, seed: int) -> pl.DataFrame:
    """The trades of some rows of `simulate_days`, in order.

    Columns: `time` in UTC, `price`, `size`, and `fault`, which is null, "empty", "zero" or "spike".
    A day's trades depend on the seed and on that day alone, so days may be asked for in any portions.
    """
    rows = days.select(
        pl.col("date", "opens_at", "closes_at").to_physical(), "open", "close", "variance"
    ).iter_rows()
    parts = [_one_day(stock, np.random.default_rng([seed, day % 2**32]), *truth) for day, *truth in rows]
    time, price, size, fault = (np.concatenate(column) for column in zip(*parts, strict=True))
    return pl.DataFrame(
        {
            "time": pl.Series(time).cast(pl.Datetime("ms", "UTC")),
            "price": pl.Series(price, nan_to_null=True),
            "size": size,
            "fault": pl.Series([None, "empty", "zero", "spike"]).gather(fault),
        }
    )


def _log_variance(stock: Stock, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Each day's standard normal return, and its log variance around zero."""
    returns, news, surprises = rng.standard_normal((_MEMORY_DAYS + count + 1, 3)).T
    shocks = stock.leverage * returns[:-1] + np.sqrt(1 - stock.leverage**2) * news[1:]
    lags = np.arange(1, _MEMORY_DAYS + 1)
    weights = np.cumprod(np.r_[1.0, (lags - 1 + stock.d) / lags])  # of (1 − L)^−d
    lasting = stock.shock * np.convolve(shocks, weights, mode="valid")
    today = slice(_MEMORY_DAYS + 1, None)
    return returns[today], lasting + stock.surprise * surprises[today]


def _one_day(
    stock: Stock,
    rng: np.random.Generator,
    opens_at: int,
    closes_at: int,
    open_: float,
    close: float,
    variance: float,
) -> tuple[NDArray[np.int64], Floats, NDArray[np.int64], NDArray[np.int64]]:
    length = closes_at - opens_at
    count = max(2, round(stock.trades * length / _FULL_DAY_MS))
    offset = np.unique(np.r_[0, rng.integers(0, length, count - 2), length])
    count = len(offset)

    # The share of the variance spent so far. Its rate, 0.6 + 4.8 (u − ½)², is three times higher
    # at the open and the close than at midday.
    u = offset / length
    spent = 0.6 * u + 1.6 * ((u - 0.5) ** 3 + 0.125)
    walk = np.r_[0.0, np.cumsum(np.sqrt(variance * np.diff(spent)) * rng.standard_normal(count - 1))]
    path = walk + spent * (100 * np.log(close / open_) - walk[-1])
    bounce = stock.half_spread * rng.choice([-1.0, 1.0], count)
    price = open_ * np.exp((path + bounce) / 100)

    # Faults sit ten trades or more from each other and from the day's ends, so that each is isolated.
    places = np.arange(10, count - 10, 10)
    places = rng.choice(places, min(rng.poisson(stock.bad_rows * count), len(places)), replace=False)
    fault = np.zeros(count, np.int64)
    fault[places] = rng.integers(1, 4, len(places))
    price *= np.array([1.0, np.nan, 0.0, 1 + _SPIKE * rng.choice([-1, 1])])[fault]
    return opens_at + offset, price.round(4), 100 * rng.geometric(0.4, count), fault
