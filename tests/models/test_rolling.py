from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from arch.univariate import SkewStudent
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from volhouse.models import History, Schedule, build, roll
from volhouse.models.registry import names

SCHEDULE = Schedule(window=340, min_history=320, refit_every=1, levels=(0.05, 0.01))
SHORT = Schedule(window=60, min_history=40, refit_every=1, levels=(0.05, 0.01))
COLUMNS = ("as_of", "variance", "mean", "sigma", "var", "es", "refitted", "observations", "loglik", "params")
# Every preset, every family with one distribution, and every distribution with one family.
NAMES = [
    name
    for name in names()
    if "-" not in name or name.endswith("-skst") or name.startswith(("garch-", "markov"))
]
every_model = pytest.mark.parametrize("name", NAMES)


def assert_same_rows(parts, whole, rows=slice(None)):
    for column in (*COLUMNS, "converged"):
        assert_array_equal(np.concatenate([getattr(p, column) for p in parts]), getattr(whole, column)[rows])
    assert [state for part in parts for state in part.states] == whole.states[rows]


@every_model
@pytest.mark.parametrize("refit_every", [1, 7])
def test_one_day_at_a_time_equals_one_roll(simulated, name, refit_every):
    model, schedule = build(name, ar=3), replace(SCHEDULE, refit_every=refit_every)
    parts, state = [], None
    for day in range(315, 380):
        parts.append(roll(model, simulated[: day + 1], schedule, first=day, state=state))
        state = parts[-1].states[-1] if parts[-1].states else state
    whole = roll(model, simulated[:380], schedule)
    assert_same_rows(parts, whole)
    assert whole.converged.all()
    assert_array_equal(whole.refitted, np.arange(len(whole.as_of)) % refit_every == 0)


@every_model
def test_later_data_change_no_earlier_forecast(simulated, name):
    model, history = build(name, ar=3), simulated[:360]
    shock = np.where(np.arange(360) > 350, 3.0, 1.0)
    before = roll(model, history, SCHEDULE)
    after = roll(model, History(history.returns * shock, history.realized * shock), SCHEDULE)
    for column in COLUMNS:
        assert_array_equal(getattr(after, column)[:-9], getattr(before, column)[:-9])
    assert after.sigma[-9] != before.sigma[-9]


@pytest.mark.parametrize(
    ("name", "unusable"), [("riskmetrics", [0, 330]), ("arfimax-skst", [0, 50, 330, 345])]
)
def test_window_is_the_last_usable_days_closed_up(simulated, name, unusable):
    model, usable = build(name, ar=3), np.delete(np.arange(420), unusable)
    rolled = roll(model, simulated, SCHEDULE)
    assert rolled.as_of.tolist() == list(range(usable[319], 420))
    assert rolled.observations.tolist() == [min(340, (usable <= day).sum()) for day in rolled.as_of]
    fit = model.fit(History(simulated.returns[usable[-340:]], simulated.realized[usable[-340:]]))
    assert_allclose([rolled.sigma[-1], rolled.loglik[-1]], [fit.sigma, fit.loglik], rtol=1e-5)


def test_between_refits_the_parameters_are_held_and_the_forecast_moves(simulated):
    rolled = roll(build("aparch-skst", ar=3), simulated, replace(SCHEDULE, refit_every=10), first=400)
    assert (rolled.params[:10] == rolled.params[0]).all()
    assert (rolled.params[10] != rolled.params[0]).any()
    assert len(set(rolled.sigma)) == 20


def test_normal_var_and_shortfall_follow_the_textbook(simulated):
    rolled = roll(build("aparch-normal", ar=1), simulated, SCHEDULE, first=419)
    levels, sides = np.array([0.05, 0.01]), np.array([[-1], [1]])
    z = stats.norm.isf(levels)
    assert_allclose(rolled.var[0], rolled.mean + sides * rolled.sigma * z)
    assert_allclose(rolled.es[0], rolled.mean + sides * rolled.sigma * stats.norm.pdf(z) / levels)


def test_skewed_var_and_shortfall_agree_with_arch_on_both_sides(simulated):
    rolled = roll(build("arfimax-skst", ar=3), simulated, SCHEDULE, first=419)
    oracle, shape = SkewStudent(), [rolled.params[0, -1], np.tanh(rolled.params[0, -2])]
    long, short = oracle.ppf(np.array([0.01, 0.99]), shape)
    beyond = np.array([oracle.partial_moment(1, long, shape), -oracle.partial_moment(1, short, shape)]) / 0.01
    assert_allclose(rolled.var[0, :, 1], rolled.mean + rolled.sigma * [long, short])
    assert_allclose(rolled.es[0, :, 1], rolled.mean + rolled.sigma * beyond)


@every_model
def test_decimals_fit_as_well_as_percent(simulated, name):
    decimals = History(simulated.returns / 100, simulated.realized / 100**2)
    small, large = (roll(build(name, ar=3), h, SCHEDULE, first=419) for h in (decimals, simulated))
    assert_allclose(100 * small.var, large.var, rtol=1e-5)


