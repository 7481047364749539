"""Bars that a vendor makes up for times without trading."""

from ...models.kernel import exact_kernel
from ..day_arrays import Days, Floats
from .reasons import FILLER, USED, Codes


@exact_kernel
def reject_fillers(days: Days, low: Floats, high: Floats, volume: Floats, codes: Codes) -> None:
    """A filler has no volume, is flat, and repeats the last price.

    Some vendors write no volumes at all. A day without any loses its bars only if its price never moves.
    """
    for day in range(len(days.open)):
        start, stop = days.bounds[day], days.bounds[day + 1]
        traded = moved = False
        for row in range(start, stop):
            traded |= volume[row] > 0
            moved |= low[row] != low[start] or high[row] != low[start]
        if traded or not moved:
            for row in range(start, stop):
                before = max(row - 1, start)
                repeats = low[row] == high[row] and low[before] <= low[row] <= high[before]
                if codes[row] == USED and volume[row] == 0 and repeats:
                    codes[row] = FILLER
