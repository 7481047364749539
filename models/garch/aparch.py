"""The asymmetric power ARCH(p,q) of Ding, Granger and Engle (1993).

σₜ^δ = ω + Σ αᵢ (|εₜ₋ᵢ| − γᵢ εₜ₋ᵢ)^δ + Σ βⱼ σₜ₋ⱼ^δ + Σ bₖ xₖₜ
"""

import math

import numpy as np

from ..fitting.gaussian import weighted_sum
from ..interfaces import Distribution, Floats, Follow, Variance
from ..kernel import kernel
from ..spec import REALIZED, Spec
from .return_model import ReturnModel, compose

OMEGA, NEWS, BETA = (1e-8, 100.0), (0.0, 10.0), (0.0, 0.9999)


def aparch(distribution: Distribution, spec: Spec) -> ReturnModel:
    return compose(Aparch(*orders(spec), spec.x), distribution, spec)


def orders(spec: Spec) -> tuple[int, int]:
    if spec.p == 0:
        raise ValueError('with p = 0 no return moves the variance. Raise p, or choose a "constant" model')
    return spec.p or 1, 1 if spec.q is None else spec.q


def lag_names(name: str, order: int) -> tuple[str, ...]:
    return tuple(f"{name}{lag}" if lag > 1 else name for lag in range(1, order + 1))


def first_lag(value: float, order: int) -> tuple[float, ...]:
    return (value, *[0.0] * order)[:order]


def regressor_bounds(x: tuple[str, ...]) -> tuple[tuple[float, float], ...]:
    """A negative weight on realized variance would turn the forecast negative after a wild day."""
    return tuple((0.0 if name == REALIZED else -math.inf, math.inf) for name in x)


def kept_positive(power: Floats, delta: float, log_sigma: Floats) -> Floats:
    """Simulated σ^δ, at the window's lowest where a regressor with a negative weight took it below zero."""
    return np.where(power <= 0, np.exp(delta * log_sigma.min()), power)