def test_threads_sharing_a_model_give_the_same_rows(simulated):
    model = build("arfimax-skst", ar=3)
    with ThreadPoolExecutor(2) as pool:
        for rolled in pool.map(lambda _: roll(model, simulated, SCHEDULE, first=400), range(2)):
            assert_same_rows([rolled], roll(model, simulated, SCHEDULE, first=400))


class Scripted:
    """A real model whose refits fail on chosen calls."""

    def __init__(self, failures):
        self.model, self.failures, self.restarts = build("aparch-normal", ar=0), failures, []

    def __getattr__(self, name):
        return getattr(self.model, name)

    def fit(self, window, start, *, restart):
        self.restarts.append(restart)
        fit = self.model.fit(window, start, restart=restart)
        return replace(fit, converged=len(self.restarts) not in self.failures)


def test_failed_refit_keeps_the_last_good_parameters_and_is_marked(simulated):
    rolled = roll(Scripted({2}), simulated, replace(SCHEDULE, refit_every=2), first=414)
    assert rolled.converged.tolist() == [True, True, False, False, True, True]
    assert (rolled.params[:4] == rolled.params[0]).all()


def test_every_25th_forecast_searches_afresh(simulated):
    model = Scripted(set())
    roll(model, simulated, SCHEDULE, first=360)
    assert np.flatnonzero(model.restarts).tolist() == [0, 25, 50]


def test_no_row_comes_before_the_first_converged_fit(simulated):
    assert (
        roll(Scripted({1, 2}), simulated, SCHEDULE, first=418).reason == "has no fit that has converged yet"
    )
    rolled = roll(Scripted({1, 2}), simulated, SCHEDULE, first=417)
    assert (rolled.as_of.tolist(), rolled.reason) == ([419], None)


@pytest.mark.parametrize(("days", "usable"), [(0, 0), (41, 40)])
def test_short_history_gets_a_reason_and_empty_rows(simulated, days, usable):
    calls = []
    rolled = roll(build("aparch-skst", ar=3), simulated[:days], SCHEDULE, on_day=lambda: calls.append(1))
    assert rolled.reason == f"has {usable} usable days, needs 320"
    assert (rolled.var.shape, rolled.params.shape, len(calls)) == ((0, 2, 2), (0, 11), days)


@every_model
def test_constant_prices_get_a_reason(name):
    rolled = roll(build(name, ar=3), History(np.zeros(70), np.ones(70)), SHORT)
    assert (len(rolled.as_of), rolled.reason) == (0, "has constant prices over its last 60 usable days")


@pytest.mark.parametrize("name", ["aparch-skst", "arfimax-skst", "blend"])
def test_price_unchanged_on_most_days_is_never_a_converged_fit(simulated, name):
    stale = History(np.where(np.arange(420) % 5 < 3, 0, simulated.returns), simulated.realized)
    rolled = roll(build(name, ar=3), stale, SCHEDULE, first=415)
    assert len(rolled.as_of) == 0
    assert rolled.reason == "has no fit that has converged yet: its price is unchanged on most days"


def degenerate(kind):
    rng = np.random.default_rng(11)
    returns, realized, day = rng.standard_normal(80), np.exp(rng.standard_normal(80)), np.arange(80)
    return {
        "mostly flat": (np.where(day % 10 == 0, returns, 0), realized),
        "halted": (np.where(day < 45, returns, 0), realized),
        "one huge day": (np.where(day == 60, 1e6, returns), np.where(day == 60, 1e12, realized)),
        "only rises": (abs(returns), realized),
        "alternating": ((-1.0) ** day, 2 + (-1.0) ** day),
        "constant variance": (returns, np.ones(80)),
        "infinite and negative": (np.where(day == 50, np.inf, returns), np.where(day == 55, -1, realized)),
        "overflowing": (returns * 1e200, realized * 1e300),
    }[kind]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["arfimax-skst", "aparch-skst", "riskmetrics", "blend"])
@pytest.mark.parametrize(
    "kind",
    [
        *("mostly flat", "halted", "one huge day", "only rises", "alternating", "constant variance"),
        *("infinite and negative", "overflowing"),
    ],
)
def test_degenerate_data_give_finite_forecasts_or_a_reason(name, kind):
    rolled = roll(build(name, ar=3), History(*degenerate(kind)), replace(SHORT, refit_every=5))
    assert (79 in rolled.as_of) == (rolled.reason is None)
    assert all(np.isfinite(getattr(rolled, column)).all() for column in COLUMNS)
    assert (rolled.sigma > 0).all()


def test_state_of_another_model_or_version_is_refused(simulated):
    state = roll(build("aparch-skst", ar=3), simulated, SCHEDULE, first=419).states[0]
    with pytest.raises(ValueError, match="another model"):
        roll(build("arfimax-normal", ar=3), simulated, SCHEDULE, first=419, state=state)
    with pytest.raises(ValueError, match="version 9"):
        roll(build("aparch-skst", ar=3), simulated, SCHEDULE, first=419, state=b"\x09" + state[1:])
