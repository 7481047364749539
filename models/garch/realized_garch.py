"""The log-linear Realized GARCH(1,1) of Hansen, Huang and Shek (2012).

ln σₜ² = ω + β ln σₜ₋₁² + γ ln RVₜ₋₁ + c·xₜ
ln RVₜ = ξ + φ ln σₜ² + τ₁zₜ + τ₂(zₜ² − 1) + uₜ,   with uₜ normal
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..interfaces import Distribution, Fit, Floats, History, Paths, Variance
from ..spec import REALIZED, Spec
from .distributed_lags import smooth
from .return_model import Design, Evaluation, ReturnModel, compose, scaled

# Each parameter's bounds and its start.
_COORDINATES = {
    "omega": ((-100.0, 100.0), 0.15),
    "beta": ((0.0, 0.999), 0.55),
    "gamma": ((0.0, 10.0), 0.4),
    "xi": ((-100.0, 100.0), -0.4),
    "phi": ((0.0, 20.0), 1.0),
    "tau1": ((-5.0, 5.0), -0.05),
    "tau2": ((-5.0, 5.0), 0.05),
    "sigma2_u": ((1e-6, 100.0), 0.3),
}
_SLOPES = len(_COORDINATES)  # where the regressors' slopes begin


def realized_garch(distribution: Distribution, spec: Spec) -> "RealizedGarch":
    if {spec.p, spec.q} - {None, 1}:
        raise ValueError("realgarch has p = 1 and q = 1 only. Leave them out, or choose another model")
    if REALIZED in spec.x:
        raise ValueError(
            f'realgarch already has realized variance as a regressor. Take "{REALIZED}" out of x'
        )
    returns = compose(_LogLinear(spec.x), distribution, spec)
    return RealizedGarch(returns.mean, returns.variance, distribution, replace(spec, x=(*spec.x, REALIZED)))


class _LogLinear(Variance):
    """Its last regressor is ln RV, scaled as the returns are. It also holds the measurement's parameters."""

    def __init__(self, regressors: tuple[str, ...]) -> None:
        self.names = (*_COORDINATES, *(f"x_{name}" for name in regressors))
        self.bounds = (
            *(row[0] for row in _COORDINATES.values()),
            *((-math.inf, math.inf),) * len(regressors),
        )
        self.starts = ((*(row[1] for row in _COORDINATES.values()), *(0.0,) * len(regressors)),)

    def to_search(self, params: Floats, scale: float) -> Floats:
        return self.from_search(params, 1 / scale)

    def from_search(self, x: Floats, scale: float) -> Floats:
        params, shift = x.copy(), 2 * np.log(scale)
        params[0] += (1 - x[1] - x[2]) * shift
        params[3] += (1 - x[4]) * shift
        return params

    def filter(
        self, x: Floats, residuals: Floats, d_residuals: Floats, regressors: Floats
    ) -> tuple[Floats, Floats]:
        (k, n), slopes = d_residuals.shape, np.concatenate((x[:1], x[_SLOPES:], x[2:3]))
        by_slopes, by_beta = smooth(np.vstack((np.ones(n + 1), regressors)), x[1], n)
        derivatives = np.zeros((k + len(x), n + 1))
        derivatives[k : k + 3] = by_slopes[0], slopes @ by_beta, by_slopes[-1]
        derivatives[k + _SLOPES :] = by_slopes[1:-1]
        return slopes @ by_slopes / 2, derivatives / 2

    def persistence(self, params: Floats, distribution: Distribution, shape: Floats) -> float:
        return float(params[1] + params[2] * params[4])


@dataclass(slots=True)
class _Joint(Evaluation):
    """`ratio` is the window's mean of RV / σ^2φ, and `next_realized` that times the next day's σ^2φ.

    The model's own mean of the ratio is infinite under Student errors.
    """

    ratio: float
    next_realized: float


