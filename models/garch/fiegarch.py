"""The fractionally integrated EGARCH of Bollerslev and Mikkelsen (1996).

ln σₜ² = ω + c·xₜ / (1 − βL) + ψ(L) g(zₜ₋₁)
ψ(L) = (1 + φL) / ((1 − βL) (1 − L)^d),   g(z) = α(|z| − √(2/π)) + γz
"""

import math

import numpy as np

from ..fitting.gaussian import weighted_sum
from ..interfaces import Distribution, Floats, Follow, Variance
from ..kernel import kernel
from ..spec import Spec
from .distributed_lags import TRUNCATION, carried, lagged_sum, orders, smooth
from .egarch import MEAN_SIZE
from .return_model import ReturnModel, compose

# Each coordinate's bounds and its two starts.
_COORDINATES = {
    "omega": ((-30.0, 30.0), (0.0, 0.0)),
    "alpha": ((0.0, 5.0), (0.07, 0.2)),
    "gamma": ((0.0, 5.0), (0.23, 0.2)),
    "phi": ((-0.99, 5.0), (0.0, 0.0)),
    "d": ((-0.5, 1.0), (0.5, 0.1)),
    "beta": ((-0.99, 0.999), (0.4, 0.8)),
}


def fiegarch(distribution: Distribution, spec: Spec) -> ReturnModel:
    return compose(Fiegarch(*orders("fiegarch", spec, 0, 1), spec.x), distribution, spec)


class Fiegarch(Variance):
    """Searched over α + γ and α − γ, the slopes of g in |z| after a rise and a fall. Neither may be negative.

    Otherwise a large z could lower σ, which enlarges the next z, until the filter runs away.
    """

    def __init__(self, p: int = 0, q: int = 1, regressors: tuple[str, ...] = ()) -> None:
        present = (True, True, True, p > 0, True, q > 0)
        self._own = np.flatnonzero(present)
        table = {name: row for (name, row), kept in zip(_COORDINATES.items(), present, strict=True) if kept}
        self.names = (*table, *(f"x_{name}" for name in regressors))
        self.bounds = (*(row[0] for row in table.values()), *((-math.inf, math.inf),) * len(regressors))
        starts = zip(*(row[1] for row in table.values()), strict=True)
        self.starts = tuple((*start, *(0.0,) * len(regressors)) for start in starts)

    def to_search(self, params: Floats, scale: float) -> Floats:
        omega, alpha, gamma = params[:3]
        return np.concatenate(([omega - 2 * np.log(scale), alpha + gamma, alpha - gamma], params[3:]))

    def from_search(self, x: Floats, scale: float) -> Floats:
        omega, rise, fall = x[:3]
        return np.concatenate(([omega + 2 * np.log(scale), (rise + fall) / 2, (rise - fall) / 2], x[3:]))

    def has_kinks(self, x: Floats) -> bool:
        return True

    def filter(
        self, x: Floats, residuals: Floats, d_residuals: Floats, regressors: Floats
    ) -> tuple[Floats, Floats]:
        (omega, alpha, gamma, phi, d, beta), slopes = self._unpack(x)
        k, n = d_residuals.shape
        weights = np.empty((4, TRUNCATION))
        _expand(phi, d, beta, weights)

        # ln σ² and its derivatives start as what does not depend on the news.
        by_slopes, by_beta = smooth(regressors, beta, n)
        level = omega + slopes @ by_slopes
        derivatives = np.concatenate((np.zeros((k + 6, n + 1)), by_slopes))
        derivatives[k], derivatives[k + 5] = 1.0, slopes @ by_beta
        backwards, news = weights[:, ::-1].copy(), np.empty((len(derivatives) + 1, n))
        _recurse(alpha, gamma, backwards, residuals, d_residuals, level, derivatives, news)
        rows = np.concatenate((np.arange(k), k + self._own, np.arange(k + 6, len(derivatives))))
        return level / 2, derivatives[rows] / 2

    def simulate(self, x: Floats, residuals: Floats, regressors: Floats, z: Floats, follow: Follow) -> Floats:
        (omega, alpha, gamma, phi, d, beta), slopes = self._unpack(x)
        n, days = len(residuals), z.shape[1]
        weights = np.empty((4, TRUNCATION))
        _expand(phi, d, beta, weights)

        def news_of(errors: Floats) -> Floats:
            return alpha * (np.abs(errors) - MEAN_SIZE) + gamma * errors

        log_sigma = self.filter(x, residuals, np.empty((0, n)), regressors)[0]
        known = omega + carried(weights[0], news_of(residuals * np.exp(-log_sigma[:-1])), days)
        added = weighted_sum(slopes, smooth(regressors, beta, n)[0][:, -1:])
        news, sigma = np.ascontiguousarray(news_of(z).T), np.empty(z.T.shape)
        for day in range(days):
            if day:
                added = beta * added + weighted_sum(slopes, follow(day - 1, sigma[day - 1]))
            sigma[day] = np.exp((known[day] + added + lagged_sum(weights[0], news[:day])) / 2)
        return sigma.T

    def exponentiates(self, regressor: int) -> bool:
        return True

    def _unpack(self, x: Floats) -> tuple[Floats, Floats]:
        """ω, α, γ, φ, d and β, and the regressors' slopes."""
        full = np.zeros(len(_COORDINATES))
        full[self._own] = self.from_search(x, 1.0)[: len(self._own)]
        return full, x[len(self._own) :]