class Aparch(Variance):
    """Searched over ω, each α(1 − γ)^δ, each α(1 + γ)^δ, each β, δ and the regressors' coefficients.

    The second and third weigh |ε|^δ after a rise and after a fall. The recursion is linear in them, so γ = 1,
    where equity indices sit and the slope in γ is zero or infinite, becomes an ordinary bound at zero.
    """

    def __init__(self, p: int = 1, q: int = 1, x: tuple[str, ...] = ()) -> None:
        self._p, self._q, self._delta = p, q, 1 + 2 * p + q
        lags = (*lag_names("alpha", p), *lag_names("gamma", p), *lag_names("beta", q))
        self.names = ("omega", *lags, "delta", *(f"x_{name}" for name in x))
        self.bounds = (OMEGA, *[NEWS] * (2 * p), *[BETA] * q, (0.5, 4.0), *regressor_bounds(x))
        starts = ((0.03 if q else 0.8, 0.04, 0.12, 0.9, 1.4), (0.35, 0.15, 0.15, 0.5, 2.0))
        self.starts = tuple(
            (omega, *first_lag(rise, p), *first_lag(fall, p), *first_lag(beta, q), delta, *[0.0] * len(x))
            for omega, rise, fall, beta, delta in starts
        )

    def to_search(self, params: Floats, scale: float) -> Floats:
        x, p, delta = params.astype(np.float64), self._p, params[self._delta]
        for i in range(1, p + 1):
            alpha, gamma = params[i], params[p + i]
            x[i], x[p + i] = alpha * (1 - gamma) ** delta, alpha * (1 + gamma) ** delta
        x[0] /= scale**delta
        x[self._delta + 1 :] /= scale**delta
        return x

    def from_search(self, x: Floats, scale: float) -> Floats:
        params, p, delta = x.copy(), self._p, x[self._delta]
        for i in range(1, p + 1):
            up, down = x[i] ** (1 / delta), x[p + i] ** (1 / delta)
            params[i] = ((up + down) / 2) ** delta
            params[p + i] = (down - up) / (down + up) if down + up > 0 else 0.0
        params[0] *= scale**delta
        params[self._delta + 1 :] *= scale**delta
        return params

    def has_kinks(self, x: Floats) -> bool:
        # Below δ = 2 the curvature of |ε|^δ is infinite at zero, and below 1 so is its slope.
        return bool(x[self._delta] < 2)

    @np.errstate(all="ignore")  # a negative variance gives NaN, which the caller checks
    def filter(
        self, x: Floats, residuals: Floats, d_residuals: Floats, regressors: Floats, *, by_delta: bool = True
    ) -> tuple[Floats, Floats]:
        """Without `by_delta`, δ must be 2, and its row of derivatives means nothing. That saves time."""
        # Logarithms and powers are numpy's, which takes several days at once where numba takes one.
        if by_delta:
            log_size = np.log(np.maximum(np.abs(residuals), 1e-100))
            power = np.exp(x[self._delta] * log_size)
        else:
            log_size = power = residuals * residuals
        h, d = _recurse(x, self._p, self._q, by_delta, residuals, log_size, power, d_residuals, regressors)
        log_sigma = np.log(h)
        _to_log_sigma(x[self._delta], len(d_residuals) + self._delta, h, log_sigma, d)
        return log_sigma, d

    def simulate(self, x: Floats, residuals: Floats, regressors: Floats, z: Floats, follow: Follow) -> Floats:
        p, n, delta = self._p, len(residuals), x[self._delta]
        rise, fall, beta = x[1 : p + 1], x[p + 1 : 2 * p + 1], x[2 * p + 1 : self._delta]
        log_sigma = self.filter(x, residuals, np.empty((0, n)), regressors)[0]
        eps, power = list(residuals[-p:]), list(np.exp(delta * log_sigma[-self._q - 2 : -1]))
        sigma, terms = np.empty(z.shape), regressors[:, -1:]
        for day in range(z.shape[1]):
            if day:
                terms = follow(day - 1, sigma[:, day - 1])
            today = x[0] + weighted_sum(x[self._delta + 1 :], terms)
            today = today + sum(b * power[-j] for j, b in enumerate(beta, 1))
            for i in range(p):
                today = today + np.where(eps[-1 - i] > 0, rise[i], fall[i]) * abs(eps[-1 - i]) ** delta
            today = kept_positive(today, delta, log_sigma)
            sigma[:, day] = today ** (1 / delta)
            eps, power = [*eps[1:], sigma[:, day] * z[:, day]], [*power[1:], today]
        return sigma

    def persistence(self, params: Floats, distribution: Distribution, shape: Floats) -> float:
        """Σ αᵢ E(|z| − γᵢz)^δ + Σ βⱼ."""
        x, p = self.to_search(params, 1.0), self._p
        total = x[2 * p + 1 : self._delta].sum()
        for side, weight in ((1, x[1 : p + 1].sum()), (-1, x[p + 1 : 2 * p + 1].sum())):
            if weight:
                total += weight * _half_moment(distribution, shape, x[self._delta], side)
        return float(total)


def _half_moment(distribution: Distribution, shape: Floats, delta: float, side: int) -> float:
    """The integral of |z|^δ × density over one side of zero; infinite if the tail is too heavy."""
    # In ln |z| a power tail is a straight exponential, so what lies beyond the grid has a closed form.
    logs, step = np.linspace(-25, 25, 20_001, retstep=True)
    values = np.exp((delta + 1) * logs) * distribution.pdf(side * np.exp(logs), shape)
    total = float(np.trapezoid(values, dx=float(step)))
    if not values[-1] > 0:
        return total
    decay = math.log(values[-101] / values[-1]) / (100 * float(step))
    return total + values[-1] / decay if decay > 1e-9 else math.inf


@kernel
def _add_lagged(total: Floats, values: Floats, factors: Floats, lag: int) -> None:
    """Add values × factors, `lag` days late. Before the sample, that product is at its mean."""
    n, later, mean = len(values), total[lag:], 0.0
    for t in range(len(later)):
        term = values[t] * factors[t]
        later[t] += term
        mean += term
    for t in range(len(later), n):
        mean += values[t] * factors[t]
    for t in range(min(lag, n + 1)):
        total[t] += mean / n


