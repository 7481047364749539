"""Keep the rows of the trading hours."""

from ...models.kernel import exact_kernel
from ..day_arrays import Days, Integers
from ..units import DAY
from .reasons import CLOSED, OUTSIDE, USED, Codes


@exact_kernel
def reject_outside_hours(days: Days, time: Integers, codes: Codes) -> None:
    """A tick on the close counts. A bar that starts on it does not: all of it lies after the close."""
    for day in range(len(days.open)):
        reach = 1 if days.bar[day] else 0
        for row in range(days.bounds[day], days.bounds[day + 1]):
            start, end = time[row], time[row] + reach
            at_lunch = days.break_start[day] < end and start < days.break_end[day]
            if codes[row] == USED and (start < days.open[day] or end > days.close[day] or at_lunch):
                other_day, clock = divmod(start - days.open[day], DAY)
                closed = other_day != 0 and clock < days.close[day] - days.open[day]
                codes[row] = CLOSED if closed else OUTSIDE
