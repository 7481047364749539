"""Tests that standardized errors follow their distribution. u is their probability integral transform."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from scipy.special import chdtrc

from ..interfaces import Floats
from .dependence import ljung_box
from .diagnostic import Diagnostic, can_judge, require_at_least, series


def jarque_bera(values: ArrayLike) -> Diagnostic:
    """The skewness and kurtosis of a normal (Jarque and Bera, 1987)."""
    x = series(values)
    if not can_judge(x, 10):
        return Diagnostic("Jarque-Bera")
    return Diagnostic("Jarque-Bera", *np.asarray(stats.jarque_bera(x)).tolist())


def pearson(u: ArrayLike, cells: int = 40, *, fitted: int = 0) -> Diagnostic:
    """Equal counts in cells of equal probability, with at least five expected in each.

    With k estimated parameters the true p-value lies between those for `fitted` = 0 and k (Palm and
    Vlaar, 1997).
    """
    require_at_least(2, cells=cells)
    require_at_least(0, fitted=fitted)
    x, name = _probabilities(u), f"Pearson({cells})"
    if cells - 1 <= fitted or not can_judge(x, 5 * cells):
        return Diagnostic(name)
    expected = len(x) / cells
    statistic = float(np.square(np.histogram(x, cells, (0, 1))[0] - expected).sum() / expected)
    return Diagnostic(name, statistic, float(chdtrc(cells - 1 - fitted, statistic)))


def pit(u: ArrayLike, lags: int = 20) -> list[Diagnostic]:
    """u is uniform, and its first four centred powers are uncorrelated (Diebold, Gunther and Tay, 1998)."""
    x, name = _probabilities(u), "Kolmogorov-Smirnov of PIT"
    uniform = Diagnostic(name)
    if can_judge(x, 10):
        uniform = Diagnostic(name, *np.asarray(stats.kstest(x, "uniform")).tolist())
        x = x - x.mean()
    return [uniform, *(ljung_box(x**power, lags, of=f"PIT^{power}") for power in range(1, 5))]


def _probabilities(u: ArrayLike) -> Floats:
    x = series(u)
    if ((x < 0) | (x > 1)).any():
        raise ValueError("u must lie from 0 to 1. Pass distribution.cdf(z, shape), not z itself")
    return x
