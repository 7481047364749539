"""Prices at evenly spaced times: from the open, always the close, and none inside a lunch break."""

import numpy as np

from ...models.kernel import exact_kernel
from ..day_arrays import Days, Floats, Integers, Prices
from ..units import MINUTE


@exact_kernel
def snap(days: Days, prices: Prices, chosen: Integers, step: int, linear: bool) -> Prices:
    """The grid of each chosen day, `step` nanoseconds apart. Each of these days must have a price."""
    size = 0
    for day in chosen:
        size += (days.close[day] - days.open[day]) // step + 2
    bounds, time, price = np.zeros(len(chosen) + 1, np.int64), np.empty(size, np.int64), np.empty(size)
    count = 0
    for index, day in enumerate(chosen):
        for point in range(days.open[day], days.close[day] + step, step):
            time[count] = min(point, days.close[day])
            count += not days.break_start[day] < point < days.break_end[day] or point >= days.close[day]
        bounds[index + 1] = count
        interpolate(prices, day, time[bounds[index] : count], linear, price[bounds[index] : count])
    return Prices(bounds, time[:count], price[:count])


@exact_kernel
def interpolate(prices: Prices, day: int, points: Integers, linear: bool, out: Floats) -> None:
    """The day's price at each point: linear in time, or the last one. It is flat beyond the day's prices."""
    time, price = prices.time, prices.price
    at, last = prices.bounds[day], prices.bounds[day + 1] - 1
    for index, point in enumerate(points):
        while at < last and time[at + 1] <= point:
            at += 1
        out[index] = price[at]
        if linear and at < last and point > time[at]:
            out[index] += (price[at + 1] - price[at]) * ((point - time[at]) / (time[at + 1] - time[at]))


@exact_kernel
def coarsen(days: Days, levels: Prices, step: int, offset: int) -> tuple[Integers, Floats]:
    """Bounds and returns from one-minute `levels`: at the open, each `step` from `offset`, and the close."""
    bounds = np.zeros(len(days.open) + 1, np.int64)
    changes, count = np.empty(((days.close - days.open) // step + 2).sum()), 0
    for day in range(len(days.open)):
        first, last = levels.bounds[day], levels.bounds[day + 1] - 1
        previous, skipped = levels.price[first], (days.close[day] - days.open[day] - 1) // MINUTE + 1
        skipped -= last - first  # the minutes inside a lunch break
        for since in range(offset if offset else step, days.close[day] - days.open[day], step):
            point = days.open[day] + since
            if not days.break_start[day] < point < days.break_end[day]:
                level = levels.price[first + since // MINUTE - skipped * (point > days.break_start[day])]
                changes[count], previous = level - previous, level
                count += 1
        changes[count] = levels.price[last] - previous
        count += 1
        bounds[day + 1] = count
    return bounds, changes[:count]
