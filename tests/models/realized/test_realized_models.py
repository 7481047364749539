import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import linalg, signal, special, stats
from statsmodels.tsa.ar_model import ar_select_order
from statsmodels.tsa.arima_process import arma_acovf

from volhouse.models import History, build
from volhouse.models.checks import as_history
from volhouse.models.realized import two_step
from volhouse.models.realized.smoothing import context_chances

FAMILIES = ["arfimax", "arfimax-css", "har", "ar-aic", "smooth-ar", "smooth-ppr", "smooth-combined"]


@pytest.fixture(scope="module")
def days(simulated):
    return simulated[np.isfinite(simulated.returns + simulated.realized)]


def dense_covariance(phi, d, theta, n):
    """The autocovariances of the ARMA part, convolved with those of fractional noise."""
    short, lags = arma_acovf(np.r_[1, -np.array(phi)], np.r_[1, theta], 200), np.arange(-199, 200)
    k = np.abs(np.arange(n)[:, None] - lags)
    noise = (
        special.gamma(1 - 2 * d) / special.gamma(1 - d) / special.gamma(d) / special.poch(k + d, 1 - 2 * d)
    )
    return linalg.toeplitz(noise @ short[np.abs(lags)])


@pytest.mark.parametrize(("phi", "theta"), [([0.6], []), ([], [0.4, -0.3]), ([0.5, -0.3], [0.2, 0.1])])
def test_arfima_likelihood_and_paths_equal_dense_algebra(days, phi, theta):
    y, z = days.returns[:80], np.random.default_rng(0).standard_normal((2, 4))
    model, params = build("arfima", ar=len(phi), ma=len(theta)), np.r_[0.2, phi, 0.35, theta, 1.3]
    full = 1.3 * dense_covariance(phi, 0.35, theta, 84)
    expected = stats.multivariate_normal(np.full(80, 0.2), full[:80, :80]).logpdf(y)
    assert model.filter(as_history(y), params).loglik == pytest.approx(expected, abs=1e-8)
    factor = linalg.cholesky(full, lower=True)
    past = linalg.solve(factor[:80, :80], y - 0.2)
    assert_allclose(model.filtered(as_history(y), params).z, past, atol=1e-8)
    paths = model.simulate(as_history(y), params, z, None)
    assert_allclose(paths.returns, 0.2 + factor[80:, :80] @ past + z @ factor[80:, 80:].T, atol=1e-8)


def test_arfima_with_d_fixed_at_zero_is_the_arma_regression_of_statsmodels(days):
    y, x = np.log(days.realized), days.returns
    model = build("arfima", ar=2, ma=1, mean_x=["r"], same_day=True, fixed={"d": 0})
    fit = model.fit(as_history(y, regressors={"r": x}))
    oracle = sm.tsa.SARIMAX(y, sm.add_constant(x), order=(2, 0, 1))
    params = np.delete(fit.params, 4)
    assert fit.converged
    assert fit.loglik == pytest.approx(oracle.loglike(params), abs=1e-5)
    assert_allclose(oracle.score(params), 0, atol=1e-2)
    errors = np.sqrt(np.diag(model.covariances(as_history(y, regressors={"r": x}), fit.params).hessian))
    assert np.isnan(errors[4])
    assert_allclose(np.delete(errors, 4), oracle.smooth(params, cov_type="approx").bse, rtol=1e-2)


@pytest.mark.parametrize(
    ("ma", "memory", "loglik"), [(0, [0.39263], -3757.9600), (1, [0.35267, 0.07188], -3757.2704)]
)
def test_arfima_gives_the_reference_estimates_for_the_nile(market_data, ma, memory, loglik):
    y = np.loadtxt(market_data / "daily/nile.csv", delimiter=",", skiprows=1, usecols=1)
    fit = build("arfima", ma=ma).fit(as_history(y))
    assert_allclose(fit.params[1:-1], memory, atol=2e-5)
    assert fit.loglik == pytest.approx(loglik, abs=1e-4)


