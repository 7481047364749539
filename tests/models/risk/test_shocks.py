from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from volhouse.models import History, Schedule, build, roll
from volhouse.models.interfaces import Fit
from volhouse.models.registry import distribution, names
from volhouse.models.risk.shocks import guarded
from volhouse.models.risk.var import OUTWARD, var_and_es

LEVELS = (0.05, 0.01, 0.0025)
# Every preset that gives a VaR, every family with one distribution, and every distribution with one family.
NAMES = [
    name
    for name in names()
    if name != "arfima" and ("-" not in name or name.endswith("-skst") or name.startswith(("garch-", "mark")))
]


@pytest.fixture(scope="module")
def days(simulated):
    return simulated[np.isfinite(simulated.returns + simulated.realized)]


@pytest.mark.parametrize("name", NAMES)
@settings(max_examples=2, deadline=None, derandomize=True)
@given(st.integers(0, 10_000))
def test_a_large_loss_neither_narrows_the_var_nor_blows_it_up(days, name, seed):
    rng = np.random.default_rng([seed, *name.encode()])
    day, loss = int(rng.integers(301, 410)), rng.choice([12.0, 20.0, 40.0, 80.0])
    model, schedule = build(name, ar=3), Schedule(300, 300, int(rng.choice([1, 50])), LEVELS)
    history, crash = days[: day + 5], np.arange(day + 5) == day
    crashed = History(
        np.where(crash, -loss, history.returns), history.realized + crash * rng.choice([0.0, loss**2])
    )
    without, after = (roll(model, each, schedule, first=day - 1) for each in (history, crashed))
    assert len(after.as_of) == 6
    assert (-after.var[1:, 0] >= 0.95 * -without.var[1:, 0]).all()
    assert (-after.var[1:, 0] <= 3 * loss).all()
    assert (OUTWARD * after.var > 0).all()
    assert (np.abs(after.es) >= np.abs(after.var)).all()


def test_a_wild_gain_bounds_the_short_var_alike(days):
    model = build("constant-normal", ar=1, fixed={"mu": 0, "ar1": -0.1, "sigma2": 1})
    window = History(np.append(days.returns, 40.0), np.append(days.realized, 1.0))
    fit = model.fit(window)
    assert fit.mean == pytest.approx(-4)  # which would put the short VaR at −4 + 1.645
    assert var_and_es(guarded(model, window, fit), model.distribution, LEVELS)[0, 1, 0] > 1.645


def test_a_further_level_moves_no_other_var_after_a_crash(days):
    crashed = History(np.append(days.returns, -12.0), np.append(days.realized, 300.0))
    few, more = (
        roll(build("garch-skst", x=["rv"]), crashed, Schedule(300, 300, 1, levels), first=len(days.returns))
        for levels in ((0.01,), (0.01, 1e-5))
    )
    assert few.var[0, 0, 0] == more.var[0, 0, 0]


def test_ordinary_days_keep_the_models_own_forecast(days):
    model, window = build("garch-normal", ar=3), replace(days, returns=np.clip(days.returns, -1.5, 1.5))
    fit = model.fit(window)
    assert guarded(model, window, fit) is fit


@pytest.mark.parametrize("name", ["har-skst", "arfimax-skst"])
def test_the_leverage_term_stops_growing_with_the_return(days, name):
    model = build(name)
    params = model.fit(days).params
    after = [History(np.append(days.returns, gap), np.append(days.realized, 1.0)) for gap in (-40, -41)]
    first, second = (model.filter(window, params).variance for window in after)
    assert second == pytest.approx(first, rel=0.02)


def test_markov_forecasts_after_a_return_whose_densities_underflow(days):
    model = build("markov-normal")
    fit = model.filter(replace(days, returns=np.append(days.returns[1:], -500)), model.fit(days).params)
    assert_array_equal(fit.regimes[0].round(9), [0, 1])
    assert np.isfinite(fit.loglik)


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.floats(-50, 50), st.floats(-0.5, 0.5), st.lists(st.floats(1e-4, 0.49), min_size=1, max_size=5))
def test_a_var_is_a_loss_whatever_the_mean(mean, log_xi, levels):
    fit = Fit(np.empty(0), 0, True, 1, mean, 1.0, np.array([log_xi, 5.0]))
    var, es = OUTWARD * var_and_es(fit, distribution("skst"), tuple(sorted(levels)))
    assert (var > 0).all()
    assert (es > var).all()
    assert (np.diff(var) <= 1e-12).all()
