"""Fernández and Steel's skewed Student, standardized as in Lambert and Laurent (2001).

With g the unit-variance Student density, u = sz + m has density 2/(ξ + 1/ξ) × g(ξu) below zero and the
same factor × g(u/ξ) above; m and s are the mean and standard deviation of u.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import digamma, stdtr, stdtrit

from ..interfaces import Distribution, Floats, Part
from ..kernel import kernel


class InverseNu(Part):
    """Searches each ν as 1/ν, in which the likelihood keeps its curvature as the tails thin out."""

    _nus = slice(-1, None)

    def to_search(self, params: Floats, scale: float) -> Floats:
        x = np.array(params, dtype=np.float64)
        x[self._nus] = 1 / x[self._nus]
        return x

    def from_search(self, x: Floats, scale: float) -> Floats:
        return self.to_search(x, scale)


class SkewedStudent(InverseNu, Distribution):
    names = ("log_xi", "nu")
    bounds = ((-2.0, 2.0), (1 / 500, 1 / 2.1))
    starts = ((0.0, 1 / 8),)

    def mirror(self, shape: Floats) -> Floats:
        return np.array([-shape[0], shape[1]])

    def score(self, x: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
        xi, nu = math.exp(x[0]), 1 / float(x[1])
        out = np.empty((4, len(z)))
        digamma_step = float(digamma((nu + 1) / 2) - digamma(nu / 2))
        _score(z, xi, nu, *_constants(xi, nu), digamma_step, out)
        return out[0], out[1], out[2:]

    def cdf(self, z: ArrayLike, shape: Floats) -> Floats:
        xi, nu = math.exp(shape[0]), float(shape[1])
        _, m, s = _constants(xi, nu)
        u = s * np.asarray(z, dtype=np.float64) + m
        tail = 2 * stdtr(nu, np.where(u < 0, u * xi, -u / xi) * math.sqrt(nu / (nu - 2))) / (1 + xi**2)
        return np.where(u < 0, tail, 1 - xi**2 * tail)

    def quantile(self, p: ArrayLike, shape: Floats) -> Floats:
        xi, nu = math.exp(shape[0]), float(shape[1])
        _, m, s = _constants(xi, nu)
        p = np.asarray(p, dtype=np.float64)
        below = p < 1 / (1 + xi**2)
        tail = np.where(below, p, (1 - p) / xi**2) * ((1 + xi**2) / 2)
        # stdtrit answers +∞ at a probability of zero.
        student = -np.abs(stdtrit(nu, tail)) * math.sqrt((nu - 2) / nu)
        return (student * np.where(below, 1 / xi, -xi) - m) / s

    def partial_mean(self, z: ArrayLike, shape: Floats) -> Floats:
        return self._partial_mean(z, self.cdf(z, shape), shape)

    def lower_tail(self, p: Floats, shape: Floats) -> tuple[Floats, Floats]:
        quantiles = self.quantile(p, shape)
        return quantiles, self._partial_mean(quantiles, p, shape)

    def _partial_mean(self, z: ArrayLike, cdf: Floats, shape: Floats) -> Floats:
        xi, nu = math.exp(shape[0]), float(shape[1])
        log_peak, m, s = _constants(xi, nu)
        u = s * np.asarray(z, dtype=np.float64) + m
        a = np.where(u < 0, u * xi, u / xi)
        # The integral of v g(v) up to a.
        student = -math.exp(log_peak) * (nu - 2) / (nu - 1) * (1 + a * a / (nu - 2)) ** ((1 - nu) / 2)
        of_u = np.where(u < 0, 0.0, m) + 2 / (xi + 1 / xi) * np.where(u < 0, xi**-2, xi**2) * student
        return (of_u - m * cdf) / s

    def sample(self, size: int, shape: Floats, rng: np.random.Generator) -> Floats:
        xi, nu = math.exp(shape[0]), float(shape[1])
        _, m, s = _constants(xi, nu)
        magnitude = np.abs(rng.standard_t(nu, size)) * math.sqrt((nu - 2) / nu)
        return (magnitude * np.where(rng.random(size) < 1 / (1 + xi**2), -1 / xi, xi) - m) / s


def _constants(xi: float, nu: float) -> tuple[float, float, float]:
    """ln g(0), m and s."""
    log_peak = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - 0.5 * math.log(math.pi * (nu - 2))
    m = 2 * math.exp(log_peak) * (nu - 2) / (nu - 1) * (xi - 1 / xi)
    return log_peak, m, math.sqrt(xi**2 + xi**-2 - 1 - m * m)


@kernel
def _score(
    z: Floats, xi: float, nu: float, log_peak: float, m: float, s: float, digamma_step: float, out: Floats
) -> None:
    """Fill the rows of `out` with the log density and its derivatives by z, ln ξ and 1/ν."""
    peak_nu = 0.5 * (digamma_step - 1 / (nu - 2))
    m_xi = 2 * math.exp(log_peak) * (nu - 2) / (nu - 1) * (xi + 1 / xi)
    m_nu = m * (peak_nu + 1 / (nu - 2) - 1 / (nu - 1))
    s_xi = (xi * xi - 1 / (xi * xi) - m * m_xi) / s
    s_nu = -m * m_nu / s
    level = log_peak + math.log(2 * s / (xi + 1 / xi))
    level_xi = s_xi / s - (xi - 1 / xi) / (xi + 1 / xi)
    level_nu = peak_nu + s_nu / s
    below, above = xi * xi / (nu - 2), 1 / (xi * xi * (nu - 2))
    for t in range(len(z)):
        u = s * z[t] + m
        out[0, t] = 1 + u * u * (below if u < 0 else above)
    for t in range(len(z)):
        out[1, t] = math.log(out[0, t])
    for t in range(len(z)):
        u = s * z[t] + m
        log_base = out[1, t]
        slope = -(nu + 1) * u * (below if u < 0 else above) / out[0, t]
        by_nu = level_nu - 0.5 * log_base + slope * (s_nu * z[t] + m_nu - 0.5 * u / (nu - 2))
        out[0, t] = level - 0.5 * (nu + 1) * log_base
        out[1, t] = slope * s
        out[2, t] = level_xi + slope * (s_xi * z[t] + m_xi - abs(u))
        out[3, t] = -nu * nu * by_nu
