"""Regression with ARFIMA(p,d,q) errors, by exact likelihood or by conditional sum of squares.

φ(L) (1 − L)^d (yₜ − xₜβ) = θ(L) εₜ, with φ(L) = 1 − φ₁L − … and θ(L) = 1 + θ₁L + …
"""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np
from scipy.linalg import solve_triangular

from ..fitting.gaussian import Concentrated, has_residuals, held_values, log_densities, regress, weighted_sum
from ..fitting.inference import covariances, numeric_scores
from ..fitting.optimizer import maximize
from ..interfaces import Covariances, Floats
from ..kernel import kernel
from .likelihood import fit_arfima, innovations

_EDGE = 0.995  # of a partial autocorrelation
_LONGEST_ECHO = 200_000  # days; an autoregression that takes longer to die out counts as a unit root


class ArfimaRegression:
    """The parameters are β, φ, d, θ and σ². `design` is (regressor, day), and may run on beyond `y`.

    φ and θ are searched as partial autocorrelations, which keeps them stationary and invertible inside a box.
    A polynomial with a fixed coefficient is searched as it is.
    """

    def __init__(
        self,
        regressors: tuple[str, ...],
        ar_prefix: str,
        p: int,
        q: int,
        fixed: Mapping[str, float],
        *,
        exact: bool = True,
    ) -> None:
        ar, ma = ([f"{prefix}{lag + 1}" for lag in range(n)] for prefix, n in ((ar_prefix, p), ("ma", q)))
        self.names = (*regressors, *ar, "d", *ma, "sigma2")
        self._k, self._p, self._exact = len(regressors), p, exact
        self._filter = _exact if exact else _conditional
        self.has_profile = exact and (p, q) == (0, 1) and not fixed
        self._held = held_values(self.names, fixed)
        self._d_range = (-0.499, 0.499999 if exact else 0.999)
        if not self._d_range[0] <= fixed.get("d", 0.0) <= self._d_range[1]:
            raise ValueError(f"d cannot be fixed at {fixed['d']}. Choose from -0.499 to {self._d_range[1]}")

        held = self._held[self._k : -1]
        self._polynomials = ((slice(p), 1.0), (slice(p + 1, None), -1.0))
        self._as_partials = [(own, sign) for own, sign in self._polynomials if np.isnan(held[own]).all()]
        for own, sign in self._polynomials:
            if _largest_root(sign * np.nan_to_num(held[own])) >= 1:
                raise ValueError(
                    f"with any free ones at zero, the fixed values of {', '.join(ar if sign > 0 else ma)} "
                    f"are not {'stationary' if sign > 0 else 'invertible'}. Fix them nearer to zero"
                )
        lower, upper = np.full(len(held), -np.inf), np.full(len(held), np.inf)
        for own, _ in self._as_partials:
            lower[own], upper[own] = -_EDGE, _EDGE
        lower[p], upper[p] = map(self._stretch, self._d_range)
        pinned = held.copy()
        pinned[p] = self._stretch(held[p])
        self._lower, self._upper = (np.where(np.isnan(held), bound, pinned) for bound in (lower, upper))
        # Memory can sit in d or in a root of φ, and each has its own peak.
        starts = [(0.0, 0.4, 0.0), (0.0, 0.45, -0.7)][: 1 + bool(q)] + [(0.9, 0.0, -0.4)] * bool(p)
        self._starts = [
            np.concatenate((phi * np.eye(1, p)[0], [self._stretch(d)], theta * np.eye(1, q)[0]))
            for phi, d, theta in starts
        ]

    def fit(self, y: Floats, design: Floats, start: Floats | None, *, restart: bool) -> tuple[Floats, bool]:
        """The parameters, and whether the search converged."""
        design = design[:, : len(y)]
        if self.has_profile:
            fit = fit_arfima(y, design, None if start is None else (start[-3], start[-2]), restart=restart)
            return np.array([*fit.beta, fit.d, fit.theta, fit.sigma2]), fit.converged
        warm = None if start is None else self._to_search(start[self._k : -1])
        evaluate = partial(self._evaluate, np.vstack((design, y)))
        with np.errstate(all="ignore"):  # trial points may be explosive
            best = maximize(evaluate, self._lower, self._upper, cold=self._starts, warm=warm, restart=restart)
        point = best.point
        params = np.array([*point.beta, *self._from_search(point.x), point.sigma2])
        converged = best.converged and has_residuals(y, point.sigma2)
        return np.where(np.isnan(self._held), params, self._held), converged

    def predict(self, y: Floats, design: Floats, params: Floats) -> tuple[Floats, Floats, float]:
        """The prediction of each day and the next, the variances of their errors, and the log-likelihood."""
        level = self.level(design, params)
        padded = np.append(y - level[:-1], 0.0)
        (errors,), variances = self._whiten(padded[None], params[self._k : -1])
        variances = variances * params[-1]
        return level + (padded - errors), variances, float(log_densities(errors, variances)[:-1].sum())

    def level(self, design: Floats, params: Floats) -> Floats:
        return weighted_sum(params[: self._k], design)

    def continue_errors(self, errors: Floats, params: Floats, z: Floats) -> tuple[Floats, Floats]:
        """Predictions (path, day) of yₜ − xₜβ after `errors`, given the path so far, and each day's variance.

        `z` are the standardized innovations. The filter is linear, so its response to a unit on each
        coming day is a triangular system that turns innovations back into values.
        """
        days, ahead = len(errors), z.shape[1]
        rows = np.vstack((np.append(errors, np.zeros(ahead)), np.eye(ahead, days + ahead, days)))
        white, variances = self._whiten(rows, params[self._k : -1])
        variances = variances[days:] * params[-1]
        shocks = z * np.sqrt(variances)
        values = solve_triangular(
            white[1:, days:].T, (shocks - white[0, days:]).T, lower=True, unit_diagonal=True
        )
        return values.T - shocks, variances

    def covariances(self, y: Floats, design: Floats, params: Floats) -> Covariances:
        k, design = self._k, design[:, : len(y)]

        def logliks(point: Floats) -> Floats:
            return self._logliks(y - self.level(design, point), point[k:-1], point[-1])

        x = self._to_search(params[k:-1])
        stuck = (x - self._lower < 1e-7) | (self._upper - x < 1e-7)
        for own, _ in self._as_partials:
            stuck[own] = stuck[own].any()
        held = ~np.isnan(self._held)
        held[k:-1] |= stuck
        steps = np.full(len(params), 1e-4)
        sizes = np.sqrt(np.square(design).mean(axis=1))
        steps[:k] = math.sqrt(params[-1]) / np.where(sizes > 0, sizes, 1.0)  # a parabola allows any step
        steps[-1] *= params[-1]
        lower, upper = np.full(len(params), -np.inf), np.full(len(params), np.inf)
        if self._exact:
            upper[k + self._p] = 0.5
            steps[k + self._p] = min(1e-4, (0.5 - params[k + self._p]) / 1000)
        lower[held] = upper[held] = params[held]
        return covariances(numeric_scores(logliks, steps), params, lower, upper)

    def _evaluate(self, columns: Floats, x: Floats) -> Concentrated:
        white, variances = self._whiten(columns, self._from_search(x))
        white = white / np.sqrt(variances)
        held = np.append(self._held[: self._k], self._held[-1])
        beta, sigma2, residuals = regress(white[:-1], white[-1], held)
        loglik = float((log_densities(residuals, sigma2) - np.log(variances) / 2).sum())
        errors = columns[-1] - weighted_sum(beta, columns[:-1])
        return Concentrated(
            x, loglik, beta, sigma2, lambda point: self._logliks(errors, self._from_search(point), sigma2)
        )

    def _logliks(self, errors: Floats, memory: Floats, sigma2: float) -> Floats:
        (surprises,), variances = self._whiten(errors[None], memory)
        return log_densities(surprises, variances * sigma2)

    def _whiten(self, rows: Floats, memory: Floats) -> tuple[Floats, Floats]:
        phi, d, theta = memory[: self._p], float(memory[self._p]), memory[self._p + 1 :]
        if len(theta) > 1 and _largest_root(-theta) > 1.001:
            return np.full(rows.shape, np.nan), np.full(rows.shape[1], np.nan)
        return self._filter(rows, phi, d, theta)

    def _stretch(self, d: float) -> float:
        """The exact likelihood is nearly straight in −ln(½ − d) next to d = ½."""
        return -math.log(0.5 - d) if self._exact else d

    def _to_search(self, memory: Floats) -> Floats:
        x = memory.copy()
        x[self._p] = self._stretch(x[self._p])
        for own, sign in self._as_partials:
            part = sign * x[own]
            for lag in range(len(part) - 1, 0, -1):
                part[:lag] = (part[:lag] + part[lag] * part[:lag][::-1]) / (1 - part[lag] ** 2)
            x[own] = sign * part
        return x

    def _from_search(self, x: Floats) -> Floats:
        memory = x.copy()
        if self._exact:
            memory[self._p] = 0.5 - math.exp(-x[self._p])
        for own, sign in self._as_partials:
            part = sign * x[own]
            for lag in range(1, len(part)):
                part[:lag] = part[:lag] - part[lag] * part[:lag][::-1]
            memory[own] = sign * part
        return memory


