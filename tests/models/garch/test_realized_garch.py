import numpy as np
import pytest
from scipy.stats import norm

from volhouse.models import History
from volhouse.models.registry import build

TRUTH = {
    "mu": 0.03, "omega": 0.1, "beta": 0.55, "gamma": 0.4,
    "xi": -0.2, "phi": 1.05, "tau1": -0.08, "tau2": 0.07, "sigma2_u": 0.15,
}  # fmt: skip
PARAMS = np.array(list(TRUTH.values()))


@pytest.fixture(scope="module")
def history():
    mu, omega, beta, gamma, xi, phi, tau1, tau2, sigma2 = PARAMS
    rng, level, days = np.random.default_rng(5), 0.0, []
    for z, u in rng.standard_normal((4000, 2)):
        log_rv = xi + phi * level + tau1 * z + tau2 * (z * z - 1) + np.sqrt(sigma2) * u
        days.append((mu + np.exp(level / 2) * z, np.exp(log_rv)))
        level = omega + beta * level + gamma * log_rv
    return History(*np.array(days).T, {"a": rng.standard_normal(4000)})


def test_a_fit_recovers_the_parameters_of_simulated_days(history):
    model = build("realgarch-normal")
    fit = model.fit(history)
    errors = np.sqrt(np.diag(model.covariances(history, fit.params).hessian))
    assert fit.converged and model.param_names == tuple(TRUTH)
    assert (np.abs(fit.params - PARAMS) < 3.5 * errors).all() and errors.max() < 0.06
    assert model.persistence(PARAMS) == pytest.approx(0.55 + 0.4 * 1.05)


def test_the_likelihood_and_forecasts_follow_the_equations(history):
    mu, omega, beta, gamma, xi, phi, tau1, tau2, sigma2 = PARAMS
    logs = np.log(history.realized)
    levels = [(omega + gamma * logs.mean()) / (1 - beta)]
    for value in logs:
        levels.append(omega + beta * levels[-1] + gamma * value)
    level, last = np.array(levels[:-1]), levels[-1]
    z = (history.returns - mu) / np.exp(level / 2)
    loglik = norm.logpdf(history.returns, mu, np.exp(level / 2)).sum()
    loglik += norm.logpdf(logs, xi + phi * level + tau1 * z + tau2 * (z * z - 1), np.sqrt(sigma2)).sum()
    fit = build("realgarch-normal").filter(history, PARAMS)
    assert fit.loglik == pytest.approx(loglik, rel=1e-10)
    assert fit.sigma == pytest.approx(np.exp(last / 2))
    # Under normal errors the mean of RV has a closed form, which the window's mean estimates.
    leverage = np.exp(tau1**2 / (2 - 4 * tau2) - tau2) / np.sqrt(1 - 2 * tau2)
    assert fit.variance == pytest.approx(np.exp(xi + phi * last + sigma2 / 2) * leverage, rel=0.025)


def test_scores_match_finite_differences(history, finite_differences):
    model, window = build("realgarch-skst", ar=1, ma=1, x=["a"], mean_x=["rv"]), history[:300]
    x, design = np.array(model.starts[0]) + 0.02, model._design(window)
    expected = finite_differences(lambda at: model.evaluate(window.returns, at, design).loglik, x)
    np.testing.assert_allclose(model.evaluate(window.returns, x, design).gradient, expected, rtol=1e-5)


def test_simulated_days_start_at_the_forecast_and_follow_the_equations(history):
    _, omega, beta, gamma, xi, phi, tau1, tau2, sigma2 = PARAMS
    model, z = build("realgarch-normal"), np.tile([-2.0, 1.0], (20000, 1))
    fit, paths = model.filter(history, PARAMS), model.simulate(history, PARAMS, z, np.random.default_rng(1))
    np.testing.assert_allclose(paths.variance[:, 0], fit.variance)
    np.testing.assert_allclose(paths.returns[:, 0], fit.mean - 2 * fit.sigma)
    level = 2 * np.log(paths.returns[:, 1] - fit.mean)
    expected = omega + (beta + gamma * phi) * 2 * np.log(fit.sigma) + gamma * (xi - 2 * tau1 + 3 * tau2)
    assert level.mean() == pytest.approx(expected, abs=0.005)
    assert level.var() == pytest.approx(gamma**2 * sigma2, rel=0.04)
    np.testing.assert_allclose(paths.variance[:, 1], fit.variance * (np.exp(level) / fit.sigma**2) ** phi)


@pytest.mark.parametrize(("of_returns", "of_realized"), [(0.01, 1e-4), (1, 1e-4), (0.01, 1)])
def test_units_change_no_forecast(history, of_returns, of_realized):
    model, window = build("realgarch-skst"), history[:1000]
    expected = model.fit(window)
    fit = model.fit(History(window.returns * of_returns, window.realized * of_realized))
    assert fit.converged
    assert fit.sigma == pytest.approx(expected.sigma * of_returns, rel=1e-4)
    assert fit.variance == pytest.approx(expected.variance * of_realized, rel=1e-4)


@pytest.mark.parametrize("name", ["omega", "beta", "xi", "phi"])
def test_fixing_a_parameter_at_its_estimate_gives_the_same_fit(history, name):
    window = history[:1000]
    free = build("realgarch-normal").fit(window)
    held = build("realgarch-normal", fixed={name: free.params[list(TRUTH).index(name)]}).fit(window)
    assert held.converged
    assert held.loglik == pytest.approx(free.loglik, abs=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"p": 2}, "p = 1 and q = 1"), ({"x": ["rv"]}, "already has"), ({"same_day": True}, "mean_x")],
)
def test_an_option_it_cannot_honour_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        build("realgarch-normal", **options)


def test_a_realized_variance_of_zero_is_refused(history):
    with pytest.raises(ValueError, match="positive"):
        build("realgarch-normal").fit(History(history.returns, np.r_[0, history.realized[1:]]))
