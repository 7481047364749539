"""FIGARCH and its relatives, each as a weighted sum of past news.

σₜ^δ = (ω + c·xₜ) / (1 − βL) + λ(L) (|εₜ| − γεₜ)^δ
λ(L) = 1 − (1 − φL) (1 + α((1 − L)^d − 1)) / (1 − βL)

FIGARCH (Baillie, Bollerslev and Mikkelsen, 1996) has γ = 0, δ = 2 and α = 1. FIAPARCH (Tse, 1998) frees γ and
δ, and HYGARCH (Davidson, 2004) frees α. Chung (1999) writes σₜ² = σ² + λ(L)(εₜ² − σ²) and cuts off no lag.
"""

import math
from functools import partial
from typing import Literal

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from ..fitting.gaussian import weighted_sum
from ..interfaces import Distribution, Floats, Follow, Variance
from ..kernel import kernel
from ..spec import Spec
from .aparch import kept_positive, regressor_bounds
from .distributed_lags import TRUNCATION, carried, lagged_sum, orders, smooth
from .return_model import ReturnModel, compose

Family = Literal["figarch", "figarch-chung", "fiaparch", "hygarch"]

# Each coordinate's bounds, its value in a family that lacks it, and its two starts.
_COORDINATES = {
    "omega": ((1e-8, 100.0), 0.0, (0.03, 0.2)),
    "phi": ((0.0, 1.0), 0.0, (0.5, 0.3)),
    "d": ((0.0, 0.9999), 0.0, (0.5, 0.2)),
    "beta": ((0.0, 1.0), 0.0, (0.85, 0.4)),
    "log_alpha": ((1e-6, 0.9999), 0.0, (0.55, 0.2)),
    "gamma": ((-0.9999, 0.9999), 0.0, (0.4, 0.0)),
    "delta": ((0.5, 4.0), 2.0, (1.4, 2.0)),
}


def _model(family: Family, distribution: Distribution, spec: Spec) -> ReturnModel:
    return compose(Figarch(family, *orders(family, spec, 1, 1), spec.x), distribution, spec)


figarch = partial(_model, "figarch")
figarch_chung = partial(_model, "figarch-chung")
fiaparch = partial(_model, "fiaparch")
hygarch = partial(_model, "hygarch")


