"""Collapses the used rows into a series with one price for each timestamp."""

import numpy as np

from ...models.kernel import exact_kernel
from ..day_arrays import Days, Floats, Integers, Prices
from .reasons import USED, Codes


@exact_kernel
def collapse(
    days: Days, time: Integers, price: Floats, opening: Floats, codes: Codes, auctions: Integers
) -> tuple[Prices, Integers]:
    """The median price of the used rows at each timestamp, and the first row behind each.

    A bar gives `price` at its end. The day's first bar also gives `opening`, where known, at its start.
    A day's row in `auctions`, unless -1, is its price at the close.
    """
    size = len(time) + len(days.open)
    times, prices, rows = np.empty(size, np.int64), np.empty(size), np.empty(size, np.int64)
    bounds, scratch = np.zeros(len(days.bounds), np.int64), np.empty(len(time))
    count = 0
    for day in range(len(days.open)):
        row, stop, bar = days.bounds[day], days.bounds[day + 1], days.bar[day]
        while row < stop:
            if codes[row] != USED:
                row += 1
                continue
            stamp, after = time[row], row + 1
            while after < stop and time[after] == stamp:
                after += 1
            if bar:
                if count == bounds[day]:
                    first = _median(opening, codes, row, after, scratch)
                    if first > 0:
                        times[count], prices[count], rows[count] = stamp, first, row
                        count += 1
                end = days.break_start[day] if stamp < days.break_start[day] else days.close[day]
                stamp = min(stamp + bar, end)
            middle = price[row] if after == row + 1 else _median(price, codes, row, after, scratch)
            times[count], prices[count], rows[count] = stamp, middle, row
            count += 1
            row = after
        if auctions[day] >= 0:
            count -= count > bounds[day] and times[count - 1] == days.close[day]
            times[count], prices[count], rows[count] = days.close[day], price[auctions[day]], auctions[day]
            count += 1
        bounds[day + 1] = count
    return Prices(bounds, times[:count], prices[:count]), rows[:count]


@exact_kernel
def _median(values: Floats, codes: Codes, start: int, stop: int, scratch: Floats) -> float:
    count = 0
    for row in range(start, stop):
        if codes[row] == USED and values[row] > 0:
            scratch[count] = values[row]
            count += 1
    return median_in_place(scratch, count) if count else np.nan


@exact_kernel
def median_in_place(values: Floats, count: int) -> float:
    """The median of the first `count` values, which it sorts (Shell's method: no allocation)."""
    gap = 1
    while gap < count // 3:
        gap = 3 * gap + 1
    while gap:
        for index in range(gap, count):
            value, place = values[index], index
            while place >= gap and values[place - gap] > value:
                values[place] = values[place - gap]
                place -= gap
            values[place] = value
        gap //= 3
    return (values[(count - 1) // 2] + values[count // 2]) / 2
