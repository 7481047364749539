"""Isolated bad prints, after rule Q4 of Barndorff-Nielsen, Hansen, Lunde and Shephard (2009).

A print is an outlier when it lies far from the median of its neighbours. Unlike their rule, it must also
lie that far from the prices just before and after it, so a move that lasts is never one.
"""

import numpy as np

from ...models.kernel import exact_kernel
from ..day_arrays import Days, Floats, Integers, Prices
from ..units import MINUTE
from .price_series import median_in_place
from .reasons import OUTLIER, USED, Codes

FEWEST_PRICES = 20
NEIGHBOURS = 25  # on each side
LONGEST_RUN = 3  # bad prints in a row, all within a minute
#: The floor for a day's first and last price, which have a neighbour on one side only.
EDGE_FLOOR = 0.03


@exact_kernel
def reject_outliers(
    days: Days,
    prices: Prices,
    first_rows: Integers,
    time: Integers,
    price: Floats,
    codes: Codes,
    deviations: float,
    least: float,
) -> int:
    """Mark the rows behind outlying `prices`, and return how many timestamps they are.

    The threshold is `deviations` median absolute deviations, and a relative move of at least `least`.
    """
    found, scratch = 0, np.empty(2 * NEIGHBOURS + LONGEST_RUN)
    for day in range(len(days.open)):
        start, stop = prices.bounds[day], prices.bounds[day + 1]
        if stop - start < FEWEST_PRICES:
            continue
        path, clock = prices.price[start:stop], prices.time[start:stop]
        floor = max(least, min(3 * _smallest_move(path), EDGE_FLOOR))
        at, before = 0, np.nan
        while at < len(path):
            length, centre, limit = 0, 0.0, 0.0
            if not abs(path[at] - before) <= floor * min(path[at], before):
                length, centre, limit = _bad_run(path, clock, at, before, floor, deviations, scratch)
            for point in range(start + at, start + at + length):
                _reject_stamp(first_rows[point], days.bounds[day + 1], time, price, codes, centre, limit)
            if not length:
                before = path[at]
            found += length
            at += max(length, 1)
    return found


@exact_kernel
def _move(start: float, end: float) -> float:
    """A relative move that is as large down as up."""
    return (end - start) / min(start, end)


@exact_kernel
def _smallest_move(path: Floats) -> float:
    """The smallest relative move, about one tick. A floor above it spares a cheap stock's bid-ask bounce."""
    smallest = np.inf
    for at in range(1, len(path)):
        step = abs(path[at] - path[at - 1])
        if 0 < step < smallest * path[at]:
            smallest = step / path[at]
    return smallest


@exact_kernel
def _bad_run(
    path: Floats, clock: Integers, at: int, before: float, floor: float, deviations: float, scratch: Floats
) -> tuple[int, float, float]:
    """How many prices from `at` on are outliers, with their neighbours' median and the threshold."""
    for stop in range(at + 1, min(at + LONGEST_RUN, len(path)) + 1):
        at_edge = np.isnan(before) or stop == len(path)
        if stop > at + 1 and (at_edge or clock[stop - 1] - clock[at] > MINUTE):
            break
        left = path[stop] if np.isnan(before) else before
        right = before if stop == len(path) else path[stop]
        limit = max(floor, EDGE_FLOOR) if at_edge else floor
        if not _all_beyond(path, at, stop, min(left, right), max(left, right), limit):
            continue
        centre, deviation = _neighbourhood(path, at, stop, scratch)
        limit = max(limit, deviations * deviation / centre)
        if _all_beyond(path, at, stop, min(left, right, centre), max(left, right, centre), limit):
            return stop - at, centre, limit
    return 0, 0.0, 0.0


@exact_kernel
def _all_beyond(path: Floats, start: int, stop: int, low: float, high: float, limit: float) -> bool:
    beyond = True
    for at in range(start, stop):
        beyond &= _move(high, path[at]) > limit or _move(path[at], low) > limit
    return beyond


@exact_kernel
def _neighbourhood(path: Floats, start: int, stop: int, scratch: Floats) -> tuple[float, float]:
    """The median and the median absolute deviation of the prices around a run."""
    count = 0
    for at in range(max(0, start - NEIGHBOURS), min(len(path), stop + NEIGHBOURS)):
        if not start <= at < stop:
            scratch[count] = path[at]
            count += 1
    centre = median_in_place(scratch, count)
    for index in range(count):
        scratch[index] = abs(scratch[index] - centre)
    return centre, median_in_place(scratch, count)


@exact_kernel
def _reject_stamp(
    first: int, stop: int, time: Integers, price: Floats, codes: Codes, centre: float, limit: float
) -> None:
    """Reject only a timestamp's rows that are far from `centre`, since a good print may share it."""
    after, rejected = first, False
    while after < stop and time[after] == time[first]:
        if codes[after] == USED and abs(_move(centre, price[after])) > limit:
            codes[after], rejected = OUTLIER, True
        after += 1
    for row in range(first, first if rejected else after):  # it was a bar's open that lay far off
        if codes[row] == USED:
            codes[row] = OUTLIER
