"""Joint densities with mean 0 and identity covariance (Laurent 2002, chapter 4). Points are (day, member)."""

import math
from abc import ABC, abstractmethod

import numpy as np

from ..distributions.normal import Normal
from ..distributions.skewed_student import InverseNu, SkewedStudent
from ..distributions.student import Student
from ..fitting.inference import numeric_scores
from ..interfaces import Distribution, Floats, Part
from .weighted_sum import Terms, WeightedSum

_SKEWED = SkewedStudent()
_LOG_XI, _INVERSE_NU = SkewedStudent.bounds
_STEP = 1e-6


class Joint(Part, ABC):
    """`margin` is the density's form for one member, and `of_sum` the law of c · z for a unit vector c."""

    margin: Distribution
    of_sum: Distribution

    @abstractmethod
    def score(self, x: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
        """The log density at each point, and its derivatives by z (day, member) and by x (parameter, day)."""

    @abstractmethod
    def sample(self, size: int, shape: Floats, rng: np.random.Generator) -> Floats: ...

    def sum_shape(self, loadings: Floats, shape: Floats) -> Floats:
        """The shape that `of_sum` takes. A spherical density has the same law in every direction."""
        return np.concatenate((loadings, shape)) if isinstance(self.of_sum, WeightedSum) else shape


class JointNormal(Joint):
    def __init__(self, members: tuple[str, ...]) -> None:
        self._k = len(members)
        self.margin = self.of_sum = Normal()

    def score(self, x: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
        return -0.5 * (self._k * math.log(2 * math.pi) + (z * z).sum(axis=1)), -z, np.empty((0, len(z)))

    def sample(self, size: int, shape: Floats, rng: np.random.Generator) -> Floats:
        return rng.standard_normal((size, self._k))


class JointSkewedStudent(InverseNu, Joint):
    """Equation (4.36), searched over each ln ξ and 1/ν.

    Laurent takes the skewed components u to be uncorrelated. They share one random scale, so two with
    nonzero means do covary. Here u = m + diag(s) C^½ z, with C their correlation matrix, which makes the
    covariance of z the identity. With at most one skewed member, C = I and this is his density.
    """

    def __init__(self, members: tuple[str, ...]) -> None:
        self._k = k = len(members)
        self.names = (*(f"log_xi[{member}]" for member in members), "nu")
        self.bounds = (*[_LOG_XI] * k, _INVERSE_NU)
        self.starts = ((*[0.0] * k, 1 / 8),)
        self.margin, self.of_sum = _SKEWED, WeightedSum(k, self._terms)

    def score(self, x: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
        by_shape = numeric_scores(lambda moved: self._density(moved, z)[0], np.full(len(x), _STEP))(x)
        return *self._density(x, z), by_shape

    def sample(self, size: int, shape: Floats, rng: np.random.Generator) -> Floats:
        xi, nu = np.exp(shape[:-1]), float(shape[-1])
        m, root = _moments(xi, nu)
        sides = np.where(rng.random((size, self._k)) < 1 / (1 + xi**2), -1 / xi, xi)
        u = sides * np.abs(_student_sample(size, self._k, nu, rng))
        return np.linalg.solve(root, (u - m).T).T.astype(np.float64)

    def _density(self, x: Floats, z: Floats) -> tuple[Floats, Floats]:
        xi, nu = np.exp(x[:-1]), 1 / float(x[-1])
        m, root = _moments(xi, nu)
        u = z @ root.T + m
        stretch = np.where(u < 0, xi, 1 / xi)
        density, by_kappa = _student_density(u * stretch, nu)
        level = np.log(2 / (xi + 1 / xi)).sum() + np.linalg.slogdet(root)[1]
        return density + level, (by_kappa * stretch) @ root

    def _terms(self, loadings: Floats, shape: Floats) -> Terms:
        """Given the common scale, the components of u are independent skewed normals."""
        xi, nu = np.exp(shape[:-1]), float(shape[-1])
        m, root = _moments(xi, nu)
        weights = np.linalg.solve(root.T, loadings).astype(np.float64)
        means = math.sqrt(2 / math.pi) * (xi - 1 / xi)
        deviations = np.sqrt(xi**2 + xi**-2 - 1 - means**2)
        return Terms(weights * deviations, shape[:-1, None], nu, float(weights @ means), -float(weights @ m))


class JointStudent(InverseNu, Joint):
    """Equation (4.10), searched over 1/ν."""

    names, bounds, starts = Student.names, Student.bounds, Student.starts

    def __init__(self, members: tuple[str, ...]) -> None:
        self._k = len(members)
        self.margin = self.of_sum = Student()

    def score(self, x: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
        by_shape = numeric_scores(lambda moved: _student_density(z, 1 / moved[0])[0], np.full(1, _STEP))(x)
        return *_student_density(z, 1 / x[0]), by_shape

    def sample(self, size: int, shape: Floats, rng: np.random.Generator) -> Floats:
        return _student_sample(size, self._k, float(shape[0]), rng)


class IndependentSkewedStudent(InverseNu, Joint):
    """Equation (4.39): a product of skewed Students, each with its own ξ and ν."""

    _nus = slice(1, None, 2)

    def __init__(self, members: tuple[str, ...]) -> None:
        k = len(members)
        self.names = tuple(f"{name}[{member}]" for member in members for name in _SKEWED.names)
        self.bounds, self.starts = _SKEWED.bounds * k, (_SKEWED.starts[0] * k,)
        self.margin = _SKEWED
        self.of_sum = WeightedSum(k, lambda loadings, shape: Terms(loadings, shape.reshape(k, 2)))

    def score(self, x: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
        pairs = zip(x.reshape(-1, 2), np.ascontiguousarray(z.T), strict=True)
        density, by_z, by_shape = zip(*(_SKEWED.score(own, column) for own, column in pairs), strict=True)
        return np.sum(density, axis=0), np.column_stack(by_z), np.vstack(by_shape)

    def sample(self, size: int, shape: Floats, rng: np.random.Generator) -> Floats:
        return np.column_stack([_SKEWED.sample(size, own, rng) for own in shape.reshape(-1, 2)])


def matrix_root(matrices: Floats) -> Floats:
    """The symmetric square root. Unlike Cholesky's, it does not depend on the members' order."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * np.sqrt(values)[..., None, :]) @ vectors.swapaxes(-1, -2)


def _student_density(z: Floats, nu: float) -> tuple[Floats, Floats]:
    """The log density and its derivatives by z."""
    k, squares = z.shape[1], np.einsum("ti,ti->t", z, z)
    level = math.lgamma((nu + k) / 2) - math.lgamma(nu / 2) - k / 2 * math.log(math.pi * (nu - 2))
    return level - (nu + k) / 2 * np.log1p(squares / (nu - 2)), z * (-(nu + k) / (nu - 2 + squares))[:, None]


def _student_sample(size: int, k: int, nu: float, rng: np.random.Generator) -> Floats:
    return rng.standard_normal((size, k)) * np.sqrt((nu - 2) / rng.chisquare(nu, (size, 1)))


def _moments(xi: Floats, nu: float) -> tuple[Floats, Floats]:
    """The mean m of the skewed components, and the root diag(s) C^½ of their covariance."""
    mean_scale = math.sqrt((nu - 2) / 2) * math.exp(math.lgamma((nu - 1) / 2) - math.lgamma(nu / 2))
    normal_means = math.sqrt(2 / math.pi) * (xi - 1 / xi)
    m = mean_scale * normal_means
    s = np.sqrt(xi**2 + xi**-2 - 1 - m * m)
    correlation = (1 - mean_scale**2) * np.outer(normal_means / s, normal_means / s)
    np.fill_diagonal(correlation, 1.0)
    return m, s[:, None] * matrix_root(correlation)
