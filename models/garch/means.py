"""Conditional means of returns."""

import math
from abc import ABC, abstractmethod

import numpy as np

from ..interfaces import Floats, Part
from ..kernel import kernel
from ..spec import Spec

_FREE = (-math.inf, math.inf)


def mean_of(spec: Spec) -> "Mean":
    if not (spec.constant or spec.ar or spec.ma or spec.fractional or spec.mean_x):
        return ZeroMean()
    if spec.ma or spec.fractional or spec.mean_x or not spec.constant:
        return Arfima(spec)
    return Autoregression(spec.ar)


class Mean(Part, ABC):
    """`regressors` is (regressor, day), in the user's units, for each day of `y` and the next."""

    @abstractmethod
    def filter(self, x: Floats, y: Floats, regressors: Floats) -> tuple[Floats, float, Floats]:
        """The last n days' residuals, the next day's mean, and the residuals' slopes (parameter, day)."""

    def simulate(self, x: Floats, y: Floats, regressors: Floats, shocks: Floats) -> Floats:
        """The values (path, day) that follow `y` when `shocks` are their residuals.

        `regressors` runs on over those days. This takes `filter` to be linear in `y`, alike on every day.
        """
        days = shocks.shape[1]
        padded = np.pad(regressors, ((0, 0), (0, 1)))
        of_zeros, of_impulse = (
            self.filter(x, np.concatenate((y, first * np.eye(1, days)[0])), padded)[0][-days:]
            for first in (0, 1)
        )
        values = shocks - of_zeros
        _divide(values, np.trim_zeros((of_impulse - of_zeros)[1:], "b"))
        return values


class ZeroMean(Mean):
    def filter(self, x: Floats, y: Floats, regressors: Floats) -> tuple[Floats, float, Floats]:
        return y, 0.0, np.empty((0, len(y)))


class Autoregression(Mean):
    """yₜ − μ = Σ φᵢ (yₜ₋ᵢ − μ) + εₜ, given the first `order` days, which have no residual."""

    def __init__(self, order: int) -> None:
        self.names = ("mu", *(f"ar{lag}" for lag in range(1, order + 1)))
        self.bounds = (_FREE,) * (order + 1)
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


class Arfima(Mean):
    """(1 − Σ φᵢLⁱ) (1 − L)^d (yₜ − μ − Σ bₖxₖₜ) = (1 + Σ θⱼLʲ) εₜ, of which any term may be absent.

    The first `ar` days have no residual. Earlier residuals, and deviations before the window, count as zero.
    """

    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        levels = (*["mu"] * spec.constant, *(f"mean_x_{name}" for name in spec.mean_x))
        bounds = dict.fromkeys((*levels, *(f"ar{lag}" for lag in range(1, spec.ar + 1))), _FREE)
        if len(bounds) < len(levels) + spec.ar:
            raise ValueError(f"mean_x lists a regressor twice: {', '.join(spec.mean_x)}")
        for lag in range(1, spec.ma + 1):
            limit = 0.999 * math.comb(spec.ma, lag)  # no invertible polynomial has a larger coefficient
            bounds[f"ma{lag}"] = (-limit, limit)
        if spec.fractional:
            bounds["mean_d"] = (-0.499, 0.499)
        self.names, self.bounds, self.starts = tuple(bounds), tuple(bounds.values()), ((0.0,) * len(bounds),)
        self._levels = len(levels)

    def to_search(self, params: Floats, scale: float) -> Floats:
        return self.from_search(params, 1 / scale)

    def from_search(self, x: Floats, scale: float) -> Floats:
        return np.concatenate((x[: self._levels] * scale, x[self._levels :]))

    def filter(self, x: Floats, y: Floats, regressors: Floats) -> tuple[Floats, float, Floats]:
        spec, levels, days = self._spec, self._levels, len(y) + 1
        if len(y) <= spec.ar:
            raise ValueError(f"{len(y)} days are too few for {spec.ar} lags")
        first_ma = levels + spec.ar
        theta = x[first_ma : first_ma + spec.ma]

        # Each parameter's slopes, then the series. With the next day's value at zero, its residual is −mean.
        rows = np.zeros((len(x) + 1, days))
        rows[: spec.constant], rows[spec.constant : levels] = -1.0, -regressors
        rows[-1, :-1] = y
        rows[-1] += (x[:levels, None] * rows[:levels]).sum(axis=0)
        if spec.fractional:
            lags = np.arange(1.0, days)
            weights = np.cumprod(np.concatenate(([1.0], (lags - 1 - x[-1]) / lags)), dtype=np.float64)
            rows[:levels], rows[-1] = _convolve(rows[:levels], weights), _convolve(rows[-1], weights)
            rows[-2] = _convolve(rows[-1], np.concatenate(([0.0], -1 / lags)))  # ln(1 − L)

        out = rows[:, spec.ar :].copy()
        for lag in range(1, spec.ar + 1):
            lagged = rows[:, spec.ar - lag : days - lag]
            out -= x[levels + lag - 1] * lagged
            out[levels + lag - 1] = -lagged[-1]
        if spec.ma:
            _divide(out[-1:], theta)
            for lag in range(1, spec.ma + 1):
                out[first_ma + lag - 1, lag:] = -out[-1, :-lag]
            _divide(out[:-1], theta)
        return out[-1, :-1], -float(out[-1, -1]), np.ascontiguousarray(out[:-1, :-1])


def _convolve(rows: Floats, weights: Floats) -> Floats:
    size = 1 << (2 * len(weights) - 2).bit_length()
    return np.fft.irfft(np.fft.rfft(rows, size) * np.fft.rfft(weights, size), size)[..., : len(weights)]


@kernel
def _divide(rows: Floats, theta: Floats) -> None:
    """Divide each row by 1 + Σ θⱼLʲ."""
    for t in range(rows.shape[1]):
        for j in range(min(t, len(theta))):
            for i in range(len(rows)):
                rows[i, t] -= theta[j] * rows[i, t - 1 - j]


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