@kernel
def _carry_forward(rows: Floats, beta: float) -> None:
    """Divide each row by 1 − βL. Each day needs the one before, so six rows run at once for speed."""
    last = len(rows) - 1
    for j in range(0, len(rows), 6):
        # Past the end the last row stands in, and gets the same values more than once.
        r0, r1, r2 = rows[j], rows[min(j + 1, last)], rows[min(j + 2, last)]
        r3, r4, r5 = rows[min(j + 3, last)], rows[min(j + 4, last)], rows[min(j + 5, last)]
        v0 = v1 = v2 = v3 = v4 = v5 = 0.0
        for t in range(len(r0)):
            v0, v1, v2 = r0[t] + beta * v0, r1[t] + beta * v1, r2[t] + beta * v2
            v3, v4, v5 = r3[t] + beta * v3, r4[t] + beta * v4, r5[t] + beta * v5
            r0[t], r1[t], r2[t], r3[t], r4[t], r5[t] = v0, v1, v2, v3, v4, v5


@kernel
def _recurse(
    x: Floats,
    p: int,
    q: int,
    by_delta: bool,
    eps: Floats,
    log_size: Floats,
    power: Floats,
    d_eps: Floats,
    regressors: Floats,
) -> tuple[Floats, Floats]:
    """σ^δ and its derivatives. `log_size` is ln |ε|, read only if `by_delta`, and `power` is |ε|^δ."""
    k, n = d_eps.shape
    first_beta, at_delta = 1 + 2 * p, 1 + 2 * p + q
    delta = x[at_delta]
    h, d, weight, news = np.empty(n + 1), np.zeros((k + len(x), n + 1)), np.empty(n), np.empty(n)

    square = 0.0
    for t in range(n):
        square += eps[t] * eps[t]
    square /= n

    # What ω, the regressors and the news add to each day's σ^δ, and to its derivatives.
    for t in range(n + 1):
        h[t], d[k, t] = x[0], 1.0
    for j in range(len(regressors)):
        for t in range(n + 1):
            h[t] += x[at_delta + 1 + j] * regressors[j, t]
            d[k + at_delta + 1 + j, t] = regressors[j, t]
    for lag in range(1, p + 1):
        rise, fall = x[lag], x[p + lag]
        for t in range(n):
            weight[t], news[t] = 1.0 if eps[t] > 0 else 0.0, 0.0 if eps[t] > 0 else 1.0
        _add_lagged(d[k + lag], power, weight, lag)
        _add_lagged(d[k + p + lag], power, news, lag)
        for t in range(n):
            weight[t] = rise if eps[t] > 0 else fall
            news[t] = weight[t] * power[t]
        _add_lagged(h, power, weight, lag)
        if by_delta:
            _add_lagged(d[k + at_delta], news, log_size, lag)
        for t in range(n):
            news[t] = delta * news[t] / eps[t] if eps[t] != 0 else 0.0
        for j in range(k):
            _add_lagged(d[j], news, d_eps[j], lag)

    # Before the sample, σ² is at the mean of ε².
    before = math.exp(0.5 * delta * math.log(square))
    for lag in range(1, q + 1):
        beta = x[first_beta + lag - 1]
        for day in range(min(lag, n + 1)):
            h[day] += beta * before
            d[k + first_beta + lag - 1, day] = before
            d[k + at_delta, day] += beta * before * 0.5 * math.log(square)
            for j in range(k):
                total = 0.0
                for t in range(n):
                    total += eps[t] * d_eps[j, t]
                d[j, day] += beta * before * delta * total / (n * square)

    if q == 1:  # the same as below, but the usual case is worth a loop that compiles tighter
        beta, by_beta, today = x[first_beta], d[k + first_beta], h[0]
        for t in range(n):
            by_beta[t + 1] = today
            today = h[t + 1] = h[t + 1] + beta * today
        _carry_forward(d, beta)
    else:
        for t in range(n + 1):
            for i in range(min(q, t)):
                h[t] += x[first_beta + i] * h[t - 1 - i]
                d[k + first_beta + i, t] += h[t - 1 - i]
                for j in range(len(d)):
                    d[j, t] += x[first_beta + i] * d[j, t - 1 - i]
    return h, d


@kernel
def _to_log_sigma(delta: float, by_delta: int, h: Floats, log_sigma: Floats, d: Floats) -> None:
    """Turn ln σ^δ into ln σ, and the derivatives of `h` = σ^δ into its own. Row `by_delta` is δ's."""
    n, inverse, slope = len(h) - 1, 1 / delta, np.empty(len(h))
    for t in range(n + 1):
        log_sigma[t] *= inverse
        slope[t] = inverse / h[t]
    for j in range(len(d)):
        for t in range(n + 1):
            d[j, t] *= slope[t]
    for t in range(n + 1):
        d[by_delta, t] -= log_sigma[t] * inverse
