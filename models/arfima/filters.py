"""Innovations of φ(L) (1 − L)^d uₜ = θ(L) εₜ, with φ(L) = 1 − φ₁L − … and θ(L) = 1 + θ₁L + ….

Each filter takes (row, day), and gives each row less its prediction, and each day's variance of that over σ².
"""

import math

import numpy as np

from ..interfaces import Floats
from ..kernel import kernel
from .likelihood import innovations

_LONGEST_ECHO = 200_000  # days; an autoregression that takes longer to die out counts as a unit root


def exact(rows: Floats, phi: Floats, d: float, theta: Floats) -> tuple[Floats, Floats]:
    """Given the window's earlier days alone. NaN unless the process is stationary."""
    if not len(phi) and len(theta) <= 1:
        return innovations(rows, d, float(theta.sum()))
    errors, variances = np.empty(rows.shape), np.empty(rows.shape[1])
    _durbin_levinson(_autocovariances(phi, d, theta, rows.shape[1]), rows, errors, variances)
    return errors, variances


def conditional(rows: Floats, phi: Floats, d: float, theta: Floats) -> tuple[Floats, Floats]:
    """Given that all was zero before the window."""
    from scipy.signal import fftconvolve, lfilter  # slow to import, and no default model needs it

    days = rows.shape[1]
    lags = np.arange(1, days)
    weights = np.append(1.0, np.cumprod((lags - 1 - d) / lags))
    weights = np.asarray(lfilter(np.append(1.0, -phi), np.append(1.0, theta), weights))
    return fftconvolve(rows, weights[None], axes=1)[:, :days], np.ones(days)


def largest_root(phi: Floats) -> float:
    """The rate at which an autoregression forgets; below 1 if it is stationary."""
    if not np.isfinite(phi).all():
        return math.inf
    return float(np.abs(np.roots(np.append(1.0, -phi))).max(initial=0.0))


def _autocovariances(phi: Floats, d: float, theta: Floats, days: int) -> Floats:
    """Hosking's (1981) for fractional noise, passed through θ/φ forwards and backwards."""
    from scipy.signal import lfilter

    rate = largest_root(phi)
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
