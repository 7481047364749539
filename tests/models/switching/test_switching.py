from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, stats
from scipy.special import expit, logit
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

from volhouse.models import History, Schedule, build, fit, roll

NAME = "markov-normal"
NORMALS = {"mu_low": 0.1, "mu_high": -0.3, "sigma2_low": 0.49, "sigma2_high": 4.0}
SCHEDULE = Schedule(window=400, min_history=380, refit_every=1, levels=(0.05, 0.001))


def simulate(days, seed=0, slopes=(0.0, 0.0), ar=0.0):
    """Simulated returns, and the regressor that moves the next day's transitions."""
    rng = np.random.default_rng(seed)
    x, returns, regime = 1 + 2 * rng.standard_normal(days), np.zeros(days), 0
    for t in range(1, days):
        if rng.random() > expit(logit((0.97, 0.92)[regime]) + slopes[regime] * x[t - 1]):
            regime = 1 - regime
        returns[t] = (0.1, -0.3)[regime] + ar * returns[t - 1] + (0.7, 2.0)[regime] * rng.standard_normal()
    return returns, x


def history(returns, x):
    return History(returns, np.full(len(returns), np.nan), {"news": x})


def assert_recovered(estimate, truth):
    assert set(estimate.params) == set(truth)
    for name, value in truth.items():
        assert abs(estimate.params[name] - value) < 3 * estimate.stderr[name] < abs(value), name


def test_constant_transitions_are_recovered():
    estimate = fit(simulate(8000, ar=0.2)[0], NAME, ar=1)
    assert_recovered(estimate, NORMALS | {"ar1": 0.2, "stay_low": 0.97, "stay_high": 0.92})


def test_time_varying_transitions_are_recovered():
    returns, x = simulate(8000, slopes=(-0.6, 0.4))
    truth = {"eta_low": logit(0.97), "eta_high": logit(0.92), "x_news_low": -0.6, "x_news_high": 0.4}
    assert_recovered(fit(returns, NAME, x=["news"], regressors={"news": x}), NORMALS | truth)


def test_likelihood_errors_and_probabilities_are_those_of_markov_regression():
    returns, x = simulate(700, slopes=(-0.6, 0.4), ar=0.2)
    estimate = fit(returns, NAME, ar=1, x=["news"], mean_x=["news"], regressors={"news": x})
    oracle = MarkovRegression(
        returns[1:],
        2,
        exog=np.c_[returns[:-1], x[:-1]],
        exog_tvtp=np.c_[np.ones(699), x[:-1]],
        switching_exog=False,
        switching_variance=True,
    )
    names = ["eta_low", "eta_high", "x_news_low", "x_news_high", "mu_low", "mu_high", "ar1", "mean_x_news"]
    names += ["sigma2_low", "sigma2_high"]
    signs = np.array([1, -1, 1, -1, 1, 1, 1, 1, 1, 1])  # its logits are all for entering the first regime
    params = signs * [estimate.params[name] for name in names]
    theirs = oracle.smooth(params, cov_type="approx")
    assert_allclose(estimate.loglik, theirs.llf, rtol=1e-10)
    assert_allclose(oracle.score(params) * theirs.bse, 0, atol=1e-3)
    assert_allclose([estimate.stderr[name] for name in names], theirs.bse, rtol=1e-3)
    assert_allclose(estimate.regimes.filtered, theirs.filtered_marginal_probabilities, atol=1e-10)
    assert_allclose(estimate.regimes.predicted[:-1], theirs.predicted_marginal_probabilities[1:], atol=1e-10)
    assert_allclose(estimate.regimes.smoothed, theirs.smoothed_marginal_probabilities, atol=1e-10)


@pytest.mark.parametrize("seed", range(5))
def test_var_is_the_root_of_the_mixture_and_shortfall_its_integral(seed):
    rolled = roll(build(NAME), history(*simulate(400, seed)), SCHEDULE, first=399)
    *means, low, high, stay_low, stay_high = rolled.params[0]
    weights = rolled.regimes[0, 0] @ [[stay_low, 1 - stay_low], [1 - stay_high, stay_high]]
    assert_allclose(rolled.regimes[0, 1], weights)
    normals = stats.norm(means, np.sqrt([low, high]))
    for side, (tail, end) in enumerate([(normals.cdf, -40), (normals.sf, 40)]):
        for column, level in enumerate(SCHEDULE.levels):
            root = optimize.brentq(lambda r, f, p: weights @ f(r) - p, -40, 40, (tail, level), xtol=1e-13)
            beyond = integrate.quad(lambda r: r * (weights @ normals.pdf(r)), *sorted([root, end]))[0]
            assert_allclose(rolled.var[0, side, column], root, rtol=1e-9)
            assert_allclose(rolled.es[0, side, column], beyond / level, rtol=1e-6)


