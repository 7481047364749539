"""Least squares, and Gaussian likelihoods whose linear coefficients and variance follow from it."""

from collections.abc import Callable, Mapping

import numpy as np

from ..interfaces import Floats
from ..kernel import kernel
from ..spec import distinct
from .inference import numeric_scores
from .optimizer import ScoredPoint

_STEP = 1e-5  # in search coordinates


def log_densities(errors: Floats, variances: Floats | float) -> Floats:
    return -0.5 * (np.log(2 * np.pi * variances) + errors**2 / variances)


def weighted_sum(weights: Floats, rows: Floats) -> Floats:
    """Not by BLAS, whose sums depend on its number of threads."""
    return np.einsum("k,k...->...", weights, rows)


def held_values(names: tuple[str, ...], fixed: Mapping[str, float]) -> Floats:
    """Each parameter's fixed value, or NaN where it is free."""
    for name, value in fixed.items():
        if name not in names:
            raise ValueError(f'"{name}" cannot be fixed. Choose among {", ".join(names)}')
        if not np.isfinite(value) or (name == "sigma2" and value <= 0):
            raise ValueError(f"{name} cannot be fixed at {value}")
    return np.array([fixed.get(name, np.nan) for name in distinct(names)], dtype=np.float64)


def least_squares(regressors: Floats, y: Floats) -> tuple[Floats, Floats]:
    """β and the residuals. `regressors` is (regressor, day); one that adds nothing gets β = 0."""
    rows = np.ascontiguousarray(np.vstack((regressors, y)))
    weights, pair, white_pair = np.empty(len(rows)), np.empty((2, len(y))), np.empty((2, len(y)))
    gram_schmidt(rows, rows.copy(), weights, pair, white_pair)
    return 0.0 - weights[:-1], white_pair[0]


def regress(regressors: Floats, y: Floats, held: Floats) -> tuple[Floats, float, Floats]:
    """β, σ² and the residuals. `held` has β, then σ², with NaN for each that is to be estimated."""
    free = np.isnan(held[:-1])
    beta = np.where(free, 0.0, held[:-1])
    beta[free], residuals = least_squares(regressors[free], y - weighted_sum(beta, regressors))
    return beta, np.square(residuals).mean() if np.isnan(held[-1]) else held[-1], residuals


def has_residuals(y: Floats, sigma2: float) -> bool:
    """Residuals that are mere rounding mean that y is constant, or a sum of the regressors."""
    return bool(sigma2 > 1e-20 * np.square(y).mean())


class Concentrated(ScoredPoint):
    """A point for the optimizer, with β and σ² at their best for `x`.

    `logliks` gives each day's term at other coordinates with β and σ² held, which has the same gradient.
    """

    def __init__(
        self, x: Floats, loglik: float, beta: Floats, sigma2: float, logliks: Callable[[Floats], Floats]
    ) -> None:
        scores = numeric_scores(logliks, np.full(len(x), _STEP))(x)
        super().__init__(x, loglik, scores.sum(axis=1), scores)
        self.beta, self.sigma2 = beta, sigma2


@kernel
def gram_schmidt(raw: Floats, white: Floats, weights: Floats, pair: Floats, white_pair: Floats) -> None:
    """Regress the last whitened row on the others, by modified Gram-Schmidt, which overwrites `white`.

    `weights` combines the rows into the residual. Each pair gets the residual, then the first row.
    """
    k, n = white.shape
    loadings = np.empty((k, k))
    for i in range(k):
        size = 0.0
        for t in range(n):
            size += white[i, t] * white[i, t]
        loadings[i, i] = size
    for i in range(k - 1):
        size = 0.0
        for t in range(n):
            size += white[i, t] * white[i, t]
        for j in range(i + 1, k):
            product = 0.0
            for t in range(n):
                product += white[i, t] * white[j, t]
            loading = product / size if size > 1e-18 * loadings[i, i] else 0.0
            loadings[i, j] = loading
            for t in range(n):
                white[j, t] -= loading * white[i, t]
    weights[k - 1] = 1.0
    for i in range(k - 2, -1, -1):
        weights[i] = 0.0
        for j in range(i + 1, k):
            weights[i] -= loadings[i, j] * weights[j]
    for t in range(n):
        pair[0, t], pair[1, t] = 0.0, raw[0, t]
        white_pair[0, t], white_pair[1, t] = white[k - 1, t], white[0, t]
    for i in range(k):
        for t in range(n):
            pair[0, t] += weights[i] * raw[i, t]
