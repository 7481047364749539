from functools import cache

import numpy as np
import polars as pl
import pytest
from scipy import stats

from volhouse.models import History, Schedule, build, fit_multivariate, roll
from volhouse.models.multivariate import densities
from volhouse.models.risk.var import var_and_es

SKEWED = [
    (densities.JointSkewedStudent, np.array([0.5, -0.4, 7.0])),
    (densities.IndependentSkewedStudent, np.array([0.5, 7.0, -0.4, 9.0])),
]


@cache
def simulated(skew=None):
    rng, long_run = np.random.default_rng(1), np.array([[1, 0.5], [0.5, 1]])
    z = rng.standard_normal((4000, 2)) * np.sqrt(6 / rng.chisquare(8, (4000, 1)))
    if skew:
        z = densities.JointSkewedStudent(("a", "b")).sample(4000, np.array([*skew, 8.0]), rng)
    gamma, variance, e, y = long_run, np.ones(2), z.copy(), z.copy()
    for t in range(len(z)):
        e[t] = np.linalg.cholesky(gamma) @ z[t]
        y[t] = np.sqrt(variance) * e[t]
        variance = 0.05 + 0.1 * y[t] ** 2 + 0.85 * variance
        if t:
            unit = e[t - 1 : t + 1] / np.linalg.norm(e[t - 1 : t + 1], axis=0)
            gamma = 0.05 * long_run + 0.9 * gamma + 0.05 * unit.T @ unit
    return y


def history(y):
    return History(y.sum(axis=1), np.full(len(y), np.nan), dict(zip("ab", y.T, strict=False)))


@pytest.mark.parametrize(("family", "shape"), SKEWED)
def test_density_has_mass_one_mean_zero_and_identity_covariance(family, shape):
    density, u = family(("a", "b")), np.arange(-5, 5, 0.02)
    z = np.stack(np.meshgrid(np.sinh(u), np.sinh(u)), -1).reshape(-1, 2)
    mass = np.exp(density.score(density.to_search(shape, 1), z)[0])
    mass *= np.outer(np.cosh(u), np.cosh(u)).ravel() * 0.02**2
    assert [mass.sum(), *mass @ z] == pytest.approx([1, 0, 0], abs=1e-4)
    assert (z.T * mass) @ z == pytest.approx(np.eye(2), abs=1e-4)


def test_without_skew_the_density_is_scipys_student():
    z = np.random.default_rng(0).normal(size=(20, 2))
    ours = densities.JointSkewedStudent(("a", "b")).score(np.array([0, 0, 1 / 5]), z)[0]
    assert ours == pytest.approx(stats.multivariate_t(shape=0.6 * np.eye(2), df=5).logpdf(z))


@pytest.mark.parametrize(("family", "shape"), SKEWED)
def test_tails_of_a_long_short_sum_match_simulation(family, shape):
    density, loadings, p = family(("a", "b")), np.array([0.6, -0.8]), np.array([0.01, 0.05])
    draws = density.sample(2_000_000, shape, np.random.default_rng(0)) @ loadings
    own = density.sum_shape(loadings, shape)
    for sign, side in ((1, own), (-1, density.of_sum.mirror(own))):
        values, (quantiles, partial) = sign * draws, density.of_sum.lower_tail(p, side)
        expected = np.quantile(values, p)
        assert quantiles == pytest.approx(expected, rel=0.005)
        assert partial / p == pytest.approx([values[values < q].mean() for q in expected], rel=0.007)


def test_simulated_parameters_are_recovered():
    estimate = fit_multivariate(simulated())
    truth = {"rho[0,1]": 0.5, "theta1": 0.9, "theta2": 0.05, "nu": 8, "log_xi[0]": 0, "alpha[1]": 0.1}
    for name, value in truth.items():
        assert abs(estimate.params[name] - value) < 3 * estimate.robust_stderr[name] < max(value, 0.1)


@pytest.mark.parametrize("errors", ["normal", "student", "skst", "skst-independent"])
def test_one_member_is_its_own_garch(errors):
    window = history(simulated()[:500, :1])
    models = build(f"tvc-{errors}", members=["a"], ar=1), build(f"garch-{errors.split('-')[0]}", ar=1)
    np.testing.assert_array_equal(*(var_and_es(m.fit(window), m.distribution, (0.01,)) for m in models))


def test_a_resumed_roll_equals_one_long_roll():
    model, days = build("tvc-skst", members=["a", "b"]), history(simulated()[:505])
    schedule = Schedule(500, 500, 2, (0.01,))
    whole = roll(model, days, schedule)
    assert len(whole.as_of) == 6
    resumed = roll(model, days, schedule, first=502, state=whole.states[2])
    np.testing.assert_array_equal(resumed.var, whole.var[3:])


def test_collinear_members_and_too_many_are_refused():
    y = simulated()
    with pytest.raises(ValueError, match="collinear members, 0, 2"):
        fit_multivariate(np.column_stack((y, -2 * y[:, 0])))
    with pytest.raises(ValueError, match="1 to 20 members"):
        fit_multivariate(np.ones((50, 21)))


def test_skewness_is_recovered_from_a_data_frame_and_paths_start_at_the_forecast():
    estimate = fit_multivariate(pl.DataFrame(simulated((0.3, -0.2)), ["a", "b"]))
    for name, value in {"log_xi[a]": 0.3, "log_xi[b]": -0.2, "nu": 8}.items():
        assert abs(estimate.params[name] - value) < 3 * estimate.robust_stderr[name] < abs(value)
    paths = estimate.simulate(3, 40_000)
    assert paths.shape == (40_000, 3, 2)
    assert np.cov(paths[:, 0].T) == pytest.approx(estimate.next_covariance, rel=0.05)
    for member, name in enumerate("ab"):
        omega, alpha, beta = (estimate.params[f"{own}[{name}]"] for own in ("omega", "alpha", "beta"))
        second = omega + (alpha + beta) * estimate.next_covariance[member, member]
        assert paths[:, 1, member].var() == pytest.approx(second, rel=0.05)


def test_a_roll_says_which_members_are_collinear():
    y = simulated()[:300, 0]
    rolled = roll(
        build("tvc-normal", members=["a", "b"]), history(np.c_[y, 2 * y]), Schedule(300, 299, 1, (0.01,))
    )
    assert "collinear members, a, b" in rolled.reason
