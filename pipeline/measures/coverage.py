"""How much of a day its prices cover."""

import numpy as np
from numba import njit

from ..cleaning.reasons import USED, Codes
from ..days import Days, Floats, Integers
from ..units import MINUTE

SLOT = 15 * MINUTE


@njit(cache=True, nogil=True)
def coverage(days: Days, chosen: Integers, time: Integers, codes: Codes) -> tuple[Floats, Integers]:
    """Each chosen day's share of slots that hold a price, and its count of distinct timestamps.

    Slots are in trading time, which stands still during a lunch break. A bar covers all that it spans.
    """
    shares, stamps = np.zeros(len(chosen)), np.zeros(len(chosen), np.int64)
    for index, day in enumerate(chosen):
        lunch = days.break_end[day] - days.break_start[day]
        length = days.close[day] - days.open[day] - lunch
        covered, next_slot, previous = 0, 0, days.open[day] - 1
        for row in range(days.bounds[day], days.bounds[day + 1]):
            if codes[row] != USED or time[row] == previous:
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
