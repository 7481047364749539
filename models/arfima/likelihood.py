"""Regression with ARFIMA(0,d,1) errors, by exact Gaussian maximum likelihood in O(n log n).

(1 − L)^d (yₜ − xₜβ) = (1 + θL) εₜ

Undoing the moving average leaves fractional noise w₀ … wₙ, known up to w₀. Such noise is whitened by one
convolution. The unknown w₀ is one more regressor, which is integrated out. Least squares gives β and σ²,
which leaves d and θ to search. Arrays of n + 1 columns start at w₀.
"""

import math
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from numpy.fft import irfft, rfft
from numpy.typing import NDArray
from scipy.special import digamma

from ..fitting.gaussian import gram_schmidt, has_residuals
from ..fitting.optimizer import maximize
from ..fitting.shared_fits import shared
from ..interfaces import Floats
from ..kernel import kernel

Spectra = NDArray[np.complex128]


def _to_search(d: float, theta: float) -> Floats:
    """The likelihood falls like ½ ln(½ − d) next to d = ½, which is a straight line in −ln(½ − d)."""
    return np.array([-math.log(0.5 - d), theta])


_LOWER, _UPPER = _to_search(-0.499, -0.995), _to_search(0.499999, 0.995)
_STARTS = (_to_search(0.4, 0.0), _to_search(0.45, -0.7))


@dataclass(frozen=True)
class ArfimaFit:
    d: float
    theta: float
    beta: Floats
    sigma2: float
    loglik: float
    converged: bool


def fit_arfima(
    y: Floats, regressors: Floats, start: tuple[float, float] | None = None, *, restart: bool = False
) -> ArfimaFit:
    """Fit from `start` = (d, θ). `regressors` is (regressor, day); one that adds nothing gets β = 0."""
    columns = np.vstack((regressors, y))
    return shared(_fit, columns, start, restart)


def _fit(columns: Floats, start: tuple[float, float] | None, restart: bool) -> ArfimaFit:
    evaluate, y = partial(profile, columns), columns[-1]
    warm = None if start is None else _to_search(*start)
    optimum = maximize(evaluate, _LOWER, _UPPER, cold=_STARTS, warm=warm, restart=restart)
    point = optimum.point
    converged = optimum.converged and has_residuals(y, point.sigma2)
    return ArfimaFit(point.d, float(point.x[1]), point.beta, point.sigma2, point.loglik, converged)


def innovations(rows: Floats, d: float, theta: float) -> tuple[Floats, Floats]:
    """Each row less its best linear prediction, and each day's variance of that over σ²."""
    noise = _noise(d, rows.shape[1] + 1)
    whitened, _ = noise.whiten(_undo_moving_average(rows, theta))
    start, white = whitened[0], whitened[1:]
    seen = np.cumsum(start * start)
    surprise = white[:, 1:] - start[1:] * np.cumsum(start * white, axis=1)[:, :-1] / seen[:-1]
    spread = noise.spread[1:]
    return surprise * spread, seen[1:] / seen[:-1] * spread**2


@dataclass(slots=True)
class Profile:
    """The likelihood at search coordinates `x`, with β and σ² at their best."""

    x: Floats
    loglik: float
    gradient: Floats
    d: float
    beta: Floats
    sigma2: float
    days: int

    def curvature(self) -> Floats:
        """The large-sample information, plus the ½ that the first day adds next to d = ½."""
        gap, theta = 0.5 - self.d, float(self.x[1])
        cross = self.days * gap * (math.log1p(theta) / theta if theta else 1.0)
        own = self.days * (math.pi * gap) ** 2 / 6 + 0.5
        return np.array([[own, cross], [cross, self.days / (1 - theta**2)]])

    def kinked(self) -> int:
        return 0


def profile(columns: Floats, x: Floats) -> Profile:
    """The profile likelihood and its gradient. The rows of `columns` are the regressors, then y."""
    n = columns.shape[1]
    d, theta = 0.5 - math.exp(-x[0]), float(x[1])
    noise = _noise(d, n + 1)
    raw = _undo_moving_average(columns, theta)
    white, spectra = noise.whiten(raw)

    # β and w₀ are at their best, so the gradient needs only two series: the residual and w₀'s column.
    weights, pair, white_pair = np.empty(len(raw)), np.empty((2, n + 1)), np.empty((2, n + 1))
    gram_schmidt(raw, white, weights, pair, white_pair)
    squares = np.square(white_pair).sum(axis=1)
    by_d, by_theta = noise.half_slopes(spectra, weights, pair, white_pair, theta)

    sigma2 = squares[0] / n
    determinant = np.log(squares[1]) + 2 * np.log(noise.spread).sum()
    loglik = -0.5 * (n * (np.log(2 * np.pi * sigma2) + 1) + determinant)
    slope_d = -by_d[0] / sigma2 - by_d[1] / squares[1] - noise.d_log_spread.sum()
    slope_theta = -by_theta[0] / sigma2 - by_theta[1] / squares[1]
    gradient = np.array([slope_d * (0.5 - d), slope_theta])
    return Profile(x, float(loglik), gradient, d, -weights[1:-1], float(sigma2), n)