def _exact(rows: Floats, phi: Floats, d: float, theta: Floats) -> tuple[Floats, Floats]:
    """Each of `rows` (row, day) less its prediction, and each day's variance of that over σ².

    The prediction is from the window's earlier days alone. NaN unless the process is stationary.
    """
    if not len(phi) and len(theta) <= 1:
        return innovations(rows, d, float(theta.sum()))
    errors, variances = np.empty(rows.shape), np.empty(rows.shape[1])
    _durbin_levinson(_autocovariances(phi, d, theta, rows.shape[1]), rows, errors, variances)
    return errors, variances


def _conditional(rows: Floats, phi: Floats, d: float, theta: Floats) -> tuple[Floats, Floats]:
    """As `_exact`, but given that all was zero before the window."""
    from scipy.signal import fftconvolve, lfilter  # slow to import, and no default model needs it

    days = rows.shape[1]
    lags = np.arange(1, days)
    weights = np.append(1.0, np.cumprod((lags - 1 - d) / lags))
    weights = np.asarray(lfilter(np.append(1.0, -phi), np.append(1.0, theta), weights))
    return fftconvolve(rows, weights[None], axes=1)[:, :days], np.ones(days)


def _largest_root(phi: Floats) -> float:
    """The rate at which an autoregression forgets; below 1 if it is stationary."""
    if not np.isfinite(phi).all():
        return math.inf
    return float(np.abs(np.roots(np.append(1.0, -phi))).max(initial=0.0))


