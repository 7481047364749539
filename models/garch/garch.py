"""GARCH (Bollerslev 1986), IGARCH (Engle and Bollerslev 1986) and GJR (Glosten, Jagannathan and Runkle 1993).

σₜ² = ω + Σ (αᵢ + γᵢ [εₜ₋ᵢ < 0]) εₜ₋ᵢ² + Σ βⱼ σₜ₋ⱼ² + Σ bₖ xₖₜ

Each is an APARCH with δ = 2, and runs on its recursion.
"""

import numpy as np

from ..interfaces import Distribution, Floats, Follow, Variance
from ..spec import Spec
from .aparch import BETA, NEWS, OMEGA, Aparch, first_lag, lag_names, orders, regressor_bounds
from .return_model import ReturnModel, compose


def garch(distribution: Distribution, spec: Spec) -> ReturnModel:
    return compose(Garch(*orders(spec), spec.x), distribution, spec)


def gjr(distribution: Distribution, spec: Spec) -> ReturnModel:
    return compose(Garch(*orders(spec), spec.x, asymmetric=True), distribution, spec)


def igarch(distribution: Distribution, spec: Spec) -> ReturnModel:
    if spec.q == 0:
        raise ValueError("IGARCH needs q of at least 1, since its last beta makes the weights sum to one")
    return compose(Igarch(*orders(spec), spec.x), distribution, spec)


class Garch(Variance):
    """GJR if `asymmetric`, and then searched over α and α + γ, the weights after a rise and after a fall."""

    def __init__(self, p: int, q: int, x: tuple[str, ...] = (), *, asymmetric: bool = False) -> None:
        o = p if asymmetric else 0
        self._aparch, self._p, self._o, self._first_x = Aparch(p, q, x), p, o, 1 + p + o + q
        lags = (*lag_names("alpha", p), *lag_names("gamma", o), *lag_names("beta", q))
        self.names = ("omega", *lags, *(f"x_{name}" for name in x))
        self.bounds = (OMEGA, *[NEWS] * (p + o), *[BETA] * q, *regressor_bounds(x))
        starts = ((0.03 if q else 0.8, 0.07, 0.9), (0.35, 0.15, 0.5))
        self.starts = tuple(
            (omega, *first_lag(alpha, p), *first_lag(alpha, o), *first_lag(beta, q), *[0.0] * len(x))
            for omega, alpha, beta in starts
        )

    def to_search(self, params: Floats, scale: float) -> Floats:
        return self._converted(params, scale**-2, 1)

    def from_search(self, x: Floats, scale: float) -> Floats:
        return self._converted(x, scale**2, -1)

    def filter(
        self, x: Floats, residuals: Floats, d_residuals: Floats, regressors: Floats
    ) -> tuple[Floats, Floats]:
        log_sigma, d = self._aparch.filter(
            self._nested(x), residuals, d_residuals, regressors, by_delta=False
        )
        fall, beta = len(d_residuals) + 1 + self._p, len(d_residuals) + 1 + 2 * self._p
        delta = len(d) - len(regressors) - 1
        if not self._o:
            d[fall - self._p : fall] += d[fall:beta]
        kept = fall + self._o
        for row in (*range(beta, delta), *range(delta + 1, len(d))):
            d[kept] = d[row]
            kept += 1
        return log_sigma, d[:kept]

    def simulate(self, x: Floats, residuals: Floats, regressors: Floats, z: Floats, follow: Follow) -> Floats:
        return self._aparch.simulate(self._nested(x), residuals, regressors, z, follow)

    def persistence(self, params: Floats, distribution: Distribution, shape: Floats) -> float:
        """Σ αᵢ + Σ γᵢ E(z² [z < 0]) + Σ βⱼ."""
        if not self._o:
            return float(params[1 : self._first_x].sum())
        nested = self._aparch.from_search(self._nested(self.to_search(params, 1.0)), 1.0)
        return self._aparch.persistence(nested, distribution, shape)

    def _converted(self, values: Floats, factor: float, sign: int) -> Floats:
        result = values.astype(np.float64)
        result[0] *= factor
        result[self._first_x :] *= factor
        result[1 + self._p : 1 + self._p + self._o] += sign * values[1 : 1 + self._o]
        return result

    def _nested(self, x: Floats) -> Floats:
        """APARCH's search coordinates."""
        return np.concatenate((x[: 1 + self._p], x[1 + self._o : self._first_x], [2.0], x[self._first_x :]))


class Igarch(Garch):
    """Σ αᵢ + Σ βⱼ = 1. Searched over the share that each weight takes of what those before it leave.

    The last share is 1.
    """

    def __init__(self, p: int, q: int, x: tuple[str, ...] = ()) -> None:
        super().__init__(p, q, x)
        self._weights = slice(1, 1 + p + q)
        self.bounds = (OMEGA, *[(0.0, 0.9999)] * (p + q - 1), (1.0, 1.0), *regressor_bounds(x))
        self.starts = tuple(
            (omega, *first_lag(alpha, p), *[0.9] * (q - 1), 1.0, *[0.0] * len(x))
            for omega, alpha in ((0.01, 0.07), (0.1, 0.3))
        )

    def to_search(self, params: Floats, scale: float) -> Floats:
        x = super().to_search(params, scale)
        weights = x[self._weights]
        weights[1:-1] /= 1 - np.cumsum(weights[:-2])
        weights[-1] = 1.0
        return x

    def from_search(self, x: Floats, scale: float) -> Floats:
        return super().from_search(self._as_garch(x), scale)

    def filter(
        self, x: Floats, residuals: Floats, d_residuals: Floats, regressors: Floats
    ) -> tuple[Floats, Floats]:
        log_sigma, d = super().filter(self._as_garch(x), residuals, d_residuals, regressors)
        rows, shares = d[len(d_residuals) :][self._weights], x[self._weights]
        left = np.cumprod(np.concatenate(([1.0], 1 - shares[:-1])))
        later = np.zeros(d.shape[1])  # the slope by what is left for the later weights
        for i in reversed(range(len(shares))):
            rows[i], later = left[i] * (rows[i] - later), shares[i] * rows[i] + (1 - shares[i]) * later
        return log_sigma, d

    def simulate(self, x: Floats, residuals: Floats, regressors: Floats, z: Floats, follow: Follow) -> Floats:
        return super().simulate(self._as_garch(x), residuals, regressors, z, follow)

    def _as_garch(self, x: Floats) -> Floats:
        plain = x.copy()
        plain[self._weights][1:] *= np.cumprod(1 - x[self._weights][:-1])
        return plain
