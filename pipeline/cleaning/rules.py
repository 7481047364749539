"""The cleaning rules, in their order. Each day is judged by itself, so no later price changes it."""

import numpy as np
import polars as pl

from ..batch import ONE_SIDED
from ..day_arrays import Days, Floats, Prices
from ..settings.clean import Clean
from ..settings.feed import Kind
from .conditions import closing_auctions, flagged, prefer_trade_bars, verdicts
from .fillers import reject_fillers
from .hours import reject_outside_hours
from .outliers import reject_outliers
from .quotes import carry_forward, keep_main_exchange, reject_wide
from .reasons import CROSSED, EMPTY, NEGATIVE, OUTSIDE, USED, ZERO, Codes, reject
from .stamps import collapse

_NONE = np.empty(0)


def clean(kind: Kind, rows: pl.DataFrame, days: Days, settings: Clean) -> tuple[Prices, Codes]:
    """The intraday prices that count, and each row's code. Each day's rows are in time order."""
    time, codes = rows["time"].to_numpy(), np.zeros(rows.height, np.uint8)
    opening = spread = _NONE
    if kind == "quotes":
        price, spread = _quotes(rows, days, codes)
    elif kind == "bars":
        price, opening = _bars(rows, days, codes, settings)
    else:
        price = checked(rows["price"].to_numpy(writable=True), codes)
    objections = verdicts(rows, settings)
    auctions = closing_auctions(rows, days, codes | objections)
    reject_outside_hours(days, time, codes)
    codes[auctions[auctions >= 0]] = OUTSIDE  # until the other prices have been judged without them
    np.copyto(codes, objections, where=codes == USED)
    if kind == "bars":
        prefer_trade_bars(rows, days, codes)
    if kind == "quotes":
        if "exchange" in rows.columns:
            keep_main_exchange(days, rows["exchange"], codes)
        reject_wide(days, spread, codes, settings.max_spread)
    prices, first_rows = collapse(days, time, price, opening, codes, np.full_like(auctions, -1))
    deviations, floor = float(settings.outlier_deviations), settings.outlier_floor / 100
    found = settings.outliers and reject_outliers(
        days, prices, first_rows, time, price, codes, deviations, floor
    )
    if found or (auctions >= 0).any():
        prices, _ = collapse(days, time, price, opening, codes, auctions)
        codes[auctions[auctions >= 0]] = USED
    return prices, codes


def checked(values: Floats, codes: Codes, *, needed: bool = True) -> Floats:
    """Reject the rows whose values cannot be prices."""
    if not (values.min(initial=1) > 0 and values.max(initial=1) < np.inf):
        reject(codes, ~np.isfinite(values) if needed else np.isinf(values), EMPTY)
        reject(codes, values == 0, ZERO)
        reject(codes, values < 0, NEGATIVE)
    return values


def _quotes(rows: pl.DataFrame, days: Days, codes: Codes) -> tuple[Floats, Floats]:
    """Midpoints and spreads."""
    bid, ask = (rows[side].to_numpy(writable=True) for side in ("bid", "ask"))
    one_sided = flagged(rows, ONE_SIDED)
    for side in (bid, ask):
        if one_sided.any():
            carry_forward(days, side, one_sided)
        checked(side, codes)
    reject(codes, bid > ask, CROSSED)
    with np.errstate(all="ignore"):
        return (bid + ask) / 2, ask - bid


def _bars(rows: pl.DataFrame, days: Days, codes: Codes, settings: Clean) -> tuple[Floats, Floats]:
    """Closes and opens."""
    close = checked(rows["close"].to_numpy(writable=True), codes)
    opening = checked(rows["open"].to_numpy(writable=True), codes, needed=False)
    if settings.filler_bars and "volume" in rows.columns and (rows["volume"] == 0).any():
        prices = [name for name in ("open", "high", "low", "close") if name in rows.columns]
        extremes = rows.select(low=pl.min_horizontal(prices), high=pl.max_horizontal(prices), volume="volume")
        low, high, volume = (column.to_numpy(writable=True) for column in extremes)
        reject_fillers(days, low, high, volume, codes)
    return close, opening
