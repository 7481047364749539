"""Conditional means of returns."""

import math

import numpy as np

from .interfaces import Floats, Mean
from .kernel import kernel


class ZeroMean(Mean):
    def filter(self, x: Floats, y: Floats, regressors: Floats) -> tuple[Floats, float, Floats]:
        return y, 0.0, np.empty((0, len(y)))


class Autoregression(Mean):
    """yₜ − μ = Σ φᵢ (yₜ₋ᵢ − μ) + εₜ, given the first `order` days, which have no residual."""

    def __init__(self, order: int) -> None:
        self.names = ("mu", *(f"ar{lag}" for lag in range(1, order + 1)))
        self.bounds = ((-math.inf, math.inf),) * (order + 1)
        self.starts = ((0.0,) * (order + 1),)

    def to_search(self, params: Floats, scale: float) -> Floats:
        return np.concatenate((params[:1] / scale, params[1:]))

    def from_search(self, x: Floats, scale: float) -> Floats:
        return np.concatenate((x[:1] * scale, x[1:]))

    def filter(self, x: Floats, y: Floats, regressors: Floats) -> tuple[Floats, float, Floats]:
        days = len(y) - (len(x) - 1)
        if days < 1:
            raise ValueError(f"{len(y)} days are too few for {len(x) - 1} lags")
        residuals, derivatives = np.empty(days), np.empty((len(x), days))
        return residuals, _autoregress(x, y, residuals, derivatives), derivatives


@kernel
def _autoregress(x: Floats, y: Floats, residuals: Floats, derivatives: Floats) -> float:
    order, mu = len(x) - 1, x[0]
    forecast, by_mu, current = mu, -1.0, y[order:]
    for t in range(len(residuals)):
        residuals[t] = current[t] - mu
    for lag in range(1, order + 1):
        phi, lagged = x[lag], y[order - lag :]
        for t in range(len(residuals)):
            residuals[t] -= phi * (lagged[t] - mu)
            derivatives[lag, t] = mu - lagged[t]
        forecast += phi * (y[len(y) - lag] - mu)
        by_mu += phi
    for t in range(len(residuals)):
        derivatives[0, t] = by_mu
    return forecast
