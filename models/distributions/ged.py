"""The generalized error distribution with unit variance (Nelson, 1991).

The density is ν / (2λΓ(1/ν)) × exp(−|z/λ|^ν) with λ² = Γ(1/ν)/Γ(3/ν), so |z/λ|^ν is Gamma(1/ν).
It is Laplace's at ν = 1 and the normal at ν = 2.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import digamma, gammaincc, gammainccinv, xlogy

from ..interfaces import Distribution, Floats


class Ged(Distribution):
    """Searched over ln ν."""

    names = ("nu",)
    bounds = ((math.log(0.5), math.log(20.0)),)
    starts = ((math.log(1.5),),)

    def has_kinks(self, x: Floats) -> bool:
        return math.exp(x[0]) < 2

    def to_search(self, params: Floats, scale: float) -> Floats:
        return np.log(params)

    def from_search(self, x: Floats, scale: float) -> Floats:
        return np.exp(x)

    def score(self, x: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
        nu = math.exp(x[0])
        width = _width(nu)
        first, third = float(digamma(1 / nu)), float(digamma(3 / nu))
        d_log_width = (3 * third - first) / (2 * nu)
        power = np.abs(z / width) ** nu
        density = math.log(nu / (2 * width)) - math.lgamma(1 / nu) - power
        # For ν ≤ 1 the peak has no slope; zero lies between the slopes on its two sides.
        by_z = -nu * power / np.where(z == 0, 1.0, z)
        by_log_nu = 1 + first / nu + d_log_width * (nu * power - 1) - xlogy(power, power)
        return density, by_z, by_log_nu[np.newaxis]

    def cdf(self, z: ArrayLike, shape: Floats) -> Floats:
        nu, z = float(shape[0]), np.asarray(z, dtype=np.float64)
        tail = 0.5 * gammaincc(1 / nu, np.abs(z / _width(nu)) ** nu)
        return np.where(z < 0, tail, 1 - tail)

    def quantile(self, p: ArrayLike, shape: Floats) -> Floats:
        nu, p = float(shape[0]), np.asarray(p, dtype=np.float64)
        return np.sign(p - 0.5) * _width(nu) * gammainccinv(1 / nu, 2 * np.minimum(p, 1 - p)) ** (1 / nu)

    def partial_mean(self, z: ArrayLike, shape: Floats) -> Floats:
        nu, z = float(shape[0]), np.asarray(z, dtype=np.float64)
        width = _width(nu)
        mean_size = width * math.exp(math.lgamma(2 / nu) - math.lgamma(1 / nu))
        return -0.5 * mean_size * gammaincc(2 / nu, np.abs(z / width) ** nu)

    def sample(self, size: int, shape: Floats, rng: np.random.Generator) -> Floats:
        nu = float(shape[0])
        # Gamma(a) is Gamma(1 + a) × U^(1/a), and a uniform on (−1, 1) brings the sign too.
        return _width(nu) * rng.standard_gamma(1 + 1 / nu, size) ** (1 / nu) * rng.uniform(-1, 1, size)


def _width(nu: float) -> float:
    """λ."""
    return math.exp(0.5 * (math.lgamma(1 / nu) - math.lgamma(3 / nu)))
