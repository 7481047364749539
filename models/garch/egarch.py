"""The exponential GARCH(p,q) of Nelson (1991).

ln σₜ² = ω + Σ (αᵢ (|zₜ₋ᵢ| − √(2/π)) + γᵢ zₜ₋ᵢ) + Σ βⱼ ln σₜ₋ⱼ² + Σ bₖ xₖₜ

Realized variance enters as its logarithm. In levels, one wild day would be raised to an exponent.
"""

import math

import numpy as np

from ..fitting.gaussian import weighted_sum
from ..interfaces import Distribution, Floats, Follow, Variance
from ..kernel import kernel
from ..spec import REALIZED, Spec
from .aparch import first_lag, lag_names, orders
from .return_model import ReturnModel, compose

MEAN_SIZE = math.sqrt(2 / math.pi)  # E|z| for the normal; under other errors ω absorbs the difference


def egarch(distribution: Distribution, spec: Spec) -> ReturnModel:
    return compose(Egarch(*orders(spec), spec.x), distribution, spec)


class Egarch(Variance):
    """Searched over the running sums α₁, α₁ + α₂…, of which none is negative.

    Otherwise a small σ makes a large z, which makes σ smaller still, and the filter can collapse.
    """

    def __init__(self, p: int, q: int, x: tuple[str, ...] = ()) -> None:
        self._p, self._q, self._betas = p, q, slice(1 + 2 * p, 1 + 2 * p + q)
        self._logged = [row for row, name in enumerate(x) if name == REALIZED]
        lags = (*lag_names("alpha", p), *lag_names("gamma", p), *lag_names("beta", q))
        self.names = ("omega", *lags, *(f"x_{name}" for name in x))
        free, news = (-math.inf, math.inf), (-5.0, 5.0)
        betas = [(-0.9999 * math.comb(q, lag), 0.9999 * math.comb(q, lag)) for lag in range(1, q + 1)]
        self.bounds = (free, *[(0.0, 5.0)] * p, *[news] * p, *betas, *[free] * len(x))
        self.starts = tuple(
            (0.0, *[alpha] * p, *first_lag(gamma, p), *first_lag(beta, q), *[0.0] * len(x))
            for alpha, gamma, beta in ((0.12, -0.05, 0.96), (0.25, 0.0, 0.6))
        )

    def to_search(self, params: Floats, scale: float) -> Floats:
        x = params.astype(np.float64)
        x[0] -= 2 * np.log(scale) * (1 - x[self._betas].sum())
        x[1 : self._p + 1] = np.cumsum(x[1 : self._p + 1])
        return x

    def from_search(self, x: Floats, scale: float) -> Floats:
        params = x.copy()
        params[0] += 2 * np.log(scale) * (1 - x[self._betas].sum())
        params[2 : self._p + 1] -= x[1 : self._p]
        return params

    def has_kinks(self, x: Floats) -> bool:
        return True

    def filter(
        self, x: Floats, residuals: Floats, d_residuals: Floats, regressors: Floats
    ) -> tuple[Floats, Floats]:
        days, lags = len(residuals) + 1, max(self._p, self._q)
        work, d = np.zeros((3, lags + days)), np.zeros((lags + days, len(d_residuals) + len(x)))
        k, params = len(d_residuals), self.from_search(x, 1.0)
        _recurse(params, self._p, self._q, residuals, d_residuals, self._terms(regressors), work, d)
        d[:, k + 1 : k + self._p] -= d[:, k + 2 : k + self._p + 1]
        return 0.5 * work[0, lags:], np.multiply(0.5, d[lags:].T, order="C")

    def simulate(self, x: Floats, residuals: Floats, regressors: Floats, z: Floats, follow: Follow) -> Floats:
        p, q, n, (paths, days) = self._p, self._q, len(residuals), z.shape
        log_sigma = self.filter(x, residuals, np.empty((0, n)), regressors)[0][:-1]
        x, terms = self.from_search(x, 1.0), self._terms(regressors)
        errors = np.hstack((np.tile(residuals[-p:] / np.exp(log_sigma[-p:]), (paths, 1)), z))
        logs = np.full((paths, q + days), x[0])
        logs[:, :q] = 2 * log_sigma[n - q :]
        for lag in range(1, p + 1):
            lagged = errors[:, p - lag : p - lag + days]
            logs[:, q:] += x[lag] * (np.abs(lagged) - MEAN_SIZE) + x[p + lag] * lagged
        today = terms[:, -1:]
        for day in range(q, q + days):
            if day > q:
                today = follow(day - q - 1, np.exp(0.5 * logs[:, day - 1]))
                today[self._logged] = np.log(today[self._logged])
            logs[:, day] += weighted_sum(x[self._betas.stop :], today)
            for lag, beta in enumerate(x[self._betas], 1):
                logs[:, day] += beta * logs[:, day - lag]
        return np.exp(0.5 * logs[:, q:])

    def exponentiates(self, regressor: int) -> bool:
        return regressor not in self._logged

    def persistence(self, params: Floats, distribution: Distribution, shape: Floats) -> float:
        return float(params[self._betas].sum())

    def _terms(self, regressors: Floats) -> Floats:
        terms = regressors.copy()
        for row in self._logged:
            if (terms[row] <= 0).any():
                raise ValueError(
                    "EGARCH takes the logarithm of rv. Leave out the days on which it is not positive"
                )
            terms[row] = np.log(terms[row])
        return terms


@kernel
def _recurse(
    x: Floats, p: int, q: int, eps: Floats, d_eps: Floats, regressors: Floats, work: Floats, d: Floats
) -> None:
    """`work` and `d`, which is (day, parameter), begin with max(p, q) days before the sample."""
    k, n = d_eps.shape
    lags, first_beta = max(p, q), 1 + 2 * p
    h, z, precision = work[0], work[1], work[2]  # h is ln σ²

    # Before the sample there is no news, and σ² is at the mean of ε².
    square = 0.0
    for t in range(n):
        square += eps[t] * eps[t]
    for day in range(lags):
        h[day] = math.log(square / n)
        for j in range(k):
            for t in range(n):
                d[day, j] += 2 * eps[t] * d_eps[j, t] / square

    for t in range(n + 1):
        now, total = lags + t, x[0]
        d[now, k] = 1.0
        for j in range(len(regressors)):
            total += x[first_beta + q + j] * regressors[j, t]
            d[now, k + first_beta + q + j] = regressors[j, t]
        for lag in range(1, lags + 1):
            then, carry = now - lag, 0.0
            if lag <= q:
                carry = x[first_beta + lag - 1]
                total += carry * h[then]
                d[now, k + first_beta + lag - 1] += h[then]
            if lag <= min(p, t):
                size = abs(z[then]) - MEAN_SIZE
                total += x[lag] * size + x[p + lag] * z[then]
                d[now, k + lag] += size
                d[now, k + p + lag] += z[then]
                by_z = x[p + lag] + (x[lag] if z[then] > 0 else -x[lag])
                carry -= 0.5 * by_z * z[then]
                for j in range(k):
                    d[now, j] += by_z * precision[then] * d_eps[j, t - lag]
            for j in range(d.shape[1]):
                d[now, j] += carry * d[then, j]
        h[now] = total
        if t < n:
            precision[now] = math.exp(-0.5 * total)
            z[now] = eps[t] * precision[now]
