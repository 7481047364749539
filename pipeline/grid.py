"""Prices at evenly spaced times: from the open, always the close, and none inside a lunch break."""

import numpy as np

from ..models.kernel import exact_kernel
from .days import Days, Floats, Integers, Prices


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
