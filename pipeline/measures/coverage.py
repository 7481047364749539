"""How much of a day its prices cover, and whether they break in scale."""

import numpy as np
from numpy.typing import NDArray

from ...models.kernel import exact_kernel
from ..day_arrays import Days, Floats, Integers, Prices
from ..units import MINUTE

SLOT = 15 * MINUTE


@exact_kernel
def largest_jumps(prices: Prices) -> Floats:
    """Each day's largest ratio of two successive prices."""
    largest, price = np.ones(len(prices.bounds) - 1), prices.price
    for day in range(len(largest)):
        for at in range(prices.bounds[day] + 1, prices.bounds[day + 1]):
            low, high = min(price[at - 1], price[at]), max(price[at - 1], price[at])
            if high > largest[day] * low:
                largest[day] = high / low
    return largest


@exact_kernel
def coverage(
    days: Days, chosen: Integers, time: Integers, used: NDArray[np.bool_]
) -> tuple[Floats, Integers]:
    """Each chosen day's share of slots that hold a price, and its count of distinct timestamps.

    Slots are in trading time, which stands still during a lunch break. A bar covers all that it spans.
    """
    shares, stamps = np.zeros(len(chosen)), np.zeros(len(chosen), np.int64)
    for index, day in enumerate(chosen):
        lunch = days.break_end[day] - days.break_start[day]
        length = days.close[day] - days.open[day] - lunch
        covered, next_slot, previous = 0, 0, days.open[day] - 1
        for row in range(days.bounds[day], days.bounds[day + 1]):
            if not used[row] or time[row] == previous:
                continue
            previous = time[row]
            stamps[index] += 1
            morning = previous < days.break_end[day]
            start = previous - days.open[day] - (0 if morning else lunch)
            limit = (days.break_start[day] - days.open[day] if morning else length) - 1
            end = min(start + max(days.bar[day] - 1, 0), limit)
            if end >= next_slot * SLOT:
                covered += end // SLOT + 1 - max(min(start, limit) // SLOT, next_slot)
                next_slot = end // SLOT + 1
        shares[index] = covered / ((length + SLOT - 1) // SLOT)
    return shares, stamps