class Figarch(Variance):
    """No weight is negative if 0 ≤ φ ≤ (1 − d)/2 and 0 ≤ β ≤ αd + φ, and αd < 1 − φ keeps β below one.

    So φ, β and HYGARCH's αd are searched as shares of those ceilings, which makes the region a box.
    """

    def __init__(self, family: Family, p: int = 1, q: int = 1, regressors: tuple[str, ...] = ()) -> None:
        self._chung, self._hyperbolic = family == "figarch-chung", family == "hygarch"
        self._power = family == "fiaparch"
        present = (True, p > 0, True, q > 0, self._hyperbolic, self._power, self._power)
        self._own, self._own_lags = np.flatnonzero(present), np.flatnonzero(present[1:5])
        table = {name: row for (name, row), kept in zip(_COORDINATES.items(), present, strict=True) if kept}
        if self._chung:
            table["omega"] = ((1e-4, 100.0), 0.0, (1.0, 1.0))
        if self._hyperbolic:
            table["d"] = ((1e-3, 0.9999), *table["d"][1:])  # α = αd / d needs d above zero
        names = ("sigma2" if self._chung else "omega", *list(table)[1:])
        self.names = (*names, *(f"x_{name}" for name in regressors))
        self.bounds = (*(row[0] for row in table.values()), *regressor_bounds(regressors))
        starts = zip(*(row[2] for row in table.values()), strict=True)
        self.starts = tuple((*start, *(0.0,) * len(regressors)) for start in starts)

    def to_search(self, params: Floats, scale: float) -> Floats:
        (omega, phi, d, beta, log_alpha, gamma, delta), slopes = self._unpack(params)
        impact, unit = np.exp(log_alpha) * d, scale**delta
        of_phi, of_beta = _share(phi, (1 - d) / 2), _share(beta, impact + phi)
        return self._pack([omega / unit, of_phi, d, of_beta, impact / (1 - phi), gamma, delta], slopes / unit)

    def from_search(self, x: Floats, scale: float) -> Floats:
        (omega, *_, gamma, delta), slopes = self._unpack(x)
        (phi, d, beta, impact), unit = self._lag_terms(x)[0], scale**delta
        log_alpha = np.log(impact / d) if self._hyperbolic else 0.0
        return self._pack([omega * unit, phi, d, beta, log_alpha, gamma, delta], slopes * unit)

    def has_kinks(self, x: Floats) -> bool:
        # Below δ = 2 the curvature of |ε|^δ is infinite at zero.
        return bool(self._unpack(x)[0][6] < 2)

    def filter(
        self, x: Floats, residuals: Floats, d_residuals: Floats, regressors: Floats
    ) -> tuple[Floats, Floats]:
        (omega, *_, gamma, delta), slopes = self._unpack(x)
        terms, jacobian = self._lag_terms(x)
        (k, n), beta = d_residuals.shape, terms[2]
        jacobian, by_terms = jacobian[:, self._own_lags], self._weights(terms, n)
        # λ, and its derivatives by the coordinates that this family has.
        weights = np.vstack((by_terms[0], np.einsum("ij,it->jt", jacobian, by_terms[1:])))

        # The news, then its derivatives by the mean's parameters, γ and δ.
        base = np.abs(residuals) - gamma * residuals
        news = base**delta if self._power else base * base
        by_residual = delta * np.divide(news, residuals, out=np.zeros(n), where=residuals != 0)
        rows = [news, *(by_residual * d_residuals)]
        if self._power:
            base = np.maximum(base, 1e-100)
            rows += [-delta * news * residuals / base, news * np.log(base)]
        inputs = np.array(rows)

        # Before the sample the news is at a constant level, so only departures from it are convolved.
        before = inputs.mean(axis=1, keepdims=True)
        if self._chung:
            before[0], before[1:] = omega, 0.0
        size = next_fast_len(n + min(n, weights.shape[1]), real=True)
        of_inputs, of_weights = (np.asarray(rfft(part, size)) for part in (inputs - before, weights[:, :n]))
        products = np.concatenate((of_inputs * of_weights[0], of_inputs[0] * of_weights[1:]))
        sums = np.empty((len(products), n + 1))
        sums[:, 0], sums[:, 1:] = 0.0, np.asarray(irfft(products, size))[:, :n]
        h, by_inputs, by_lags = sums[0], sums[1 : len(inputs)], sums[len(inputs) :]
        if self._chung:
            h += omega
            by_omega = 1 - np.concatenate(([0.0], np.cumsum(weights[0])))
        else:
            totals = weights.sum(axis=1, keepdims=True)
            levels = np.concatenate((before * totals[0], before[0] * totals[1:]))
            levels[0] += omega / (1 - beta)
            levels[len(inputs) :, 0] += jacobian[2] * omega / (1 - beta) ** 2
            sums += levels
            by_omega = np.full(n + 1, 1 / (1 - beta))
        by_slopes, by_beta = smooth(regressors, beta, n)
        if len(slopes):
            h += slopes @ by_slopes
            by_lags += jacobian[2, :, None] * (slopes @ by_beta)

        derivatives = np.concatenate((by_inputs[:k], by_omega[None], by_lags, by_inputs[k:], by_slopes))
        derivatives *= 1 / (delta * h)
        log_sigma = np.log(h) / delta
        if self._power:
            derivatives[k + len(self._own) - 1] -= log_sigma / delta
        return log_sigma, derivatives

    def simulate(self, x: Floats, residuals: Floats, regressors: Floats, z: Floats, follow: Follow) -> Floats:
        (omega, *_, gamma, delta), slopes = self._unpack(x)
        terms, n, days = self._lag_terms(x)[0], len(residuals), z.shape[1]
        weights, beta = self._weights(terms, n + days)[0], terms[2]
        past = (np.abs(residuals) - gamma * residuals) ** delta
        before = omega if self._chung else past.mean()
        level = omega if self._chung else omega / (1 - beta) + before * weights.sum()
        known = level + carried(weights, past - before, days)
        added = weighted_sum(slopes, smooth(regressors, beta, n)[0][:, -1:])
        log_sigma = self.filter(x, residuals, np.empty((0, n)), regressors)[0]
        news, sigma = np.ascontiguousarray((np.abs(z) - gamma * z).T ** delta), np.empty(z.T.shape)
        for day in range(days):
            if day:
                added = beta * added + weighted_sum(slopes, follow(day - 1, sigma[day - 1]))
            power = kept_positive(known[day] + added + lagged_sum(weights, news[:day]), delta, log_sigma)
            sigma[day], news[day] = power ** (1 / delta), news[day] * power - before
        return sigma.T

    def _weights(self, terms: Floats, days: int) -> Floats:
        """λ₁, λ₂, … and below them their derivatives by `terms`."""
        weights = np.empty((5, days if self._chung else TRUNCATION))
        _expand(terms, weights)
        return weights

    def _lag_terms(self, x: Floats) -> tuple[Floats, Floats]:
        """φ, d, β and αd, and their derivatives by the four coordinates after ω."""
        of_phi, d, of_beta, of_impact = self._unpack(x)[0][1:5]
        phi, d_phi = of_phi * (1 - d) / 2, np.array([(1 - d) / 2, -of_phi / 2, 0, 0])
        unit = np.eye(4)
        impact, d_impact = d, unit[1]
        if self._hyperbolic:
            impact, d_impact = of_impact * (1 - phi), (1 - phi) * unit[3] - of_impact * d_phi
        beta, d_beta = of_beta * (impact + phi), of_beta * (d_impact + d_phi) + (impact + phi) * unit[2]
        return np.array([phi, d, beta, impact]), np.array([d_phi, unit[1], d_beta, d_impact])

    def _unpack(self, values: Floats) -> tuple[Floats, Floats]:
        """All seven of `_COORDINATES`, and the regressors' slopes."""
        full = np.array([row[1] for row in _COORDINATES.values()])
        full[self._own] = values[: len(self._own)]
        return full, values[len(self._own) :]

    def _pack(self, full: list[float], slopes: Floats) -> Floats:
        return np.concatenate((np.array(full)[self._own], slopes))


def _share(value: float, ceiling: float) -> float:
    if ceiling > 0:
        return value / ceiling
    return math.inf if value else 0.0


@kernel
def _expand(terms: Floats, weights: Floats) -> None:
    phi, d, beta, impact = terms[0], terms[1], terms[2], terms[3]
    weights[0, 0] = impact + phi - beta
    weights[1, 0], weights[2, 0], weights[3, 0], weights[4, 0] = 1.0, 0.0, -1.0, 1.0
    last, d_last = 1.0, 0.0  # a coefficient of (1 − (1 − L)^d) / d, and its derivative by d
    for i in range(1, weights.shape[1]):
        step = 1 / (i + 1)
        this, d_this = last * (i - d) * step, (d_last * (i - d) - last) * step
        weights[0, i] = beta * weights[0, i - 1] + impact * (this - phi * last)
        weights[1, i] = beta * weights[1, i - 1] - impact * last
        weights[2, i] = beta * weights[2, i - 1] + impact * (d_this - phi * d_last)
        weights[3, i] = beta * weights[3, i - 1] + weights[0, i - 1]
        weights[4, i] = beta * weights[4, i - 1] + this - phi * last
        last, d_last = this, d_this
