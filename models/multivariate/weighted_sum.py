"""The distribution of a weighted sum of skewed errors, by convolution on a lattice, not by simulation."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import irfft, next_fast_len, rfft
from scipy.optimize import brentq

from ..distributions.skewed_normal import SkewedNormal
from ..distributions.skewed_student import SkewedStudent
from ..interfaces import Distribution, Floats

_STEPS = 1200  # of each term's lattice, on either side of zero
_NORMAL_REACH, _STUDENT_REACH = 12.0, 24.0  # of that lattice, in standard deviations
_SCALE_NODES = 256
_NORMAL, _STUDENT = SkewedNormal(), SkewedStudent()


class Terms(NamedTuple):
    """The variable `shift` + R (`centre` + Σ `weights`ᵢ zᵢ), for independent zᵢ with these `shapes`.

    Without `nu`, R = 1 and the zᵢ are skewed Students. With it, R² = (ν − 2)/χ²(ν) and they are skewed
    normals.
    """

    weights: Floats
    shapes: Floats
    nu: float | None = None
    centre: float = 0.0
    shift: float = 0.0


class WeightedSum(Distribution):
    """Of c · z. A shape holds the k loadings c, then the joint density's own shape."""

    def __init__(self, k: int, terms: Callable[[Floats, Floats], Terms]) -> None:
        self._k, self._terms = k, terms

    def score(self, x: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
        raise NotImplementedError("a portfolio's law follows from its members', and is not fitted itself")

    def mirror(self, shape: Floats) -> Floats:
        return np.concatenate((-shape[: self._k], shape[self._k :]))

    def cdf(self, z: ArrayLike, shape: Floats) -> Floats:
        points = np.asarray(z, dtype=np.float64)
        return self._covering(points, shape).cdf(points)

    def partial_mean(self, z: ArrayLike, shape: Floats) -> Floats:
        points = np.asarray(z, dtype=np.float64)
        law = self._covering(points, shape)
        return points * law.cdf(points) - law.shortfall(points)

    def quantile(self, p: ArrayLike, shape: Floats) -> Floats:
        return self.lower_tail(np.asarray(p, dtype=np.float64), shape)[0]

    def lower_tail(self, p: Floats, shape: Floats) -> tuple[Floats, Floats]:
        if not p.size:
            return p, p
        terms, rarest = self._terms(shape[: self._k], shape[self._k :]), float(np.minimum(p, 1 - p).min())
        farthest = 0.0
        if terms.nu is None:
            ends = np.array([_STUDENT.quantile([rarest, 1 - rarest], own) for own in terms.shapes])
            farthest = float(np.abs(ends * terms.weights[:, None]).max())
        law, limit = _Law(terms, farthest), 1 + 1 / math.sqrt(rarest)  # by Chebyshev's inequality
        roots = [brentq(lambda z, own=own: law.cdf(z) - own, -limit, limit, xtol=1e-10) for own in p.ravel()]
        quantiles = np.array(roots).reshape(p.shape)
        return quantiles, quantiles * p - law.shortfall(quantiles)

    def _covering(self, points: Floats, shape: Floats) -> "_Law":
        farthest = float(np.abs(points[np.isfinite(points)]).max(initial=0.0))
        return _Law(self._terms(shape[: self._k], shape[self._k :]), farthest)


class _Law:
    """Accurate out to `farthest`. Each term's mass goes to the two nearest points, which keeps its mean."""

    def __init__(self, terms: Terms, farthest: float) -> None:
        family = _STUDENT if terms.nu is None else _NORMAL
        reach = max(_STUDENT_REACH, 3 * farthest) if terms.nu is None else _NORMAL_REACH
        step, lattice = reach / _STEPS, np.linspace(-reach, reach, 2 * _STEPS + 1)
        rows, beyond = [], 0.0
        for weight, own in zip(terms.weights.tolist(), terms.shapes, strict=True):
            if abs(weight) > 1e-9:
                z, shape = lattice / abs(weight), own if weight > 0 else family.mirror(own)
                shortfall = abs(weight) * (z * family.cdf(z, shape) - family.partial_mean(z, shape))
                rows.append(np.diff(np.diff(shortfall) / step, prepend=0.0, append=1.0))
                beyond += shortfall[0]  # what the lattice's lower end cuts off
        half = len(rows) * _STEPS
        length = next_fast_len(2 * half + 1, real=True)
        masses = np.asarray(irfft(np.prod(np.asarray(rfft(rows, length)), axis=0), length))[: 2 * half + 1]
        self._points = terms.centre + step * np.arange(-half, half + 1)
        self._edges, self._below = self._points + step / 2, np.cumsum(masses)
        self._shortfalls = beyond + step * (np.cumsum(self._below) - self._below)
        self._shift = terms.shift
        self._scales, self._chances = (np.ones(1), np.ones(1)) if terms.nu is None else _scales(terms.nu)

    def cdf(self, z: Floats | float) -> Floats:
        values = np.interp(self._unscaled(z), self._edges, self._below, left=0.0, right=1.0)
        return np.clip((values * self._chances).sum(axis=-1), 0.0, 1.0)

    def shortfall(self, z: Floats) -> Floats:
        """The mean of max(z − the variable, 0)."""
        w = self._unscaled(z)
        values = np.interp(w, self._points, self._shortfalls) + np.maximum(w - self._points[-1], 0.0)
        return (values * self._scales * self._chances).sum(axis=-1)

    def _unscaled(self, z: Floats | float) -> Floats:
        return (np.asarray(z)[..., None] - self._shift) / self._scales


def _scales(nu: float) -> tuple[Floats, Floats]:
    """Values of R and their probabilities: the trapezoid rule in v = ln(χ²/ν)."""
    spread = 8 * math.sqrt(2 / nu)
    v = np.linspace(-spread - 30 / (nu - 1), math.log(1 + spread + 50 / nu), _SCALE_NODES)
    chances = np.exp(nu / 2 * (1 + v - np.exp(v)))
    return math.sqrt((nu - 2) / nu) * np.exp(-v / 2), chances / chances.sum()
