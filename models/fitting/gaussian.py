"""Gaussian likelihoods whose linear coefficients and variance have closed forms, and whose scores do not."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from ..arfima.likelihood import least_squares
from ..interfaces import Floats
from .inference import numeric_scores

_STEP = 1e-5  # in search coordinates


def log_densities(errors: Floats, variances: Floats | float) -> Floats:
    return -0.5 * (np.log(2 * np.pi * variances) + errors**2 / variances)


def weighted_sum(weights: Floats, rows: Floats) -> Floats:
    """Not by BLAS, whose sums depend on its number of threads."""
    return np.einsum("k,k...->...", weights, rows)


def held_values(names: tuple[str, ...], fixed: Mapping[str, float]) -> Floats:
    """Each parameter's fixed value, or NaN where it is free."""
    if len(set(names)) < len(names):
        raise ValueError(f"a parameter is named twice in {', '.join(names)}: list a regressor once")
    for name, value in fixed.items():
        if name not in names:
            raise ValueError(f'"{name}" cannot be fixed. Choose among {", ".join(names)}')
        if not np.isfinite(value) or (name == "sigma2" and value <= 0):
            raise ValueError(f"{name} cannot be fixed at {value}")
    return np.array([fixed.get(name, np.nan) for name in names], dtype=np.float64)


def regress(regressors: Floats, y: Floats, held: Floats) -> tuple[Floats, float, Floats]:
    """β, σ² and the residuals. `held` has β, then σ², with NaN for each that is to be estimated."""
    free = np.isnan(held[:-1])
    beta = np.where(free, 0.0, held[:-1])
    beta[free], residuals = least_squares(regressors[free], y - weighted_sum(beta, regressors))
    return beta, np.square(residuals).mean() if np.isnan(held[-1]) else held[-1], residuals


def has_residuals(y: Floats, sigma2: float) -> bool:
    """Residuals that are mere rounding mean that y is constant, or a sum of the regressors."""
    return bool(sigma2 > 1e-20 * np.square(y).mean())


@dataclass
class Concentrated:
    """A point for the optimizer, with β and σ² at their best for `x`.

    `logliks` gives each day's term at other coordinates with β and σ² held, which has the same gradient.
    """

    x: Floats
    loglik: float
    beta: Floats
    sigma2: float
    logliks: Callable[[Floats], Floats]
    scores: Floats = field(init=False)
    gradient: Floats = field(init=False)

    def __post_init__(self) -> None:
        self.scores = numeric_scores(self.logliks, np.full(len(self.x), _STEP))(self.x)
        self.gradient = self.scores.sum(axis=1)

    def curvature(self) -> Floats:
        return np.einsum("it,jt->ij", self.scores, self.scores)

    def kinked(self) -> int:
        return 0