@pytest.mark.parametrize("family", ["arfimax", "arfimax-css"])
def test_arfimax_recovers_simulated_parameters(family):
    r, x, z = np.random.default_rng(1).standard_normal((3, 900))
    errors = linalg.cholesky(0.25 * dense_covariance([-0.5], 0.3, [], 900), lower=True) @ z
    log_rv = 1 + errors + np.r_[0, (0.1 * r - 0.3 * np.minimum(r, 0) + 0.2 * x)[:-1]]
    model, window = build(f"{family}-normal", p=1, q=0, x=["v"]), History(r, np.exp(log_rv), {"v": x})
    fit = model.fit(window)
    stderr = np.sqrt(np.diag(model.covariances(window, fit.params).hessian))[:7]
    assert fit.converged
    assert (np.abs(fit.params[:7] - [1, 0.1, -0.3, 0.2, -0.5, 0.3, 0.25]) < 3 * stderr).all()
    assert stderr[1:].max() < 0.06


def test_har_is_least_squares_with_the_standard_errors_of_statsmodels(days):
    y, u = pd.Series(np.log(days.realized)), pd.Series(days.returns / np.sqrt(days.realized))
    spans = [(y, 1), (y, 5), (y, 22), (y, 66), (u, 1), (u.clip(upper=0), 1), (u, 5), (u, 22)]
    design = sm.add_constant(np.column_stack([s.rolling(n, min_periods=1).mean() for s, n in spans]))
    oracle, model = sm.OLS(y.to_numpy()[1:], design[:-1]).fit(), build("har-normal")
    fit = model.fit(days)
    assert_allclose([*fit.params[:9], fit.loglik], [*oracle.params, oracle.llf], atol=1e-9)
    assert fit.variance == pytest.approx(np.exp(design[-1] @ oracle.params + oracle.ssr / oracle.nobs / 2))
    assert_allclose(np.diag(model.covariances(days, fit.params).robust)[:9], oracle.HC0_se**2, rtol=1e-4)


def test_order_by_aic_is_that_of_statsmodels(days):
    y = np.log(days.realized)
    order = len(ar_select_order(y, 20, ic="aic").ar_lags)
    oracle = sm.tsa.AutoReg(y, order, hold_back=20).fit()
    expected = np.r_[order, oracle.params, np.zeros(20 - order), oracle.sigma2]
    assert_allclose(build("ar-aic-normal").fit(days).params[:23], expected, atol=1e-9)


def test_smoothing_regresses_on_departures_from_an_exponential_mean(days):
    y = np.log(days.realized)
    trend = pd.Series(y).ewm(alpha=0.05).mean().to_numpy()
    oracle = sm.OLS(y[1:] - trend[:-1], sm.add_constant((y - trend)[:-1])).fit()
    assert_allclose(build("smooth-ar-normal", p=1).fit(days).params[1:3], oracle.params, atol=1e-10)


def test_projection_pursuit_recovers_the_direction_of_a_bent_ridge():
    rng, z = np.random.default_rng(2), np.zeros(2000)
    for t in range(2, 2000):
        index = 0.8 * z[t - 1] + 0.6 * z[t - 2]
        z[t] = 0.6 * np.tanh(2 * index) + 0.6 * rng.standard_normal()
    log_rv = z + signal.lfilter([0.05 / 0.95], [1, -1], z)
    window = History(rng.standard_normal(2000), np.exp(log_rv))
    fit = build("smooth-ppr-normal", p=2).fit(window)
    assert_allclose(fit.params[:2], [0.8, 0.6], atol=0.06)
    assert fit.loglik > build("smooth-ar-normal", p=2).fit(window).loglik + 10


def test_contexts_that_add_nothing_share_a_chance():
    counts = np.array([[80, 20], [78, 22], [50, 50], [10, 90]])
    assert_allclose(context_chances(counts), [0.21, 0.21, 0.5, 0.9])


