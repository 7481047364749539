"""Measures of a grid's n returns r. Each gives one value a day, and NaN where it is undefined."""

import math

import numpy as np

from ...day_arrays import Floats
from .sample import Grid

JUMP_LEVEL = 0.001
_MEAN_POWER = 2 ** (2 / 3) * math.gamma(7 / 6) / math.gamma(1 / 2)  # E|z|^(4/3) of a standard normal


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


def jump_z(grid: Grid) -> Floats:
    """The adjusted ratio statistic of Barndorff-Nielsen and Shephard (2006), with tripower quarticity."""
    n = grid.n
    smooth = bv(grid) * n / (n - 1)
    powers = grid.sum_of_runs(3, lambda a, b, c: (product := a * b * c) * np.cbrt(product))
    quarticity = n * n / (n - 2) * powers / _MEAN_POWER**3
    variance = (math.pi**2 / 4 + math.pi - 5) / n * np.fmax(1, quarticity / smooth**2)
    return np.where(n >= 3, (1 - smooth / rv(grid)) / np.sqrt(variance), np.nan)


def jump_p(grid: Grid) -> Floats:
    return np.array([math.erfc(z / math.sqrt(2)) / 2 for z in jump_z(grid).tolist()])


def jump(grid: Grid) -> Floats:
    """A day whose price never moved has no test, and no jump."""
    return np.where(grid.n >= 3, np.where(jump_p(grid) < JUMP_LEVEL, rv(grid) - bv(grid), 0), np.nan)
