import numpy as np
import pytest
from arch.univariate import SkewStudent
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

from volhouse.models.normal import Normal
from volhouse.models.skewed_student import SkewedStudent

SKST = SkewedStudent()
Z = np.linspace(-6, 6, 41)
shapes = st.tuples(st.floats(-1, 1), st.floats(2.2, 200)).map(np.array)


def as_arch(shape):
    return [shape[1], np.tanh(shape[0])]  # (ξ² − 1)/(ξ² + 1)


@given(shapes)
def test_density_distribution_and_quantile_equal_those_of_arch(shape):
    oracle, p = SkewStudent(), np.array([1e-4, 0.0025, 0.05, 0.4, 0.6, 0.99])
    density = oracle.loglikelihood(as_arch(shape), Z, np.ones_like(Z), individual=True)
    assert_allclose(SKST.pdf(Z, shape), np.exp(density), rtol=1e-9)
    assert_allclose(SKST.cdf(Z, shape), oracle.cdf(Z, as_arch(shape)), atol=1e-11)
    assert_allclose(SKST.quantile(p, shape), oracle.ppf(p, as_arch(shape)), atol=1e-8)


@given(shapes, st.floats(1e-6, 1 - 1e-6))
def test_quantile_inverts_the_distribution_function(shape, p):
    assert SKST.cdf(SKST.quantile(p, shape), shape) == pytest.approx(p, rel=1e-9)


@given(shapes)
def test_mirror_is_the_distribution_of_minus_z(shape):
    assert_allclose(SKST.pdf(-Z, SKST.mirror(shape)), SKST.pdf(Z, shape), rtol=1e-10)


@pytest.mark.parametrize("shape", [(-0.4, 5.0), (0.25, 12.0)])
def test_density_has_mass_one_mean_zero_and_variance_one(shape):
    moments = [
        integrate.quad(lambda z, k=k: z**k * SKST.pdf(z, np.array(shape)), -np.inf, np.inf)[0]
        for k in range(3)
    ]
    assert_allclose(moments, [1, 0, 1], atol=1e-7)


@pytest.mark.parametrize("p", [0.0025, 0.05, 0.8])
@pytest.mark.parametrize(("family", "shape"), [(SKST, (-0.4, 4.0)), (SKST, (0.3, 9.0)), (Normal(), ())])
def test_tail_mean_equals_quadrature(family, shape, p):
    shape = np.array(shape)
    below = integrate.quad(lambda z: z * family.pdf(z, shape), -np.inf, family.quantile(p, shape))[0]
    assert family.tail_mean(p, shape) == pytest.approx(below / p, rel=1e-6)


@given(shapes)
def test_scores_equal_finite_differences(finite_differences, shape):
    x, z = SKST.to_search(shape, 1.0), Z + 0.013
    _, by_z, by_shape = SKST.score(x, z)
    assert_allclose(by_shape, finite_differences(lambda x: SKST.score(x, z)[0], x), rtol=1e-5, atol=1e-5)
    assert_allclose(by_z, finite_differences(lambda h: SKST.score(x, z + h)[0], np.zeros(1))[0], atol=1e-5)


def test_samples_follow_the_distribution():
    shape = np.array([-0.3, 6.0])
    draws = SKST.sample(20_000, shape, np.random.default_rng(1))
    assert stats.kstest(draws, lambda z: SkewStudent().cdf(z, as_arch(shape))).pvalue > 0.05


def test_quantiles_at_zero_and_one_are_infinite():
    assert SKST.quantile([0.0, 1.0], np.array([0.1, 5.0])).tolist() == [-np.inf, np.inf]