def _autocovariances(phi: Floats, d: float, theta: Floats, days: int) -> Floats:
    """Hosking's (1981) for fractional noise, passed through θ/φ forwards and backwards."""
    from scipy.signal import lfilter

    rate = _largest_root(phi)
    echo = -40 / math.log(max(rate, 0.5)) if rate < 1 else math.inf
    if echo > _LONGEST_ECHO:
        return np.full(days, np.nan)
    margin = int(echo) + len(phi) + len(theta)
    lags = np.arange(1, days + margin)
    noise = np.append(1.0, np.cumprod((lags - 1 + d) / (lags - d)))
    series = np.concatenate((noise[margin:0:-1], noise))
    for _ in range(2):
        series = np.asarray(lfilter(np.append(1.0, theta), np.append(1.0, -phi), series))[::-1]
    return series[margin : margin + days] * (math.gamma(1 - 2 * d) / math.gamma(1 - d) ** 2)


@kernel
def _durbin_levinson(gamma: Floats, rows: Floats, errors: Floats, variances: Floats) -> None:
    """The prediction's weights are kept in both orders, so that every loop runs forwards and vectorizes."""
    n = len(gamma)
    ahead, back, variance = np.empty(n), np.empty(n), gamma[0]
    for t in range(n):
        oldest_first, later = ahead[n - t :], gamma[1:]
        variances[t] = variance
        for j in range(len(rows)):
            row, prediction = rows[j], 0.0
            for s in range(t):
                prediction += oldest_first[s] * row[s]
            errors[j, t] = row[t] - prediction
        if t == n - 1:
            break
        explained = 0.0
        for s in range(t):
            explained += oldest_first[s] * later[s]
        partial = (later[t] - explained) / variance
        for s in range(t):
            old, new = oldest_first[s], back[s]
            oldest_first[s], back[s] = old - partial * new, new - partial * old
        ahead[n - t - 1] = back[t] = partial
        variance *= 1 - partial * partial
