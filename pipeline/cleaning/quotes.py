"""Rules for quotes, after P3, Q1 and Q2 of Barndorff-Nielsen, Hansen, Lunde and Shephard (2009)."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...models.kernel import exact_kernel
from ..day_arrays import Days, Floats
from .reasons import OTHER_EXCHANGE, USED, WIDE, Codes, reject


@exact_kernel
def carry_forward(days: Days, side: Floats, one_sided: NDArray[np.bool_]) -> None:
    """Give each one-sided quote's empty side the value that it last had that day."""
    for day in range(len(days.open)):
        for row in range(days.bounds[day] + 1, days.bounds[day + 1]):
            if one_sided[row] and np.isnan(side[row]):
                side[row] = side[row - 1]


def keep_main_exchange(days: Days, exchange: pl.Series, codes: Codes) -> None:
    """Keep each day's most active exchange. Midpoints that hop between exchanges are mostly noise."""
    names = exchange.fill_null("")
    known = names.unique().sort()
    if len(known) > 1:
        number = names.cast(pl.Enum(known)).to_physical().to_numpy().astype(np.int64)
        reject(codes, _from_other_exchanges(days, number, len(known), codes), OTHER_EXCHANGE)


@exact_kernel
def _from_other_exchanges(
    days: Days, number: NDArray[np.int64], exchanges: int, codes: Codes
) -> NDArray[np.bool_]:
    other = np.zeros(len(number), np.bool_)
    for day in range(len(days.open)):
        counts = np.zeros(exchanges, np.int64)
        for row in range(days.bounds[day], days.bounds[day + 1]):
            counts[number[row]] += codes[row] == USED
        main = counts.argmax()
        for row in range(days.bounds[day], days.bounds[day + 1]):
            other[row] = number[row] != main
    return other


def reject_wide(days: Days, spread: Floats, codes: Codes, multiple: float) -> None:
    """Reject spreads above `multiple` times the day's median. Locked quotes stay out of that median."""
    for start, stop in zip(days.bounds[:-1], days.bounds[1:], strict=True):
        own, marks = spread[start:stop], codes[start:stop]
        usual = own[(marks == USED) & (own > 0)]
        if len(usual) and usual.max() > multiple * usual.min():
            reject(marks, own > multiple * np.median(usual), WIDE)