@pytest.mark.parametrize("family", FAMILIES)
def test_decimal_units_give_the_same_forecast(days, family):
    model = build(f"{family}-skst", ar=1)
    percent, decimal = model.fit(days), model.fit(History(days.returns / 100, days.realized / 1e4))
    assert percent.converged
    assert decimal.converged
    assert_allclose([decimal.variance * 1e4, decimal.sigma * 100], [percent.variance, percent.sigma], 1e-4)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_simulated_path_is_what_filtering_it_gives(monkeypatch, days, family):
    surprises = np.array([[0.7, -0.4, 0.1, -0.9]])
    monkeypatch.setattr(two_step, "draw_surprises", lambda *_: surprises)
    model, z = build(f"{family}-normal", ar=1), np.array([[-2.0, 1.0, -0.5, 0.3]])
    params = model.fit(days).params
    paths = model.simulate(days, params, z, np.random.default_rng(4))
    realized = paths.variance[0] * np.exp(surprises[0])
    longer = History(np.r_[days.returns, paths.returns[0]], np.r_[days.realized, realized])
    # An exact innovation's variance exceeds σ² by about d²/n.
    tolerance = 1e-3 if family == "arfimax" else 1e-9
    expected = [model.filter(longer[:-ahead], params).variance for ahead in (4, 3, 2, 1)]
    assert_allclose(paths.variance[0], expected, rtol=tolerance)
    assert_allclose(model.filtered(longer, params).z[-4:], z[0], rtol=tolerance)


@pytest.mark.parametrize("family", FAMILIES)
def test_fixed_parameters_of_both_steps_are_kept_and_have_no_standard_error(days, family):
    fixed = {"mu" if "arfimax" in family else "intercept": 0.1, "sigma2": 0.2, "return_mu": 0.0}
    model = build(f"{family}-normal", fixed=fixed)
    fit, held = model.fit(days), [model.param_names.index(name) for name in fixed]
    assert fit.converged
    assert_allclose(fit.params[held], list(fixed.values()))
    assert np.isnan(np.diag(model.covariances(days, fit.params).hessian)[held]).all()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("har-normal", {"p": 2}, "takes no p"),
        ("har-normal", {"fixed": {"omega": 1}}, "not a parameter"),
        ("arfimax-normal", {"x": ["rv"]}, "lags already"),
        ("smooth-ppr-normal", {"fixed": {"knot1": 0}}, "cannot be fixed"),
        ("arfima", {"fixed": {"d": 0.7}}, "cannot be fixed"),
        ("arfima", {"ar": 1, "fixed": {"ar1": 1.0}}, "not stationary"),
    ],
)
def test_impossible_specifications_are_refused(name, options, message):
    with pytest.raises(ValueError, match=message):
        build(name, **options)


def test_conditional_sum_of_squares_starts_from_zeros(days):
    window, n = days[:60], 60
    weights = (special.binom(0.6, np.arange(n)) * (-1.0) ** np.arange(n), np.eye(n)[0], np.eye(n)[1])
    difference, one, lag = (np.tril(linalg.toeplitz(column)) for column in weights)
    errors = linalg.solve(one + 0.3 * lag, (one - 0.2 * lag) @ difference @ (np.log(window.realized) - 0.1))
    fit = build("arfimax-css-normal", p=1).filter(window, np.array([0.1, 0, 0, 0.2, 0.6, 0.3, 0.25, 0, 1]))
    assert fit.loglik == pytest.approx(stats.norm(0, 0.5).logpdf(errors).sum(), abs=1e-9)


def test_dynamic_combination_weights_two_autoregressions_by_the_chance_of_a_high_day(days):
    y = np.log(days.realized)
    trend = pd.Series(y).ewm(alpha=0.05).mean().to_numpy()
    z = y - trend
    model, high = build("smooth-combined-normal", p=1), z > 1e-9
    chances = [high[1:-1][high[:-2] == state].mean() for state in (False, True)]  # of the regressors
    assert_allclose(model.fit(days).params[:2], chances, atol=1e-12)
    chance = 0.7 if high[-1] else 0.3
    prediction = trend[-1] + (1 - chance) * (0.1 + 0.2 * z[-1]) + chance * (0.15 + 0.6 * z[-1])
    fit = model.filter(days, np.array([0.3, 0.7, 0.1, 0.05, 0.2, 0.6, 0.2, 0, 1]))
    assert fit.variance == pytest.approx(np.exp(prediction + 0.1))
