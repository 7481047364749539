from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from volhouse.models import History, Schedule, build, roll
from volhouse.models.interfaces import Fit
from volhouse.models.realized.weekly_har import WeeklyHar
from volhouse.models.registry import distribution
from volhouse.models.risk.var import Tracking, shifted_var_and_es, var_and_es
from volhouse.models.state import State

SCHEDULE = Schedule(window=300, min_history=250, refit_every=7, levels=(0.2, 0.05))
OUTWARD = np.array([[-1], [1]])


@pytest.fixture(scope="module")
def window(simulated):
    return simulated[np.isfinite(simulated.returns + simulated.realized)]


@pytest.fixture(scope="module")
def fitted(window):
    model = build("blend")
    return model, model.fit(window)


def average(values, decay, start):
    return pd.Series([start, *values]).ewm(alpha=1 - decay, adjust=False).mean().to_numpy()[1:]


def test_har_inputs_are_the_averages_that_pandas_gives(window):
    r, rv = window.returns, window.realized
    y, news = np.log(rv), np.clip(r / np.sqrt(average(rv, 0.8, rv[:22].mean())), -4, 4)
    expected = [y, *(2 * np.log(average(rv**0.5, d, (rv[:22] ** 0.5).mean())) for d in (0.6, 0.9, 0.98))]
    expected += [news, average(news, 0.7, 0), average(news, 0.93, 0), abs(news)]
    expected += [average(abs(news), 0.8, abs(r[:22]).mean() / rv[:22].mean() ** 0.5)]
    for week in (5, 7):
        gaps = y - pd.Series([y[:22].mean()] * week + list(y)).rolling(week).mean().to_numpy()[week:]
        own = np.empty(len(y))
        for weekday in range(week):
            own[weekday::week] = average(gaps[weekday::week], 0.9, 0)
        expected.append(np.r_[np.zeros(week - 1), own[: 1 - week]])
    assert_allclose(WeeklyHar().inputs(window)[1:], [*expected, own], atol=1e-12)


def test_forecast_follows_the_documented_formula(window, fitted):
    model, fit = fitted
    p, har = dict(zip(model.param_names, fit.params, strict=True)), WeeklyHar()
    h = har.fit(window, None, restart=False).variances
    a = build("arfimax-normal").first.fit(window, None, restart=False).variances[1:]
    news = (p["gjr_alpha"] + p["gjr_gamma"] * (window.returns < 0)) * window.returns**2
    g = [np.mean(window.returns**2)]  # before the window, each term is at its mean
    for term in (news.mean(), *news):
        g.append(p["gjr_omega"] + term + p["gjr_beta"] * g[-1])
    a, g = np.clip(a, h / 4, h * 4), np.clip(p["gjr_level"] * np.array(g[2:]), h / 4, h * 4)

    def corrected(forecast, outcomes, decay):
        return forecast * np.r_[1, average(np.minimum(outcomes[1:] / forecast[:-1], 12), decay, 1)] ** 0.5

    variance = corrected(p["rv_level"] * h**0.6 * a**0.25 * g**0.15, window.realized, 0.95)
    square = corrected(p["return_level"] * variance**0.85 * g**0.15, window.returns**2, 0.99)
    assert_allclose([fit.variance, fit.sigma**2], [variance[-1], p["return_sigma2"] * square[-1]], rtol=1e-6)
    assert fit.mean == 0


def test_filter_and_residuals_repeat_the_fit(window, fitted):
    model, fit = fitted
    held, (z, sigma) = model.filter(window, fit.params), model.filtered(window, fit.params)
    assert_allclose([held.variance, held.sigma], [fit.variance, fit.sigma], rtol=1e-9)
    assert_allclose(np.log(model.distribution.pdf(z, fit.shape) / sigma).sum(), fit.loglik)


def test_simulated_days_equal_filtering_the_lengthened_window(window, fitted):
    (model, fit), rng = fitted, np.random.default_rng(3)
    z, surprises = 1.5 * rng.standard_normal((3, 12)), 0.6 * rng.standard_normal((3, 12))
    returns, variance = model.paths(window, fit.params, z, surprises)
    realized = variance * np.exp(surprises)
    for path, day in np.ndindex(z.shape):
        longer = History(
            np.r_[window.returns, returns[path, :day]], np.r_[window.realized, realized[path, :day]]
        )
        held = model.filter(longer, fit.params)
        # ARFIMAX's shocks are scaled by σ, while its exact innovations' variance is larger by about d²/days.
        assert_allclose(
            [variance[path, day], returns[path, day] / z[path, day]], [held.variance, held.sigma], 1e-3
        )


def test_simulation_is_seeded_and_finite_after_wild_errors(window, fitted):
    (model, fit), z = fitted, np.random.default_rng(1).standard_t(2.1, (500, 30))
    first, second = (model.simulate(window, fit.params, z, np.random.default_rng(2)) for _ in range(2))
    assert_array_equal(first, second)
    assert np.isfinite(first).all()
    assert_allclose(first.variance[:, 0], fit.variance)


