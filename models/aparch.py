"""The asymmetric power ARCH(1,1) of Ding, Granger and Engle (1993).

σₜ^δ = ω + α (|εₜ₋₁| − γ εₜ₋₁)^δ + β σₜ₋₁^δ
"""

import math

import numpy as np

from .interfaces import Distribution, Floats, Variance
from .kernel import kernel
from .means import Autoregression
from .return_model import ReturnModel
from .spec import Spec


def aparch(distribution: Distribution, spec: Spec) -> ReturnModel:
    return ReturnModel(Autoregression(spec.ar), Aparch(), distribution)


class Aparch(Variance):
    """Searched over ω, α(1 − γ)^δ, α(1 + γ)^δ, β and δ.

    The middle two weigh |ε|^δ after a rise and after a fall. The recursion is linear in them, so γ = 1,
    where equity indices sit and the slope in γ is zero or infinite, becomes an ordinary bound at zero.
    """

    names = ("omega", "alpha", "gamma", "beta", "delta")
    bounds = ((1e-8, 100.0), (0.0, 10.0), (0.0, 10.0), (0.0, 0.9999), (0.5, 4.0))
    starts = ((0.03, 0.04, 0.12, 0.9, 1.4), (0.35, 0.15, 0.15, 0.5, 2.0))

    def to_search(self, params: Floats, scale: float) -> Floats:
        omega, alpha, gamma, beta, delta = params
        rise, fall = alpha * (1 - gamma) ** delta, alpha * (1 + gamma) ** delta
        return np.array([omega / scale**delta, rise, fall, beta, delta])

    def from_search(self, x: Floats, scale: float) -> Floats:
        omega, rise, fall, beta, delta = x
        up, down = rise ** (1 / delta), fall ** (1 / delta)
        gamma = (down - up) / (down + up) if down + up > 0 else 0.0
        return np.array([omega * scale**delta, ((up + down) / 2) ** delta, gamma, beta, delta])

    def has_kinks(self, x: Floats) -> bool:
        # Below δ = 2 the curvature of |ε|^δ is infinite at zero, and below 1 so is its slope.
        return bool(x[4] < 2)

    def filter(
        self, x: Floats, residuals: Floats, d_residuals: Floats, regressors: Floats
    ) -> tuple[Floats, Floats]:
        days = len(residuals) + 1
        log_sigma, derivatives = np.empty(days), np.empty((len(d_residuals) + 5, days))
        _recurse(x, residuals, d_residuals, log_sigma, derivatives, np.empty((2, days)))
        return log_sigma, derivatives


@kernel
def _recurse(x: Floats, eps: Floats, d_eps: Floats, log_sigma: Floats, d: Floats, work: Floats) -> None:
    omega, rise, fall, beta, delta = x[0], x[1], x[2], x[3], x[4]
    k, n = d_eps.shape
    h, slope = work[0], work[1]  # σ^δ, and the derivative of a day's news by its residual

    # What each day's news adds to the next day's σ^δ, and to its derivatives.
    square = 0.0
    for t in range(n):
        square += eps[t] * eps[t] / n
        log_sigma[t] = math.log(max(abs(eps[t]), 1e-100))
    for t in range(n):
        slope[t] = math.exp(delta * log_sigma[t])
    for t in range(n):
        up = slope[t] if eps[t] > 0 else 0.0
        down = slope[t] - up
        news = rise * up + fall * down
        h[t + 1] = news
        d[k + 1, t + 1], d[k + 2, t + 1], d[k + 4, t + 1] = up, down, news * log_sigma[t]
        slope[t] = delta * news / eps[t] if eps[t] != 0 else 0.0
    for j in range(k):
        for t in range(n):
            d[j, t + 1] = slope[t] * d_eps[j, t]
    for t in range(n):
        d[k, t + 1], d[k + 3, t + 1] = 1.0, 0.0

    # Before the sample, the news is at its mean, and σ² at the mean of ε².
    before = math.exp(0.5 * delta * math.log(square))
    total = 0.0
    for t in range(n):
        total += h[t + 1]
    h[0] = omega + total / n + beta * before
    for j in range(k + 5):
        total = 0.0
        for t in range(n):
            total += d[j, t + 1]
        d[j, 0] = total / n
    for j in range(k):
        total = 0.0
        for t in range(n):
            total += eps[t] * d_eps[j, t]
        d[j, 0] += beta * before * delta * total / (n * square)
    d[k + 3, 0] = before
    d[k + 4, 0] += beta * before * 0.5 * math.log(square)

    for t in range(n):
        h[t + 1] += omega + beta * h[t]
        d[k + 3, t + 1] = h[t]
    for t in range(n):
        for j in range(k + 5):
            d[j, t + 1] += beta * d[j, t]

    # From σ^δ to ln σ.
    for t in range(n + 1):
        log_sigma[t] = math.log(h[t]) / delta
        slope[t] = 1 / (delta * h[t])
    for j in range(k + 5):
        for t in range(n + 1):
            d[j, t] *= slope[t]
    for t in range(n + 1):
        d[k + 4, t] -= log_sigma[t] / delta
