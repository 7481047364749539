"""The days being measured, with the logarithms and grids that their measures share."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...day_arrays import Days, Floats, Integers, Prices
from ...units import MINUTE
from ..grid import coarsen, snap


class Sample:
    """The `chosen` days, each of which has a price. Levels are 100 × log prices."""

    def __init__(self, days: Days, prices: Prices, chosen: Integers, linear: bool) -> None:
        self.days = Days(days.bounds, *(column[chosen] for column in days[1:]))
        self.starts, self.stops = prices.bounds[chosen], prices.bounds[chosen + 1]
        self._prices = prices
        grid = snap(days, prices, chosen, MINUTE, linear)
        self.minute_levels = grid._replace(price=100 * np.log(grid.price))
        self._grids: dict[int, Grid] = {}
        self._results: dict[Callable[[Sample], Floats], Floats] = {}

    @cached_property
    def levels(self) -> Floats:
        """Of every price. Day `d` has those at `starts[d]:stops[d]`."""
        levels = np.log(self._prices.price)
        levels *= 100
        return levels

    def grid(self, minutes: int) -> "Grid":
        if minutes not in self._grids:
            self._grids[minutes] = Grid(self.days, self.minute_levels, minutes)
        return self._grids[minutes]

    def once(self, measure: Callable[["Sample"], Floats]) -> Floats:
        if measure not in self._results:
            self._results[measure] = measure(self)
        return self._results[measure]


@dataclass(frozen=True, eq=False)
class Grid:
    """Returns in percent, `minutes` apart, on a grid moved `offset` minutes from the open."""

    days: Days
    minute_levels: Prices
    minutes: int
    offset: int = 0

    @cached_property
    def _returns(self) -> tuple[Integers, Floats]:
        return coarsen(self.days, self.minute_levels, self.minutes * MINUTE, self.offset * MINUTE)

    @property
    def bounds(self) -> Integers:
        return self._returns[0]

    @property
    def r(self) -> Floats:
        return self._returns[1]

    @property
    def n(self) -> Floats:
        return np.diff(self.bounds).astype(np.float64)

    def sum(self, terms: Floats) -> Floats:
        """By day, of one term for each return."""
        return np.add.reduceat(terms, self.bounds[:-1])

    def sum_of_runs(self, length: int, term: Callable[..., Floats]) -> Floats:
        """By day, of `term` over each run of absolute returns within it. NaN where the day has no run."""
        terms = term(*sliding_window_view(np.abs(np.append(self.r, np.zeros(length - 1))), length).T)
        for back in range(1, length):
            terms[np.maximum(self.bounds[1:] - back, self.bounds[:-1])] = 0
        return np.where(self.n >= length, self.sum(terms), np.nan)

    def subsampled(self, measure: Callable[["Grid"], Floats]) -> Floats:
        """The mean over the grids that start each minute. Bars allow only those that fall on their ends."""
        bar, total, count = np.maximum(self.days.bar, 1), measure(self), np.ones(len(self.days.bar))
        for offset in range(1, self.minutes):
            fits = (offset * MINUTE % bar == 0) & (self.minutes * MINUTE % bar == 0)
            if fits.any():
                moved = Grid(self.days, self.minute_levels, self.minutes, offset)
                total, count = total + np.where(fits, measure(moved), 0), count + fits
        return total / count