class RealizedGarch(ReturnModel):
    """The likelihood is that of the returns and ln RV together, and `variance` forecasts RV."""

    def fit(self, window: History, start: Floats | None = None, *, restart: bool = False) -> Fit:
        if start is None and not window.is_mostly_flat():
            # RV may cover part of the day, or be in other units: start ω and ξ at its level.
            x, k = np.array(self.starts[0]), len(self.mean.names)
            level = self._design(window).variance[-1, 0]
            x[k], x[k + 3] = -x[k + 2] * level, level
            start, restart = self.from_search(x, scaled(window.returns)[1]), True
        return super().fit(window, start, restart=restart)

    def evaluate(self, y: Floats, x: Floats, design: Design | None = None) -> _Joint:
        if design is None:
            raise ValueError("realgarch needs realized variance")
        point, k = super().evaluate(y, x, design), len(self.mean.names)
        xi, phi, tau1, tau2, sigma2 = x[k + 3 : k + _SLOPES]
        residuals, _, d_residuals, log_sigma, d_log_sigma = self._recurse(y, x, design)
        level, precision = 2 * log_sigma[:-1], np.exp(-log_sigma[:-1])
        z = residuals * precision
        excess = design.variance[-1, -len(z) :] - phi * level
        u = excess - xi - tau1 * z - tau2 * (z * z - 1)

        pull, by_z, scores = u / sigma2, tau1 + 2 * tau2 * z, point.scores
        scores[: len(d_log_sigma)] += pull * (2 * phi - by_z * z) * d_log_sigma[:, :-1]
        scores[:k] += pull * by_z * precision * d_residuals
        scores[k + 3 : k + 7] += pull * np.array([np.ones(len(z)), level, z, z * z - 1])
        scores[k + 7] += (pull * u - 1) / (2 * sigma2)
        loglik = point.loglik - 0.5 * float((np.log(2 * np.pi * sigma2) + pull * u).sum())
        ratio = float(np.exp(excess).mean())
        forecast = ratio * float(np.exp(2 * phi * log_sigma[-1]))
        return _Joint(x, loglik, scores.sum(axis=1), scores, point.next_mean, log_sigma, 0, ratio, forecast)

    def simulate(self, window: History, params: Floats, z: Floats, rng: np.random.Generator) -> Paths:
        (y, scale), k = scaled(window.returns), len(self.mean.names)
        x = self.to_search(params, scale)
        own, design = x[k : k + len(self.variance.names)], self._design(window, z.shape[1])
        omega, beta, gamma, xi, phi, tau1, tau2, sigma2 = own[:_SLOPES]
        point = self.evaluate(y, x, self._design(window))

        # exp(τ₂z²) has no mean under fat tails, so one draw could swamp all the other paths.
        seen = self.filtered(window, params).z
        news = np.clip(z, seen.min(), seen.max())
        measured = xi + tau1 * news + tau2 * (news * news - 1) + rng.normal(0, math.sqrt(sigma2), z.shape)
        intercept = omega + own[_SLOPES:] @ design.variance[:-1, len(y) :]
        level = np.full(z.shape, 2 * point.log_sigma[-1])
        for day in range(1, z.shape[1]):
            level[:, day] = intercept[day] + (beta + gamma * phi) * level[:, day - 1]
            level[:, day] += gamma * measured[:, day - 1]
        returns = self.mean.simulate(x[:k], y, design.mean, np.exp(level / 2) * z)
        return Paths(scale * returns, scale * scale * point.ratio * np.exp(phi * level))

    def _design(self, window: History, ahead: int = 1) -> Design:
        realized = window.column(REALIZED)
        if not (np.isfinite(realized) & (realized > 0)).all():
            raise ValueError("realgarch takes the log of realized variance, so each day needs a positive one")
        design, logs = super()._design(window, ahead), np.log(realized / scaled(window.returns)[1] ** 2)
        design.variance[-1] = logs.mean()
        design.variance[-1, 1 : len(logs) + 1] = logs
        return design

    def _result(self, point: Evaluation, params: Floats, scale: float, converged: bool) -> Fit:
        assert isinstance(point, _Joint)
        fit = super()._result(point, params, scale, converged)
        return replace(fit, variance=float(point.next_realized * scale * scale))
