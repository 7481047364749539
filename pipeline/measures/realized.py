"""Realized variance on a grid, and at the signature's intervals."""

import math

import numpy as np

from ...models.kernel import exact_kernel
from ..day_arrays import Days, Floats, Integers, Prices
from ..units import MINUTE, SECOND
from .grid import interpolate

#: The `signature` view lists the same intervals.
SIGNATURE = np.array([1, 2, 5, 10, 15, 30, 60, 120, 180, 300, 600, 900, 1200, 1800, 3600]) * SECOND


@exact_kernel
def realized_variance(grid: Prices) -> tuple[Floats, Floats]:
    """Each day's sum of squared returns in percent², and its first return in percent."""
    total, first = np.zeros(len(grid.bounds) - 1), np.zeros(len(grid.bounds) - 1)
    for day in range(len(total)):
        for point in range(grid.bounds[day] + 1, grid.bounds[day + 1]):
            ret = 100 * math.log(grid.price[point] / grid.price[point - 1])
            total[day] += ret * ret
            if point == grid.bounds[day] + 1:
                first[day] = ret
    return total, first


@exact_kernel
def signature(days: Days, prices: Prices, chosen: Integers, linear: bool) -> Floats:
    """Realized variance by chosen day and interval; NaN below a bar's length or the stamps' resolution.

    Each interval's grid is part of the finest one, so prices are interpolated once.
    """
    result = np.full((len(chosen), len(SIGNATURE)), np.nan)
    for index, day in enumerate(chosen):
        start, close = days.open[day], days.close[day]
        step = MINUTE if days.bar[day] >= MINUTE or _on_whole_minutes(prices, day) else SECOND
        last = (close - start + step - 1) // step
        points, level = np.empty(last + 1, np.int64), np.empty(last + 1)
        for point in range(last + 1):
            points[point] = min(start + point * step, close)
        interpolate(prices, day, points, linear, level)
        _to_percent_logs(level)
        for column, interval in enumerate(SIGNATURE):
            if interval >= max(step, days.bar[day]):
                total, previous = 0.0, level[0]
                for point in range(0, last, interval // step):
                    if not days.break_start[day] < points[point] < days.break_end[day]:
                        total += (level[point] - previous) ** 2
                        previous = level[point]
                result[index, column] = total + (level[last] - previous) ** 2
    return result


@exact_kernel
def _on_whole_minutes(prices: Prices, day: int) -> bool:
    at, stop = prices.bounds[day], prices.bounds[day + 1]
    while at < stop and prices.time[at] % MINUTE == 0:
        at += 1
    return at == stop


@exact_kernel
def _to_percent_logs(level: Floats) -> None:
    first, price, log = level[0], level[0], 0.0
    for point in range(len(level)):
        if level[point] != price:
            price = level[point]
            log = 100 * math.log(price / first)
        level[point] = log
