"""A model of returns composed of a mean, a variance and a distribution, fitted by maximum likelihood."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from ..fitting.fixed_params import Restriction
from ..fitting.inference import covariances
from ..fitting.optimizer import ScoredPoint, maximize
from ..interfaces import Covariances, Distribution, Filtered, Fit, Floats, History, Part, Paths, Variance
from ..kernel import kernel
from ..spec import REALIZED, Spec, distinct
from .means import Mean, mean_of
from .regressor_paths import follower

# Many equal returns let the likelihood grow without limit as σ shrinks onto them. A σ this far below the
# sample's root mean square marks such a fit.
_LOG_COLLAPSED = math.log(1e-3)
_ON_KINK = 2e-4  # a standardized error this small lies within the steps that measure the Hessian
_WIDER = 500  # stretches those steps to half a standard error


@dataclass(slots=True)
class Evaluation(ScoredPoint):
    """The likelihood of scaled returns at search coordinates `x`."""

    next_mean: float
    log_sigma: Floats
    rough: int  # the number of leading coordinates in which it has kinks

    def curvature(self) -> Floats:
        products = np.empty((len(self.x), len(self.x)))
        _outer_product(self.scores, products)
        return products

    def kinked(self) -> int:
        return self.rough


class Design(NamedTuple):
    """The regressors of the mean and of the variance, as (regressor, day), for each day and the next."""

    mean: Floats
    variance: Floats


def compose(variance: Variance, distribution: Distribution, spec: Spec) -> "ReturnModel":
    """The model with this variance, and the mean, regressors and fixed parameters of `spec`.

    The variance is built for `spec.x`, and names their coefficients x_NAME.
    """
    return ReturnModel(mean_of(spec), variance, distribution, spec)


class ReturnModel(Part):
    """rₜ = meanₜ + σₜzₜ. Parameters are ordered as mean, variance, distribution."""

    def __init__(
        self, mean: Mean, variance: Variance, distribution: Distribution, spec: Spec | None = None
    ) -> None:
        self.mean, self.variance, self.distribution = mean, variance, distribution
        self._spec = spec = spec or Spec()
        self.regressors = tuple(dict.fromkeys((*spec.mean_x, *spec.x)))
        self.uses_realized, self.same_day = REALIZED in self.regressors, spec.same_day
        self._parts = (mean, variance, distribution)
        self.param_names = self.names = distinct(mean.names + variance.names + distribution.names)
        first, second = len(mean.names), len(mean.names) + len(variance.names)
        self._slices = (slice(first), slice(first, second), slice(second, None))
        self.bounds = tuple(bound for part in self._parts for bound in part.bounds)
        self.starts = tuple(sum(start, ()) for start in product(*(part.starts for part in self._parts)))
        self._lower, self._upper = (np.array([bound[side] for bound in self.bounds]) for side in (0, 1))
        self._starts = [np.array(start) for start in self.starts]
        self._fixed = dict(spec.fixed)
        if self._fixed:
            self._check_fixed()

    @np.errstate(all="ignore")  # trial parameters overflow, and the search rejects them
    def fit(self, window: History, start: Floats | None = None, *, restart: bool = False) -> Fit:
        if not self.param_names:
            return self.filter(window, np.empty(0))
        (y, scale), design = scaled(window.returns), self._design(window)
        if window.is_mostly_flat():
            point = self.evaluate(y, self._starts[0], design)
            return self._result(point, self.from_search(point.x, scale), scale, False)
        warm = None if start is None else self.to_search(start, scale)
        search = partial(maximize, restart=restart, sizes=self._sizes(design))
        if self._fixed:
            held = Restriction(self, self._fixed, scale)
            warm = None if warm is None else held.reduce(warm)
            evaluate = partial(self._evaluate_held, y, design, held)
            optimum = search(evaluate, held.lower, held.upper, cold=held.starts, warm=warm)
            params = held.reported(held.expand(optimum.point.x))
        else:
            evaluate = partial(self.evaluate, y, design=design)
            optimum = search(evaluate, self._lower, self._upper, cold=self._starts, warm=warm)
            params = self.from_search(optimum.point.x, scale)
        point = optimum.point
        converged = optimum.converged and bool(point.log_sigma.min() > _LOG_COLLAPSED)
        return self._result(point, params, scale, converged)

    def filter(self, window: History, params: Floats) -> Fit:
        y, scale = scaled(window.returns)
        point = self.evaluate(y, self.to_search(params, scale), self._design(window))
        return self._result(point, params, scale, True)

    def covariances(self, window: History, params: Floats) -> Covariances:
        (y, scale), design = scaled(window.returns), self._design(window)
        held = Restriction(self, self._fixed, scale) if self._fixed else None
        x = self.to_search(params, scale)
        centre = held.reduce(x) if held else x
        lower, upper = (held.lower, held.upper) if held else (self._lower, self._upper)

        def scores(u: Floats) -> Floats:
            return (self._evaluate_held(y, design, held, u) if held else self.evaluate(y, u, design)).scores

        def reported(u: Floats) -> Floats:
            return held.reported(held.expand(u)) if held else self.from_search(u, scale)

        def across_kinks(u: Floats) -> Floats:
            # A maximum often sits on a kink, where a residual is zero. The slope jumps there, and a short
            # difference would take the jump for a huge curvature.
            move = _WIDER * (u - centre)
            if not move[self._slices[0]].any():
                return scores(u)
            return (scores(centre + move) - scores(centre - move)) / (2 * _WIDER)

        on_kink = np.abs(self.filtered(window, params).z).min() < _ON_KINK
        return covariances(across_kinks if on_kink else scores, centre, lower, upper, reported)

    def scores(self, window: History, params: Floats) -> Floats | None:
        """(coordinate, day), for Nyblom's test, which needs them to sum to zero: so none on a bound."""
        y, scale = scaled(window.returns)
        x = self.to_search(params, scale)
        inside = (x - self._lower > 1e-9) & (self._upper - x > 1e-9)
        return None if self._fixed else self.evaluate(y, x, self._design(window)).scores[inside]

    def filtered(self, window: History, params: Floats) -> Filtered:
        y, scale = scaled(window.returns)
        residuals, _, _, log_sigma, _ = self._recurse(y, self.to_search(params, scale), self._design(window))
        sigma = np.exp(log_sigma[:-1])
        return Filtered(residuals / sigma, sigma * scale)

    def sigmas(self, window: History, params: Floats) -> Floats:
        """For each day that has a residual, and the next."""
        y, scale = scaled(window.returns)
        return scale * np.exp(self._recurse(y, self.to_search(params, scale), self._design(window))[3])

    def persistence(self, params: Floats) -> float:
        return self.variance.persistence(params[self._slices[1]], self.distribution, params[self._slices[2]])

    def simulate(self, window: History, params: Floats, z: Floats, rng: np.random.Generator) -> Paths:
        (y, scale), design = scaled(window.returns), self._design(window, z.shape[1])
        x = self.to_search(params, scale)
        of_mean, of_variance, _ = (x[own] for own in self._slices)
        residuals, _, _, log_sigma, _ = self._recurse(y, x, self._design(window))
        days, z = len(residuals), np.ascontiguousarray(z)
        regressors = design.variance[:, len(y) - days :]
        past = Filtered(residuals * np.exp(-log_sigma[:-1]), np.exp(log_sigma[:-1]))
        follow = follower(self.variance, regressors, past, z, rng)
        sigma = self.variance.simulate(of_variance, residuals, regressors[:, : days + 1].copy(), z, follow)
        return Paths(scale * self.mean.simulate(of_mean, y, design.mean, sigma * z), np.square(scale * sigma))

    def evaluate(self, y: Floats, x: Floats, design: Design | None = None) -> Evaluation:
        """The likelihood and every day's scores, in one pass through the three parts."""
        _, of_variance, of_distribution = self._slices
        design = design or Design(*np.empty((2, 0, len(y) + 1)))
        residuals, next_mean, d_residuals, log_sigma, d_log_sigma = self._recurse(y, x, design)
        precision = np.exp(-log_sigma[:-1])
        z = residuals * precision
        density, by_z, by_shape = self.distribution.score(x[of_distribution], z)
        scores, gradient = np.empty((len(x), len(z))), np.empty(len(x))
        loglik = _chain(
            z, precision, d_residuals, log_sigma, d_log_sigma, density, by_z, by_shape, scores, gradient
        )
        kinked = self.variance.has_kinks(x[of_variance]) or self.distribution.has_kinks(x[of_distribution])
        rough = len(d_residuals) if kinked else 0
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

    def _recurse(self, y: Floats, x: Floats, design: Design) -> tuple[Floats, float, Floats, Floats, Floats]:
        residuals, next_mean, d_residuals = self.mean.filter(x[self._slices[0]], y, design.mean)
        regressors = np.ascontiguousarray(design.variance[:, len(y) - len(residuals) :])
        log_sigma, d_log_sigma = self.variance.filter(x[self._slices[1]], residuals, d_residuals, regressors)
        return residuals, next_mean, d_residuals, log_sigma, d_log_sigma

    def _evaluate_held(self, y: Floats, design: Design, held: Restriction, u: Floats) -> Evaluation:
        x = held.expand(u)
        point = self.evaluate(y, x, design)
        if not held.swapped:
            return point
        scores = np.einsum("ux,xt->ut", held.slopes(u), point.scores)
        loglik = point.loglik if held.allows(x) else math.nan
        return replace(point, x=u, loglik=loglik, gradient=scores.sum(axis=1), scores=scores)

    def _design(self, window: History, ahead: int = 1) -> Design:
        spec = self._spec
        if not self.regressors:
            return Design(none := np.empty((0, len(window.returns) + ahead)), none)
        return Design(window.design(spec.mean_x, ahead, same_day=spec.same_day), window.design(spec.x, ahead))

    def _sizes(self, design: Design) -> Floats | None:
        """What each coordinate multiplies: a regressor's root mean square, or about 1."""
        if not self.regressors:
            return None
        names = [*(f"mean_x_{name}" for name in self._spec.mean_x), *(f"x_{name}" for name in self._spec.x)]
        sizes = dict(zip(names, np.sqrt(np.square(np.vstack(design)).mean(axis=1)), strict=True))
        return np.array([sizes.get(name) or 1.0 for name in self.names])

    def _check_fixed(self) -> None:
        for name, value in self._fixed.items():
            if name not in self.names:
                raise ValueError(f'cannot fix "{name}": the parameters are {", ".join(self.names)}')
            if not math.isfinite(value):
                raise ValueError(f"cannot fix {name} at {value}: give a finite number")
        # Some limits are relative to the size of the returns, which only a fit knows.
        for scale in (1e-2, 1e-4, 1e2, 1e4):
            with suppress(ValueError):
                Restriction(self, self._fixed, scale)
                return
        Restriction(self, self._fixed, 1.0)


def scaled(returns: Floats) -> tuple[Floats, float]:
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