class _Noise:
    """Fractional noise over `length` days.

    Its innovations are eₜ = aₜ Σⱼ πⱼ wₜ₋ⱼ / aₜ₋ⱼ, with standard deviations σ × spreadₜ.
    """

    def __init__(self, d: float, length: int) -> None:
        self._length, self._padded = length, _fft_length(2 * length - 1)
        table = np.empty((6, length))
        first = math.sqrt(math.gamma(1 - 2 * d)) / math.gamma(1 - d)
        _tabulate(d, first, float(digamma(1 - d) - digamma(1 - 2 * d)), table)
        self._a, self._d_log_a, self.spread, self.d_log_spread = table[2:]
        self._gain = self._a / self.spread
        self._pi, self._d_pi = self._spectra(table[:2], 1.0)

    def whiten(self, rows: Floats) -> tuple[Floats, Spectra]:
        """The whitened rows, and the spectra of w/a."""
        spectra = self._spectra(rows, 1 / self._a)
        return self._series(spectra * self._pi) * self._gain, spectra

    def half_slopes(
        self, spectra: Spectra, weights: Floats, pair: Floats, white_pair: Floats, theta: float
    ) -> tuple[Floats, Floats]:
        """Half the derivatives, by d and by θ, of each of the whitened pair's sums of squares.

        Each is a sum of e × (π convolved with a derivative of w/a). Running e backwards through π once
        serves them all, and what ∂π/∂d adds is summed over frequencies, by Parseval's theorem.
        """
        of_white = self._spectra(white_pair, self._gain)
        back = self._series(of_white * self._pi.conj())
        by_d, by_theta = _slopes(pair, white_pair, back, self._a, self._d_log_a, self.d_log_spread, theta)
        return by_d + _through_weights(spectra, weights, self._d_pi, of_white, self._padded), by_theta

    def _spectra(self, rows: Floats, factors: Floats | float) -> Spectra:
        # Padded here, because numpy transforms rows side by side only if they have the full length.
        padded = np.zeros((len(rows), self._padded))
        np.multiply(rows, factors, out=padded[:, : self._length])
        return rfft(padded)

    def _series(self, spectra: Spectra) -> Floats:
        return irfft(spectra, self._padded)[:, : self._length]


_noise = lru_cache(8)(_Noise)  # A refit starts at the last one's d, and a forecast uses its own again.


def _fft_length(least: int) -> int:
    """A length with at most one odd factor, which transforms faster than the shortest smooth one."""
    return min(odd << ((least - 1) // odd).bit_length() for odd in (1, 3, 5))


@kernel
def _tabulate(d: float, first_spread: float, first_slope: float, table: Floats) -> None:
    """Fill the rows with π, ∂π/∂d, a, ∂ ln a/∂d, spread and ∂ ln spread/∂d."""
    pi, d_pi, a, d_log_a, spread, d_log_spread = 1.0, 0.0, 1.0, 0.0, first_spread, first_slope
    for t in range(table.shape[1]):
        table[0, t], table[1, t], table[2, t] = pi, d_pi, a
        table[3, t], table[4, t], table[5, t] = d_log_a, spread, d_log_spread
        k = t + 1.0
        pi, d_pi = pi * ((t - d) / k), d_pi * ((t - d) / k) - pi / k
        inverse = 1 / (k - d)
        a *= k * inverse
        d_log_a += inverse
        spread *= math.sqrt(k * (k - 2 * d)) * inverse
        d_log_spread += inverse - 1 / (k - 2 * d)


@kernel
def _undo_moving_average(rows: Floats, theta: float) -> Floats:
    """wₜ = uₜ − θwₜ₋₁ for each row from w₀ = 0, below a first row with the effect of w₀ = 1."""
    k, n = rows.shape
    w = np.empty((k + 1, n + 1))
    w[0, 0] = 1.0
    for j in range(k):
        w[j + 1, 0] = 0.0
    for t in range(n):
        # Cut off before the powers of θ become subnormal numbers, which are slow.
        w[0, t + 1] = -theta * w[0, t] if abs(w[0, t]) > 1e-30 else 0.0
        for j in range(k):
            w[j + 1, t + 1] = rows[j, t] - theta * w[j + 1, t]
    return w


@kernel
def _slopes(
    rows: Floats, white: Floats, back: Floats, a: Floats, d_log_a: Floats, d_log_spread: Floats, theta: float
) -> Floats:
    """The half slopes (by d or θ, row) with π held. `back` is the whitened rows run backwards through π."""
    slopes = np.empty((2, len(rows)))
    for j in range(len(rows)):
        by_d = by_theta = w_by_theta = 0.0
        for t in range(len(a)):
            pull = back[j, t] / a[t]
            by_d += white[j, t] ** 2 * (d_log_a[t] - d_log_spread[t]) - pull * rows[j, t] * d_log_a[t]
            by_theta += pull * w_by_theta
            w_by_theta = -rows[j, t] - theta * w_by_theta
            if abs(w_by_theta) < 1e-100:
                w_by_theta = 0.0
        slopes[0, j], slopes[1, j] = by_d, by_theta
    return slopes


@kernel
def _through_weights(spectra: Spectra, weights: Floats, d_pi: Spectra, white: Spectra, padded: int) -> Floats:
    """What ∂π/∂d adds to the half slopes of the residual, which `weights` combines, and of the first row."""
    of_residual = of_first = 0.0
    for f in range(len(d_pi)):
        residual = 0j
        for i in range(len(weights)):
            residual += weights[i] * spectra[i, f]
        factor = d_pi[f] * (1.0 if f == 0 or 2 * f == padded else 2.0)  # the others have a mirror image
        of_residual += (factor * residual * white[0, f].conjugate()).real
        of_first += (factor * spectra[0, f] * white[1, f].conjugate()).real
    return np.array([of_residual / padded, of_first / padded])
