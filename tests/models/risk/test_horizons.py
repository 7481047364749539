import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm
from scipy.stats import t as student

from volhouse.models.distributions.student import Student
from volhouse.models.interfaces import History
from volhouse.models.registry import build
from volhouse.models.risk.capital import requirements
from volhouse.models.risk.horizons import horizon_risk, tails
from volhouse.models.risk.sampling import TailSampler

# Residuals that are as normal as 4,000 numbers can be.
SCORES = np.random.default_rng(0).permutation(norm.ppf((np.arange(4000) + 0.5) / 4000))
WINDOW = History(2 * SCORES, np.ones(4000))
CONSTANT = build("constant-normal", ar=0), WINDOW, np.array([0.0, 4.0])


@pytest.mark.parametrize("days", [2, 10, 60])
def test_constant_normal_variance_scales_with_the_root_of_time(days):
    levels = np.array([0.05, 0.01])
    var, es, variance = horizon_risk(*CONSTANT, days, (0.05, 0.01), np.random.default_rng(1))
    scale = 2 * math.sqrt(days) * np.array([[-1], [1]])
    assert variance == pytest.approx(4 * days)
    # The paths' sums are stratified, which leaves little error where nothing else counts.
    assert var == pytest.approx(scale * norm.isf(levels), rel=0.015)
    assert es == pytest.approx(scale * norm.pdf(norm.isf(levels)) / levels, rel=0.015)


def test_summed_garch_returns_have_the_analytic_term_structure():
    model, params = build("garch-normal", ar=0), np.array([0.0, 0.1, 0.05, 0.85])
    first, rng = model.filter(WINDOW, params).variance, np.random.default_rng(2)
    sums = model.simulate(WINDOW, params, rng.standard_normal((50_000, 20)), rng).returns.cumsum(axis=1)
    assert sums.var(axis=0) == pytest.approx(np.cumsum(1 + (first - 1) * 0.9 ** np.arange(20)), rel=0.025)


def test_one_days_capital_is_the_normal_quantile_as_a_simple_loss():
    long, short = requirements(*CONSTANT, 1, 200_000, np.random.default_rng(3))
    move = 0.02 * norm.isf(0.05)
    assert long.capital == pytest.approx(100 * (1 - math.exp(-move)), rel=0.007)
    assert short.capital == pytest.approx(100 * (math.exp(move) - 1), rel=0.007)
    # The variance of m + c s on n normal values is σ² (1 + c² / 2) / n.
    error = 2 * math.sqrt((1 + norm.isf(0.05) ** 2 / 2) / 200)
    for each in (long, short):
        assert each.lower < each.capital < each.upper
        assert each.upper - each.lower == pytest.approx(2 * 1.96 * error, rel=0.12)


def test_the_worst_of_30_closes_follows_the_reflection_principle():
    long, short = requirements(*CONSTANT, 30, 50_000, np.random.default_rng(4))
    # P(max > b) = 2 P(end > b), with Siegmund's 0.5826 σ for watching only the closes.
    barrier = 0.02 * (math.sqrt(30) * norm.isf(0.025) - 0.5826)
    assert long.empirical == pytest.approx(100 * (1 - math.exp(-barrier)), rel=0.02)
    assert short.empirical == pytest.approx(100 * (math.exp(barrier) - 1), rel=0.02)


@pytest.mark.parametrize("runaway", [-1e9, -np.inf, np.nan])
def test_a_runaway_path_leaves_the_quantile_and_voids_the_shortfall(runaway):
    var, es = tails(np.r_[runaway, np.arange(-499.0, 500)], (0.01,))
    assert var[0, 0] == -490
    assert np.isnan(es[0, 0])


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(0, 2**32), st.floats(0.005, 0.2), st.floats(-3, 3))
def test_shortfall_lies_beyond_var_and_levels_never_cross(seed, level, drift):
    var, es = tails(np.random.default_rng(seed).normal(drift, 1, 10_000), (level, 2 * level))
    assert (es[0] <= var[0]).all() and (es[1] >= var[1]).all()
    assert var[0, 0] < var[0, 1] < var[1, 1] < var[1, 0]


def test_a_trend_that_the_model_lacks_adds_no_drift_to_capital():
    model, _, params = CONSTANT
    rising = History(WINDOW.returns + 0.3, WINDOW.realized)
    flat, trending = (
        requirements(model, window, params, 30, 2000, np.random.default_rng(5)) for window in (WINDOW, rising)
    )
    assert [each.capital for each in trending] == pytest.approx([each.capital for each in flat])


def test_weighted_errors_have_their_distributions_tails_on_every_day():
    z, weights = TailSampler(Student(), np.array([5.0])).draw(100_000, 10, np.random.default_rng(6))
    assert weights.mean() == pytest.approx(1, abs=0.01)
    for level in (0.05, 0.001):
        beyond = (z < student.ppf(level, 5) * math.sqrt(3 / 5)).mean(axis=1)
        assert np.average(beyond, weights=weights) == pytest.approx(level, rel=0.05)


@pytest.mark.parametrize(
    ("lags", "fixed", "kept"),
    [
        ((0.1, -0.3), {}, (0, 0, 0)),
        ((0.3, -0.1), {}, (0, 0.3, -0.1)),
        ((0.1, -0.3), {"ar2": -0.3}, (0, 0, -0.3)),
    ],
)
def test_a_model_of_realized_variance_counts_on_no_trend_or_reversal(lags, fixed, kept):
    model = build("har-normal", ar=2, fixed=fixed)
    params = dict.fromkeys(model.param_names, 0.5) | dict(zip(("ar1", "ar2"), lags, strict=True))
    expected = params | dict(zip(("return_mu", "ar1", "ar2"), kept, strict=True))
    assert model.horizon_params(np.array(list(params.values()))).tolist() == list(expected.values())


def test_the_means_lags_turn_no_crash_into_a_rally():
    model, crashed = build("constant-normal", ar=2), History(np.r_[SCORES, 0.0, -40.0], np.ones(4002))
    risk = horizon_risk(model, crashed, np.array([0.0, 0.0, -0.5, 1.0]), 2, (0.01,), np.random.default_rng(7))
    # The second day's mean is +20, and the errors alone have a variance of 2.
    assert risk.var[0, 0] <= 0.98 * math.sqrt(2) * norm.ppf(0.01)
    assert risk.var[1, 0] == pytest.approx(-risk.var[0, 0], rel=0.03)
