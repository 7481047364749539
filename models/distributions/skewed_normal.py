"""Fernández and Steel's skewed normal, standardized: the skewed Student as ν grows without limit.

With φ the normal density, u = sz + m has density 2/(ξ + 1/ξ) × φ(ξu) below zero and the same factor
× φ(u/ξ) above; m and s are the mean and standard deviation of u.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from ..interfaces import Distribution, Floats

_PEAK = 1 / math.sqrt(2 * math.pi)


class SkewedNormal(Distribution):
    names = ("log_xi",)
    bounds = ((-2.0, 2.0),)
    starts = ((0.0,),)

    def mirror(self, shape: Floats) -> Floats:
        return np.array([-shape[0]])

    def score(self, x: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
        xi, m, s = _constants(x)
        m_xi = 2 * _PEAK * (xi + 1 / xi)
        s_xi = (xi**2 - xi**-2 - m * m_xi) / s
        u = s * z + m
        slope = -u * np.where(u < 0, xi**2, xi**-2)
        density = math.log(2 * _PEAK * s / (xi + 1 / xi)) + 0.5 * slope * u
        by_log_xi = s_xi / s - math.tanh(x[0]) + slope * (s_xi * z + m_xi - np.abs(u))
        return density, slope * s, by_log_xi[np.newaxis]

    def cdf(self, z: ArrayLike, shape: Floats) -> Floats:
        xi, m, s = _constants(shape)
        u = s * np.asarray(z, dtype=np.float64) + m
        tail = 2 * ndtr(np.where(u < 0, u * xi, -u / xi)) / (1 + xi**2)
        return np.where(u < 0, tail, 1 - xi**2 * tail)

    def quantile(self, p: ArrayLike, shape: Floats) -> Floats:
        xi, m, s = _constants(shape)
        p = np.asarray(p, dtype=np.float64)
        below = p < 1 / (1 + xi**2)
        tail = np.where(below, p, (1 - p) / xi**2) * ((1 + xi**2) / 2)
        return (ndtri(tail) * np.where(below, 1 / xi, -xi) - m) / s

    def partial_mean(self, z: ArrayLike, shape: Floats) -> Floats:
        xi, m, s = _constants(shape)
        u = s * np.asarray(z, dtype=np.float64) + m
        spread = np.where(u < 0, xi**-2, xi**2)
        of_u = np.where(u < 0, 0.0, m) - 2 * _PEAK / (xi + 1 / xi) * spread * np.exp(-0.5 * u * u / spread)
        return (of_u - m * self.cdf(z, shape)) / s

    def sample(self, size: int, shape: Floats, rng: np.random.Generator) -> Floats:
        xi, m, s = _constants(shape)
        magnitude = np.abs(rng.standard_normal(size))
        return (magnitude * np.where(rng.random(size) < 1 / (1 + xi**2), -1 / xi, xi) - m) / s


def _constants(shape: Floats) -> tuple[float, float, float]:
    """ξ, m and s."""
    xi = math.exp(shape[0])
    m = 2 * _PEAK * (xi - 1 / xi)
    return xi, m, math.sqrt(xi**2 + xi**-2 - 1 - m * m)
