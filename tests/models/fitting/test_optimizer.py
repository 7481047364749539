from dataclasses import dataclass

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize

from volhouse.models.fitting.optimizer import maximize


@dataclass
class Point:
    x: np.ndarray
    loglik: float
    gradient: np.ndarray
    rough: int = 0

    def curvature(self):
        return 30 * np.eye(len(self.x))

    def kinked(self):
        return self.rough


def two_peaks(x):
    """A low peak near −1 and a high one near 1."""
    return Point(x, float(-((x[0] ** 2 - 1) ** 2) + 0.3 * x[0]), -4 * x * (x**2 - 1) + 0.3)


@given(st.integers(0, 10_000))
def test_bounded_least_squares_equals_scipys(seed):
    rng = np.random.default_rng(seed)
    a, b = rng.standard_normal((30, 5)), 5 * rng.standard_normal(30)

    def evaluate(x):
        return Point(x, -0.5 * np.sum((b - a @ x) ** 2), a.T @ (b - a @ x))

    optimum = maximize(evaluate, np.zeros(5), np.ones(5), cold=[rng.uniform(-1, 2, 5)])
    assert optimum.converged
    assert_allclose(optimum.point.x, optimize.lsq_linear(a, b, (0, 1), method="bvls").x, atol=5e-5)


def test_equal_bounds_fix_a_coordinate():
    def evaluate(x):
        return Point(x, -((x[0] - x[1]) ** 2) - x[0] ** 2, np.array([2 * x[1] - 4 * x[0], 2 * (x[0] - x[1])]))

    optimum = maximize(evaluate, np.array([3.0, -9]), np.array([3.0, 9]), cold=[np.zeros(2)])
    assert_allclose(optimum.point.x, [3, 3], atol=1e-4)


def test_only_a_restart_leaves_a_poor_optimum():
    box, starts = (np.array([-3.0]), np.array([3.0])), {"cold": [np.array([0.5])], "warm": np.array([-1.0])}
    assert maximize(two_peaks, *box, **starts).point.x[0] < 0
    assert maximize(two_peaks, *box, **starts, restart=True).point.x[0] > 0


def test_peak_on_a_kink_converges():
    def evaluate(x):
        loglik = -3 * abs(x[0] - 0.3) - 10 * (x[1] - 1) ** 2
        return Point(x, loglik, np.array([-3 * np.sign(x[0] - 0.3), -20 * (x[1] - 1)]), rough=1)

    optimum = maximize(evaluate, np.full(2, -5.0), np.full(2, 5.0), cold=[np.zeros(2)])
    assert optimum.converged
    assert_allclose(optimum.point.x, [0.3, 1], atol=1e-3)


def test_likelihood_with_no_value_or_a_wrong_gradient_does_not_converge():
    box = np.array([-9.0]), np.array([9.0])
    assert not maximize(lambda x: Point(x, np.nan, x), *box, cold=[np.ones(1)]).converged
    assert not maximize(lambda x: Point(x, -x[0], np.ones(1)), *box, cold=[np.zeros(1)]).converged