@kernel
def _expand(phi: float, d: float, beta: float, weights: Floats) -> None:
    """ψ₀, ψ₁, … and below them their derivatives by φ, d and β."""
    weights[0, 0], weights[1, 0], weights[2, 0], weights[3, 0] = 1.0, 0.0, 0.0, 0.0
    last, d_last = 1.0, 0.0  # a coefficient of (1 − L)^−d, and its derivative by d
    for i in range(1, weights.shape[1]):
        this, d_this = last * (i - 1 + d) / i, (d_last * (i - 1 + d) + last) / i
        weights[0, i] = beta * weights[0, i - 1] + this + phi * last
        weights[1, i] = beta * weights[1, i - 1] + last
        weights[2, i] = beta * weights[2, i - 1] + d_this + phi * d_last
        weights[3, i] = beta * weights[3, i - 1] + weights[0, i - 1]
        last, d_last = this, d_this


@kernel
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def _recurse(
    alpha: float,
    gamma: float,
    backwards: Floats,
    eps: Floats,
    d_eps: Floats,
    level: Floats,
    d: Floats,
    news: Floats,
) -> None:
    """Add the past news to `level`, which is ln σ², and its derivatives `d`. The oldest weight is first."""
    k, n = d_eps.shape
    g, kept = news[len(d)], backwards.shape[1]  # the rows above g hold its derivatives
    for t in range(n + 1):
        lags = min(t, kept)
        psi, past = backwards[0, kept - lags :], g[t - lags : t]
        level[t] += _dot(psi, past)
        for j in range(len(d)):
            d[j, t] += _dot(psi, news[j, t - lags : t])
        for j in range(3):
            d[k + 3 + j, t] += _dot(backwards[j + 1, kept - lags :], past)
        if t == n:
            break
        precision = math.exp(-0.5 * level[t])
        z = eps[t] * precision
        g[t] = alpha * (abs(z) - MEAN_SIZE) + gamma * z
        by_z = gamma + (alpha if z > 0 else -alpha)
        for j in range(len(d)):
            news[j, t] = -0.5 * by_z * z * d[j, t]
        for j in range(k):
            news[j, t] += by_z * precision * d_eps[j, t]
        news[k + 1, t] += max(z, 0.0) - MEAN_SIZE / 2
        news[k + 2, t] += max(-z, 0.0) - MEAN_SIZE / 2
