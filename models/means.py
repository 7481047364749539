"""Conditional means of returns."""

import math

import numpy as np

from .interfaces import Floats, Mean
from .kernel import kernel


class ZeroMean(Mean):
    def filter(self, x: Floats, y: Floats) -> tuple[Floats, float, Floats]:
        return y, 0.0, np.empty((0, len(y)))


class Autoregression(Mean):
    """yₜ − μ = Σ φᵢ (yₜ₋ᵢ − μ) + εₜ, with y at μ before the sample, so that every day counts."""

    def __init__(self, order: int) -> None:
        self.names = ("mu", *(f"ar{lag}" for lag in range(1, order + 1)))
        self.bounds = ((-math.inf, math.inf),) * (order + 1)
        self.starts = ((0.0,) * (order + 1),)

    def to_search(self, params: Floats, scale: float) -> Floats:
        return np.concatenate((params[:1] / scale, params[1:]))

    def from_search(self, x: Floats, scale: float) -> Floats:
        return np.concatenate((x[:1] * scale, x[1:]))

    def filter(self, x: Floats, y: Floats) -> tuple[Floats, float, Floats]:
        residuals, derivatives = np.empty(len(y)), np.zeros((len(x), len(y)))
        return residuals, _autoregress(x, y, residuals, derivatives), derivatives


@kernel
def _autoregress(x: Floats, y: Floats, residuals: Floats, derivatives: Floats) -> float:
    n, mu = len(y), x[0]
    for t in range(n):
        residuals[t] = y[t] - mu
        derivatives[0, t] = -1.0
    forecast = mu
    for lag in range(1, min(len(x), n + 1)):
        phi = x[lag]
        later, by_mu, by_phi = residuals[lag:], derivatives[0, lag:], derivatives[lag, lag:]
        for t in range(n - lag):
            later[t] -= phi * (y[t] - mu)
            by_mu[t] += phi
            by_phi[t] = mu - y[t]
        forecast += phi * (y[n - lag] - mu)
    return forecast