def test_later_returns_and_regressors_change_no_earlier_row():
    (returns, x), model = simulate(400, slopes=(-0.6, 0.4)), build(NAME, ar=3, x=["news"])
    later = np.arange(400) > 390
    before = roll(model, history(returns, x), SCHEDULE)
    for changed in (history(returns + 2 * later, x), history(returns, x + 2 * later)):
        after = roll(model, changed, SCHEDULE)
        for column in ("var", "es", "regimes", "params"):
            assert_array_equal(getattr(after, column)[:-9], getattr(before, column)[:-9])
        assert (after.regimes[-9, 1] != before.regimes[-9, 1]).all()


def test_one_day_at_a_time_equals_one_roll():
    days, model = history(*simulate(400, slopes=(-0.6, 0.4))), build(NAME, ar=3, x=["news"])
    schedule, state = replace(SCHEDULE, refit_every=3), None
    whole = roll(model, days, schedule)
    assert len(whole.as_of) == 21
    for row, day in enumerate(whole.as_of):
        part = roll(model, days[: day + 1], schedule, first=day, state=state)
        state = part.states[0]
        assert_array_equal(part.regimes[0], whole.regimes[row])
        assert_array_equal(part.var[0], whole.var[row])


def test_units_of_returns_and_regressors_change_nothing():
    (returns, x), model = simulate(400, slopes=(-0.6, 0.4)), build(NAME, ar=3, x=["news"], mean_x=["news"])
    percent = roll(model, history(returns, x), SCHEDULE, first=399)
    decimals = roll(model, history(returns / 100, x * 1e6), SCHEDULE, first=399)
    assert_allclose(100 * decimals.var, percent.var, rtol=1e-5)


def test_a_start_with_swapped_labels_ends_in_order():
    window, model = history(*simulate(600, slopes=(-0.6, 0.4))), build(NAME, x=["news"])
    found = model.fit(window)
    again = model.fit(window, found.params.reshape(-1, 2)[:, ::-1].ravel())
    assert found.params[2] < found.params[3]
    assert_allclose(again.params, found.params, rtol=1e-4)


def test_a_variance_that_collapses_onto_stale_prices_is_unconverged():
    returns = simulate(500)[0]
    returns[200:350] = 0
    with pytest.warns(RuntimeWarning, match="did not converge"):
        assert not fit(returns, NAME).converged


def test_a_few_returns_that_lie_close_together_are_no_regime():
    returns = np.random.default_rng(0).standard_normal(400)
    rolled = roll(build(NAME, ar=3), history(returns, returns), Schedule(250, 250, 1, (0.01,)))
    low = rolled.params[:, rolled.param_names.index("sigma2_low")]
    assert len(low) > 100
    assert low.min() > 0.01  # the true variance is 1


@pytest.mark.parametrize(
    "option", [{"ma": 1}, {"fractional": True}, {"p": 1}, {"q": 1}, {"fixed": {"mu_low": 0}}]
)
def test_other_options_are_refused(option):
    with pytest.raises(ValueError, match=f"takes no {next(iter(option))}"):
        build(NAME, **option)


def test_without_a_constant_the_mean_is_zero():
    assert fit(simulate(400)[0], NAME, constant=False).forecast(2, paths=10).mean.tolist() == [0, 0]


def test_simulated_days_have_the_moments_of_the_chain():
    returns = np.r_[simulate(800, ar=0.3)[0], 6.0]
    estimate = fit(returns, NAME, ar=1)
    *means, ar, low, high, stay_low, stay_high = estimate.params.values()
    move = np.array([[stay_low, 1 - stay_low], [1 - stay_high, stay_high]])
    paths = np.c_[np.full(100_000, 6.0), estimate.simulate(6, 100_000).returns]
    shocks, forecast = paths[:, 1:] - ar * paths[:, :-1], estimate.forecast(6)
    weights, mean = estimate.regimes.filtered[-1], 6.0
    for day in range(6):
        weights = weights @ move
        mean = weights @ means + ar * mean
        assert_allclose(forecast.mean[day], mean)
        mixture = stats.norm(means, np.sqrt([low, high]))
        assert stats.kstest(mixture.cdf(shocks[:, day, None]) @ weights, "uniform").pvalue > 1e-3
        assert_allclose(forecast.variance[day], shocks[:, day].var(), rtol=0.03)


def test_a_residual_lies_at_the_quantile_of_its_own_day_s_mixture():
    window, model = history(*simulate(400)), build(NAME)
    found = model.fit(window)
    normals = stats.norm(found.params[:2], np.sqrt(found.params[2:4]))
    own = model.regimes(window, found.params).predicted[:-1] * normals.cdf(window.returns[1:, None])
    z = model.filtered(window, found.params).z
    assert_allclose(model.distribution.cdf(z[1:], found.shape), own.sum(axis=1))
