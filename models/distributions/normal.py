"""The standard normal distribution."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from ..interfaces import Distribution, Floats

_LOG_PEAK = -0.5 * math.log(2 * math.pi)


class Normal(Distribution):
    def score(self, x: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
        return _LOG_PEAK - 0.5 * z * z, -z, np.empty((0, len(z)))

    def cdf(self, z: ArrayLike, shape: Floats) -> Floats:
        return ndtr(z)

    def quantile(self, p: ArrayLike, shape: Floats) -> Floats:
        return ndtri(p)

    def partial_mean(self, z: ArrayLike, shape: Floats) -> Floats:
        return -self.pdf(z, shape)

    def sample(self, size: int, shape: Floats, rng: np.random.Generator) -> Floats:
        return rng.standard_normal(size)
