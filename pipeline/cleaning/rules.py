"""The cleaning rules, in their order. Each day is judged by itself, so no later price changes it."""

import numpy as np
import polars as pl

from ..days import Days, Floats, Prices
from ..settings.feed import Kind
from ..settings.schema import Clean
from .hours import reject_outside_hours
from .outliers import reject_outliers
from .reasons import CROSSED, EMPTY, NEGATIVE, ZERO, Codes, reject
from .stamps import collapse


def clean(kind: Kind, rows: pl.DataFrame, days: Days, settings: Clean) -> tuple[Prices, Codes]:
    """The prices that count, and each row's code. Each day's rows are in time order."""
    time, codes = rows["time"].to_numpy(), np.zeros(rows.height, np.uint8)
    price, opening = _prices(kind, rows, codes)
    reject_outside_hours(days, time, codes)
    prices, first_rows = collapse(days, time, price, opening, codes)
    if settings.outliers and reject_outliers(days, prices, first_rows, time, price, codes, 10, 0.0025):
        prices, _ = collapse(days, time, price, opening, codes)
    return prices, codes


def _prices(kind: Kind, rows: pl.DataFrame, codes: Codes) -> tuple[Floats, Floats]:
    """Each row's price, and a bar's opening price."""

    def checked(name: str, *, needed: bool = True) -> Floats:
        values = rows[name].to_numpy(writable=True)
        if not (values.min(initial=1) > 0 and values.max(initial=1) < np.inf):
            reject(codes, ~np.isfinite(values) if needed else np.isinf(values), EMPTY)
            reject(codes, values == 0, ZERO)
            reject(codes, values < 0, NEGATIVE)
        return values

    if kind == "bars":
        return checked("close"), checked("open", needed=False)
    if kind == "quotes":
        bid, ask = checked("bid"), checked("ask")
        reject(codes, bid > ask, CROSSED)
        with np.errstate(all="ignore"):
            return (bid + ask) / 2, np.empty(0)
    return checked("price"), np.empty(0)
