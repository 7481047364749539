import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, optimize, special

from volhouse.models import History, build
from volhouse.models.arfima.likelihood import fit_arfima, profile
from volhouse.models.arfima.regression import ArfimaRegression

RNG = np.random.default_rng(3)
X = np.vstack((np.ones(120), RNG.standard_normal(120)))
Y = 2 + 0.5 * X[1] + 0.2 * np.cumsum(RNG.standard_normal(120)) + RNG.standard_normal(120)
memory, moving_average = st.floats(-0.45, 0.4999), st.floats(-0.98, 0.98)


def covariance(d, theta, n):
    """Hosking's autocovariances of fractional noise, passed through the moving average."""
    k = np.arange(1, n + 1)
    noise = special.gamma(1 - 2 * d) / special.gamma(1 - d) ** 2 * np.r_[1, np.cumprod((k - 1 + d) / (k - d))]
    lag = np.arange(n)
    return linalg.toeplitz((1 + theta**2) * noise[lag] + theta * (noise[abs(lag - 1)] + noise[lag + 1]))


def dense_profile(d, theta, y=Y, x=X):
    factor = linalg.cholesky(covariance(d, theta, len(y)), lower=True)
    white_x, white_y = (linalg.solve_triangular(factor, a, lower=True) for a in (x.T, y))
    beta = linalg.lstsq(white_x, white_y)[0]
    sigma2 = np.mean((white_y - white_x @ beta) ** 2)
    return -len(y) / 2 * (np.log(2 * np.pi * sigma2) + 1) - np.log(np.diag(factor)).sum(), beta, sigma2


def search(d, theta):
    return np.array([-np.log(0.5 - d), theta])


@given(memory, moving_average)
def test_likelihood_equals_that_of_a_dense_cholesky_factor(d, theta):
    point = profile(np.vstack((X, Y)), search(d, theta))
    loglik, beta, sigma2 = dense_profile(d, theta)
    assert point.loglik == pytest.approx(loglik, abs=1e-7)
    assert_allclose([*point.beta, point.sigma2], [*beta, sigma2], rtol=1e-7)


@given(memory, moving_average)
def test_predictions_equal_those_of_a_dense_cholesky_factor(d, theta):
    errors = Y - 2 - 0.5 * X[1]
    factor = linalg.cholesky(covariance(d, theta, 121), lower=True)
    shocks = linalg.solve_triangular(factor[:-1, :-1], errors, lower=True)
    model = ArfimaRegression((), "ar", 0, 1, {})
    predictions, _, loglik = model.predict(errors, np.empty((0, 121)), np.array([d, theta, 1.3]))
    assert_allclose(predictions, np.tril(factor, -1)[:, :-1] @ shocks, atol=1e-7)
    terms = np.log(2 * np.pi * 1.3 * np.diag(factor)[:-1] ** 2) + shocks**2 / 1.3
    assert loglik == pytest.approx(-terms.sum() / 2, rel=1e-9)


@given(memory, moving_average)
def test_gradient_equals_finite_differences(finite_differences, d, theta):
    columns, x = np.vstack((X, Y)), search(d, theta)
    expected = finite_differences(lambda x: profile(columns, x).loglik, x, 1e-5)
    assert_allclose(profile(columns, x).gradient, expected, rtol=1e-5, atol=1e-5)


def test_random_walk_converges_next_to_one_half():
    y = np.cumsum(np.random.default_rng(5).standard_normal(120))
    fit = fit_arfima(y, X)
    oracle = optimize.minimize(
        lambda x: -dense_profile(0.5 - np.exp(-x[0]), x[1], y)[0], [4, 0.2], method="Nelder-Mead", tol=1e-7
    )
    assert fit.converged
    assert fit.d > 0.49
    assert_allclose([fit.d, fit.theta], [0.5 - np.exp(-oracle.x[0]), oracle.x[1]], atol=1e-5)


def test_redundant_regressors_get_zero_and_change_nothing():
    plain, padded = fit_arfima(Y, X), fit_arfima(Y, np.vstack((X, X[1], np.zeros(120))))
    assert_allclose([*padded.beta, padded.loglik], [*plain.beta, 0, 0, plain.loglik], atol=1e-8)


def test_variance_forecast_is_the_lognormal_mean_with_the_last_return_as_regressor():
    returns, params = X[1], np.array([2.0, 0.1, -0.3, 0.4, 0.2, 0.5])
    lagged = np.r_[0, returns]
    level = 2 + 0.1 * lagged - 0.3 * np.minimum(lagged, 0)
    full = covariance(0.4, 0.2, 121)
    prediction = level[-1] + full[-1, :-1] @ linalg.solve(full[:-1, :-1], Y - level[:-1])
    fit = build("arfimax-normal", ar=0).filter(History(returns, np.exp(Y)), np.r_[params, 0.05, 1.21])
    variance = np.exp(prediction + 0.25)
    assert_allclose(
        [fit.variance, fit.mean, fit.sigma], [variance, 0.05 * variance**0.5, 1.1 * variance**0.5]
    )


def test_nile_minima_give_the_reference_estimates(market_data):
    y = np.loadtxt(market_data / "daily/nile.csv", delimiter=",", skiprows=1, usecols=1)
    constant = np.ones((1, len(y)))
    fit = fit_arfima(y, constant)
    assert_allclose([fit.d, fit.theta], [0.35267, 0.07188], atol=1e-5)
    assert fit.loglik == pytest.approx(-3757.2704, abs=1e-4)
    pure = profile(np.vstack((constant, y)), search(0.39263, 0.0))
    assert pure.loglik == pytest.approx(-3757.9600, abs=1e-4)
    assert abs(pure.gradient[0] / pure.curvature()[0, 0]) * (0.5 - pure.d) < 2e-5  # a Newton step in d
