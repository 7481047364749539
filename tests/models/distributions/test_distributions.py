import numpy as np
import pytest
from arch.univariate import GeneralizedError, SkewStudent, StudentsT
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

from volhouse.models import History, registry
from volhouse.models.distributions.ged import Ged
from volhouse.models.distributions.mixture import BernoulliNormal
from volhouse.models.distributions.normal import Normal
from volhouse.models.distributions.skewed_normal import SkewedNormal
from volhouse.models.distributions.skewed_student import SkewedStudent
from volhouse.models.distributions.student import Student

SKST = SkewedStudent()
Z = np.linspace(-6, 6, 41)
shapes = st.tuples(st.floats(-1, 1), st.floats(2.2, 200)).map(np.array)
any_family = st.one_of(
    st.tuples(st.just(family), st.tuples(*(st.floats(*span) for span in spans)).map(np.array))
    for family, spans in [
        (SKST, [(-1, 1), (2.2, 200)]),
        (Student(), [(2.2, 200)]),
        (Ged(), [(0.5, 5)]),
        (SkewedNormal(), [(-1, 1)]),
        (BernoulliNormal(), [(0.001, 0.9), (-10, 10), (0, 100)]),
    ]
)
CASES = [
    ("normal", Normal(), ()),
    ("student", Student(), (6.0,)),
    ("ged", Ged(), (1.3,)),
    ("ged", Ged(), (3.0,)),
    ("sknormal", SkewedNormal(), (-0.3,)),
    ("skst", SKST, (-0.4, 5.0)),
    ("skst", SKST, (0.25, 9.0)),
    ("mixture", BernoulliNormal(), (0.1, -1.0, 4.0)),
]
each_case = pytest.mark.parametrize(
    ("name", "family", "shape"), [pytest.param(n, f, np.array(s), id=f"{n}{s}") for n, f, s in CASES]
)


def as_arch(shape):
    return [shape[1], np.tanh(shape[0])]  # (ξ² − 1)/(ξ² + 1)


@given(shapes)
def test_density_distribution_and_quantile_equal_those_of_arch(shape):
    oracle, p = SkewStudent(), np.array([1e-4, 0.0025, 0.05, 0.4, 0.6, 0.99])
    density = oracle.loglikelihood(as_arch(shape), Z, np.ones_like(Z), individual=True)
    assert_allclose(SKST.pdf(Z, shape), np.exp(density), rtol=1e-9)
    assert_allclose(SKST.cdf(Z, shape), oracle.cdf(Z, as_arch(shape)), atol=1e-11)
    assert_allclose(SKST.quantile(p, shape), oracle.ppf(p, as_arch(shape)), atol=1e-8)


@pytest.mark.parametrize(
    ("family", "oracle", "nu"),
    [(Student(), StudentsT(), nu) for nu in (2.5, 40.0)]
    + [(Ged(), GeneralizedError(), nu) for nu in (1.1, 2.6)],
)
def test_student_and_ged_equal_those_of_arch(family, oracle, nu):
    shape, p = np.array([nu]), np.array([1e-4, 0.05, 0.5, 0.6, 0.99])
    density = oracle.loglikelihood(shape, Z, np.ones_like(Z), individual=True)
    assert_allclose(family.pdf(Z, shape), np.exp(density), rtol=1e-9)
    assert_allclose(family.cdf(Z, shape), oracle.cdf(Z, shape), atol=1e-11)
    assert_allclose(family.quantile(p, shape), oracle.ppf(p, shape), atol=1e-8)


def test_skewed_normal_is_the_limit_of_the_skewed_student_of_arch():
    assert_allclose(
        SkewedNormal().cdf(Z, np.array([-0.4])), SkewStudent().cdf(Z, as_arch((-0.4, 300))), atol=1e-3
    )
    assert_allclose(SkewedNormal().pdf(Z, np.array([-0.4])), SKST.pdf(Z, np.array([-0.4, 1e6])), atol=1e-6)


def test_mixture_equals_that_of_scipy():
    u = stats.Mixture([stats.Normal(), stats.Normal(mu=-1.0, sigma=5**0.5)], weights=[0.9, 0.1])
    m, s, shape = u.mean(), u.standard_deviation(), np.array([0.1, -1.0, 4.0])
    assert_allclose(BernoulliNormal().pdf(Z, shape), s * u.pdf(s * Z + m), rtol=1e-10)
    assert_allclose(BernoulliNormal().cdf(Z, shape), u.cdf(s * Z + m), rtol=1e-10)


@given(any_family, st.floats(1e-6, 1 - 1e-6))
def test_quantile_inverts_the_distribution_function(case, p):
    family, shape = case
    assert family.cdf(family.quantile(p, shape), shape) == pytest.approx(p, rel=1e-9)


@given(any_family)
def test_mirror_is_the_distribution_of_minus_z(case):
    family, shape = case
    assert_allclose(family.pdf(-Z, family.mirror(shape)), family.pdf(Z, shape), rtol=1e-10, atol=1e-300)


@given(any_family)
def test_scores_equal_finite_differences(finite_differences, case):
    family, shape = case
    x, z = family.to_search(shape, 1.0), Z + 0.013
    _, by_z, by_shape = family.score(x, z)
    assert_allclose(by_shape, finite_differences(lambda x: family.score(x, z)[0], x), rtol=1e-5, atol=1e-5)
    assert_allclose(by_z, finite_differences(lambda h: family.score(x, z + h)[0], np.zeros(1))[0], atol=1e-5)


@pytest.mark.parametrize("nu", [0.6, 1.0, 1.5])
def test_ged_scores_are_finite_at_a_residual_of_zero(nu):
    assert all(np.isfinite(part).all() for part in Ged().score(np.log([nu]), np.zeros(1)))


@each_case
def test_density_has_mass_one_mean_zero_and_variance_one(name, family, shape):
    moments = [
        integrate.quad(lambda z, k=k: z**k * family.pdf(z, shape), -np.inf, np.inf)[0] for k in range(3)
    ]
    assert_allclose(moments, [1, 0, 1], atol=1e-7)


@pytest.mark.parametrize("p", [0.0025, 0.05, 0.8])
@each_case
def test_quantile_and_tail_mean_equal_quadrature(name, family, shape, p):
    mass, below = (
        integrate.quad(lambda z, k=k: z**k * family.pdf(z, shape), -np.inf, family.quantile(p, shape))[0]
        for k in range(2)
    )
    assert mass == pytest.approx(p, rel=1e-6)
    assert family.tail_mean(p, shape) == pytest.approx(below / p, rel=1e-6)


@each_case
def test_samples_follow_the_distribution(name, family, shape):
    draws = family.sample(20_000, shape, np.random.default_rng(1))
    assert stats.kstest(draws, lambda z: family.cdf(z, shape)).pvalue > 0.05 / len(CASES)


@each_case
def test_quantiles_at_zero_and_one_are_infinite(name, family, shape):
    assert family.quantile([0.0, 1.0], shape).tolist() == [-np.inf, np.inf]


@each_case
def test_a_fit_recovers_the_shape_of_simulated_returns(name, family, shape):
    returns = 0.1 + 2 * family.sample(40_000, shape, np.random.default_rng(2))
    fit = registry.build(f"constant-{name}").fit(History(returns, np.full(len(returns), np.nan)))
    assert fit.converged
    assert_allclose([fit.mean, fit.sigma], [0.1, 2], atol=0.04)
    assert_allclose(fit.shape, shape, rtol=0.15)
