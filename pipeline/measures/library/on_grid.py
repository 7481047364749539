"""Measures of a grid's n returns r. Each gives one value a day, and NaN where it is undefined."""

import math

import numpy as np

from ...day_arrays import Floats
from .sample import Grid


def rv(grid: Grid) -> Floats:
    return grid.sum(grid.r**2)


def rv_ss(grid: Grid) -> Floats:
    return grid.subsampled(rv)


def bv(grid: Grid) -> Floats:
    """Barndorff-Nielsen and Shephard (2004)."""
    return math.pi / 2 * grid.sum_of_runs(2, np.multiply)


def medrv(grid: Grid) -> Floats:
    """Andersen, Dobrev and Schaumburg (2012), as is `minrv`."""
    medians = grid.sum_of_runs(3, lambda a, b, c: np.clip(c, np.minimum(a, b), np.maximum(a, b)) ** 2)
    return math.pi / (6 - 4 * math.sqrt(3) + math.pi) * grid.n / (grid.n - 2) * medians


def minrv(grid: Grid) -> Floats:
    minima = grid.sum_of_runs(2, lambda a, b: np.minimum(a, b) ** 2)
    return math.pi / (math.pi - 2) * grid.n / (grid.n - 1) * minima


def rs_down(grid: Grid) -> Floats:
    return grid.sum(np.minimum(grid.r, 0) ** 2)


def rs_up(grid: Grid) -> Floats:
    return grid.sum(np.maximum(grid.r, 0) ** 2)


def rq(grid: Grid) -> Floats:
    return grid.n / 3 * grid.sum((grid.r**2) ** 2)


def rskew(grid: Grid) -> Floats:
    """Amaya, Christoffersen, Jacobs and Vasquez (2015), as is `rkurt`."""
    variance = rv(grid)
    return np.sqrt(grid.n / variance) * grid.sum(grid.r**2 * grid.r) / variance


def rkurt(grid: Grid) -> Floats:
    return 3 * rq(grid) / rv(grid) ** 2
