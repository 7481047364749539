"""A model of returns composed of a mean, a variance and a distribution, fitted by maximum likelihood."""

import math
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from .interfaces import Distribution, Fit, Floats, History, Mean, Variance
from .kernel import kernel
from .optimizer import maximize

# Many equal returns let the likelihood grow without limit as σ shrinks onto them. A σ this far below the
# sample's root mean square marks such a fit.
_LOG_COLLAPSED = math.log(1e-3)


@dataclass(slots=True)
class Evaluation:
    """The likelihood of scaled returns at search coordinates `x`. `scores` is (parameter, day)."""

    x: Floats
    loglik: float
    gradient: Floats
    scores: Floats
    next_mean: float
    log_sigma: Floats
    rough: int

    def curvature(self) -> Floats:
        """The outer product of the scores (Berndt, Hall, Hall and Hausman)."""
        products = np.empty((len(self.x), len(self.x)))
        _outer_product(self.scores, products)
        return products

    def kinked(self) -> int:
        return self.rough


class ReturnModel:
    """rₜ = meanₜ + σₜzₜ. Parameters are ordered as mean, variance, distribution."""

    uses_realized = False

    def __init__(self, mean: Mean, variance: Variance, distribution: Distribution) -> None:
        self.mean, self.variance, self.distribution = mean, variance, distribution
        self._parts = (mean, variance, distribution)
        self.param_names = mean.names + variance.names + distribution.names
        first, second = len(mean.names), len(mean.names) + len(variance.names)
        self._slices = (slice(first), slice(first, second), slice(second, None))
        bounds = [bound for part in self._parts for bound in part.bounds]
        self._lower, self._upper = (np.array([bound[side] for bound in bounds]) for side in (0, 1))
        self._starts = [np.concatenate(start) for start in product(*(part.starts for part in self._parts))]

    def fit(self, window: History, start: Floats | None = None, *, restart: bool = False) -> Fit:
        if not self.param_names:
            return self.filter(window, np.empty(0))
        y, scale = _scaled(window.returns)
        if window.is_mostly_flat():
            point = self.evaluate(y, self._starts[0])
            return self._result(point, self.from_search(point.x, scale), scale, False)
        warm = None if start is None else self.to_search(start, scale)
        optimum = maximize(
            partial(self.evaluate, y), self._lower, self._upper, cold=self._starts, warm=warm, restart=restart
        )
        point = optimum.point
        converged = optimum.converged and bool(point.log_sigma.min() > _LOG_COLLAPSED)
        return self._result(point, self.from_search(point.x, scale), scale, converged)

    def filter(self, window: History, params: Floats) -> Fit:
        y, scale = _scaled(window.returns)
        return self._result(self.evaluate(y, self.to_search(params, scale)), params, scale, True)

    def evaluate(self, y: Floats, x: Floats) -> Evaluation:
        """The likelihood and every day's scores, in one pass through the three parts."""
        of_mean, of_variance, of_distribution = self._slices
        residuals, next_mean, d_residuals = self.mean.filter(x[of_mean], y, np.empty((0, len(y) + 1)))
        log_sigma, d_log_sigma = self.variance.filter(
            x[of_variance], residuals, d_residuals, np.empty((0, len(residuals) + 1))
        )
        precision = np.exp(-log_sigma[:-1])
        z = residuals * precision
        density, by_z, by_shape = self.distribution.score(x[of_distribution], z)
        scores, gradient = np.empty((len(x), len(z))), np.empty(len(x))
        loglik = _chain(
            z, precision, d_residuals, log_sigma, d_log_sigma, density, by_z, by_shape, scores, gradient
        )
        rough = len(d_residuals) if self.variance.has_kinks(x[of_variance]) else 0
        return Evaluation(x, loglik, gradient, scores, next_mean, log_sigma, rough)

    def to_search(self, params: Floats, scale: float) -> Floats:
        pairs = zip(self._parts, self._slices, strict=True)
        return np.concatenate([part.to_search(params[own], scale) for part, own in pairs])

    def from_search(self, x: Floats, scale: float) -> Floats:
        pairs = zip(self._parts, self._slices, strict=True)
        return np.concatenate([part.from_search(x[own], scale) for part, own in pairs])

    def _result(self, point: Evaluation, params: Floats, scale: float, converged: bool) -> Fit:
        sigma = float(scale * np.exp(point.log_sigma[-1]))
        loglik = point.loglik - (len(point.log_sigma) - 1) * float(np.log(scale))
        shape = params[self._slices[2]]
        return Fit(params, loglik, converged, sigma * sigma, float(point.next_mean * scale), sigma, shape)


def _scaled(returns: Floats) -> tuple[Floats, float]:
    """Returns over their root mean square, so that their units change nothing in the search."""
    scale = np.sqrt(np.square(returns).sum() / len(returns))
    return returns / scale, scale


@kernel
def _chain(
    z: Floats,
    precision: Floats,
    d_residuals: Floats,
    log_sigma: Floats,
    d_log_sigma: Floats,
    density: Floats,
    by_z: Floats,
    by_shape: Floats,
    scores: Floats,
    gradient: Floats,
) -> float:
    """Sum ln f(zₜ) − ln σₜ, and differentiate each term by the chain rule."""
    n, dynamic = len(z), len(d_log_sigma)
    for j in range(dynamic):
        for t in range(n):
            scores[j, t] = -(1 + by_z[t] * z[t]) * d_log_sigma[j, t]
    for j in range(len(d_residuals)):
        for t in range(n):
            scores[j, t] += by_z[t] * precision[t] * d_residuals[j, t]
    for j in range(len(by_shape)):
        for t in range(n):
            scores[dynamic + j, t] = by_shape[j, t]
    for j in range(len(scores)):
        total = 0.0
        for t in range(n):
            total += scores[j, t]
        gradient[j] = total
    loglik = 0.0
    for t in range(n):
        loglik += density[t] - log_sigma[t]
    return loglik


@kernel
def _outer_product(scores: Floats, products: Floats) -> None:
    # Not BLAS, whose sums depend on its number of threads.
    for i in range(len(scores)):
        for j in range(i + 1):
            total = 0.0
            for t in range(scores.shape[1]):
                total += scores[i, t] * scores[j, t]
            products[i, j] = products[j, i] = total
