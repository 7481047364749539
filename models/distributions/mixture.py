"""The Bernoulli-normal mixture of Vlaar and Palm (1993) and Laurent (2002), standardized.

u is a standard normal plus, with probability λ, a normal jump of mean μ and variance v. Then u = sz + m,
with m = λμ and s² = 1 + λv + λ(1 − λ)μ². Being part of z, the jump grows with the day's volatility.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit, ndtr, ndtri

from ..interfaces import Distribution, Floats

_LOG_PEAK = -0.5 * math.log(2 * math.pi)
_HALVINGS = 56  # of a bracket, which leaves only rounding error


class BernoulliNormal(Distribution):
    """Searched over logit λ, μ and ln(1 + v)."""

    names = ("jump_prob", "jump_mean", "jump_var")
    bounds = ((float(logit(0.001)), float(logit(0.9))), (-10.0, 10.0), (0.0, math.log1p(100.0)))
    starts = ((float(logit(0.15)), -0.3, math.log1p(2.5)),)

    def to_search(self, params: Floats, scale: float) -> Floats:
        return np.array([logit(params[0]), params[1], np.log1p(params[2])])

    def from_search(self, x: Floats, scale: float) -> Floats:
        return np.array([expit(x[0]), x[1], np.expm1(x[2])])

    def mirror(self, shape: Floats) -> Floats:
        return np.array([shape[0], -shape[1], shape[2]])

    def score(self, x: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
        prob, mean, width, m, s = _constants(self.from_search(x, 1.0))
        u = s * z + m
        a = (u - mean) / width
        calm, jump = math.log1p(-prob) - 0.5 * u * u, math.log(prob / width) - 0.5 * a * a
        either = np.logaddexp(calm, jump)
        jumped = np.exp(jump - either)  # the chance of a jump, given z
        slope = -(1 - jumped) * u - jumped * a / width
        by_variance = (1 / s + slope * z) / (2 * s)  # through s²
        odds = prob * (1 - prob)
        by_shape = [
            jumped - prob + odds * (slope * mean + by_variance * (width**2 - 1 + (1 - 2 * prob) * mean**2)),
            jumped * a / width + slope * prob + by_variance * (2 * odds * mean),
            0.5 * jumped * (a * a - 1) + by_variance * (prob * width**2),
        ]
        return either + (_LOG_PEAK + math.log(s)), slope * s, np.array(by_shape)

    def cdf(self, z: ArrayLike, shape: Floats) -> Floats:
        prob, mean, width, m, s = _constants(shape)
        u = s * np.asarray(z, dtype=np.float64) + m
        return (1 - prob) * ndtr(u) + prob * ndtr((u - mean) / width)

    def quantile(self, p: ArrayLike, shape: Floats) -> Floats:
        """By bisection between the two components' quantiles, in the nearer tail."""
        prob, mean, width, m, s = _constants(shape)
        p = np.asarray(p, dtype=np.float64)
        side, tail = np.where(p > 0.5, -1.0, 1.0), np.minimum(p, 1 - p)
        centre, calm = side * mean, ndtri(tail)
        low, high = np.minimum(calm, centre + width * calm), np.maximum(calm, centre + width * calm)
        for _ in range(_HALVINGS):
            u = 0.5 * (low + high)
            short = (1 - prob) * ndtr(u) + prob * ndtr((u - centre) / width) < tail
            low, high = np.where(short, u, low), np.where(short, high, u)
        return (side * high - m) / s

    def partial_mean(self, z: ArrayLike, shape: Floats) -> Floats:
        prob, mean, width, m, s = _constants(shape)
        u = s * np.asarray(z, dtype=np.float64) + m
        a = (u - mean) / width
        calm, jump = (
            -np.exp(_LOG_PEAK - 0.5 * u * u),
            mean * ndtr(a) - width * np.exp(_LOG_PEAK - 0.5 * a * a),
        )
        return ((1 - prob) * calm + prob * jump - m * self.cdf(z, shape)) / s

    def sample(self, size: int, shape: Floats, rng: np.random.Generator) -> Floats:
        prob, mean, width, m, s = _constants(shape)
        u = rng.standard_normal(size)
        return (np.where(rng.random(size) < prob, mean + width * u, u) - m) / s


def _constants(shape: Floats) -> tuple[float, float, float, float, float]:
    """λ, μ, the standard deviation of u on a day with a jump, m and s."""
    prob, mean, variance = map(float, shape)
    s = math.sqrt(1 + prob * variance + prob * (1 - prob) * mean**2)
    return prob, mean, math.sqrt(1 + variance), prob * mean, s
