"""Student's t scaled to unit variance (Bollerslev, 1987): the skewed Student at ξ = 1."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..interfaces import Distribution, Floats
from .skewed_student import InverseNu, SkewedStudent

_SKEWED = SkewedStudent()


class Student(InverseNu, Distribution):
    names = ("nu",)
    bounds = SkewedStudent.bounds[1:]
    starts = ((1 / 8,),)

    def score(self, x: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
        density, by_z, by_shape = _SKEWED.score(_without_skew(x), z)
        return density, by_z, by_shape[1:]

    def cdf(self, z: ArrayLike, shape: Floats) -> Floats:
        return _SKEWED.cdf(z, _without_skew(shape))

    def quantile(self, p: ArrayLike, shape: Floats) -> Floats:
        return _SKEWED.quantile(p, _without_skew(shape))

    def partial_mean(self, z: ArrayLike, shape: Floats) -> Floats:
        return _SKEWED.partial_mean(z, _without_skew(shape))

    def sample(self, size: int, shape: Floats, rng: np.random.Generator) -> Floats:
        nu = float(shape[0])
        return rng.standard_t(nu, size) * math.sqrt((nu - 2) / nu)


def _without_skew(tail: Floats) -> Floats:
    return np.array([0.0, tail[0]])