def test_realized_variance_that_misses_the_night_leaves_the_var_alone(window, fitted):
    model, fit = fitted
    partial = model.fit(History(window.returns, 0.6 * window.realized))
    assert_allclose([partial.variance, partial.sigma], [0.6 * fit.variance, fit.sigma], rtol=0.01)


def test_quiet_weekends_are_foreseen(window):
    weekend = np.arange(len(window.returns)) % 7 >= 5
    factor = np.where(weekend, 0.25, 1.0)
    weekly = History(window.returns * factor**0.5, window.realized * factor)
    plain, rolled = (roll(build("blend"), days, SCHEDULE) for days in (window, weekly))
    ratio, ahead = (rolled.variance / plain.variance)[:-1], weekend[rolled.as_of[:-1] + 1]
    assert ratio[ahead].mean() < 0.5 * ratio[~ahead].mean()


def test_only_the_levels_lack_standard_errors_among_free_parameters(window, fitted):
    model, fit = fitted
    variances = dict(
        zip(model.param_names, np.diag(model.covariances(window, fit.params).robust), strict=True)
    )
    assert np.isnan([variances[name] for name in ("gjr_level", "rv_level", "return_level")]).all()
    assert all(variances[name] > 0 for name in ("har_rv_day", "arfimax_ma1", "gjr_beta", "log_xi"))


def test_ar_is_ignored_and_other_options_are_refused():
    assert build("blend", ar=3).param_names == build("blend").param_names
    with pytest.raises(ValueError, match="blend takes no mean_x"):
        build("blend", mean_x=["vix"])


def test_quantiles_move_by_their_breaches_on_every_day_with_a_return(simulated):
    model, levels = build("blend"), np.array(SCHEDULE.levels)
    rolled, shifts = roll(model, simulated, SCHEDULE), np.zeros((2, 2))
    assert {330, 345} <= set(rolled.as_of)  # a day with no return, and a thin one
    for row, day in enumerate(rolled.as_of):
        if row and np.isfinite(simulated.returns[day]):
            breaches = OUTWARD * (simulated.returns[day] - rolled.var[row - 1]) > 0
            shifts += 0.004 * (breaches - levels) / np.sqrt(levels / 0.05)
        fit = Fit(np.empty(0), 0, True, 1, 0, rolled.sigma[row], rolled.params[row, -2:])
        plain = var_and_es(fit, model.distribution, SCHEDULE.levels)
        assert_allclose([rolled.var[row], rolled.es[row]], plain * np.exp(shifts))
    assert shifts.all()


def test_tracking_brings_a_wrong_var_to_its_level():
    tracking, breaches = Tracking((0.05,), np.zeros((2, 1)), 1.2 * OUTWARD), []
    for outcome in np.random.default_rng(5).standard_normal(8000):
        breaches.append(outcome < tracking.var[0, 0])
        shifts = tracking.shifts_after(outcome)
        tracking = replace(tracking, shifts=shifts, var=1.2 * OUTWARD * np.exp(shifts))
    assert_allclose(tracking.var, OUTWARD * stats.norm.isf(0.05), rtol=0.05)
    assert np.mean(breaches[4000:]) == pytest.approx(0.05, abs=0.007)


def test_a_shift_stops_at_a_factor_of_two():
    tracking = Tracking((0.01,), np.log([[2.0], [0.5]]), 1.0 * OUTWARD)
    assert_allclose(np.exp(tracking.shifts_after(-3.0)), [[2], [0.5]])


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.floats(1e-4, 0.25), min_size=1, max_size=6), st.floats(-0.3, 0.3), st.integers(0, 999))
def test_shifted_levels_never_cross_and_shortfall_lies_beyond(levels, log_xi, seed):
    shifts = np.random.default_rng(seed).uniform(-0.69, 0.69, (2, len(levels)))
    fit = Fit(np.empty(0), 0, True, 1, 0, 1.3, np.array([log_xi, 5.0]))
    tails = OUTWARD * shifted_var_and_es(fit, distribution("skst"), tuple(levels), shifts)
    assert (np.diff(tails[..., np.argsort(levels)]) <= 0).all()
    assert (tails[1] > tails[0]).all()
    assert (tails[0] > 0).all()


def test_state_for_other_levels_or_cut_short_is_refused(simulated):
    model = build("blend")
    state = roll(model, simulated, SCHEDULE, first=419).states[0]
    assert State.decode(state, model.param_names).encode(model.param_names) == state
    with pytest.raises(ValueError, match="other levels"):
        roll(model, simulated, replace(SCHEDULE, levels=(0.1, 0.05)), first=419, state=state)
    with pytest.raises(ValueError, match="damaged"):
        roll(model, simulated, SCHEDULE, first=419, state=state[:-8])


def test_degrees_of_freedom_stop_at_four(window):
    returns = np.sqrt(window.realized) * np.random.default_rng(4).standard_t(2, len(window.returns))
    fit = build("blend").fit(History(returns, window.realized))
    assert fit.converged
    assert fit.shape[1] == pytest.approx(4)
