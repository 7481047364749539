"""Each statistic against another library, a published table, arithmetic, or a simulated null."""

from math import ceil

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from volhouse.models.evaluation.backtests import (
    binomial_test,
    dynamic_quantile,
    tail_statistics,
    traffic_light,
)
from volhouse.models.evaluation.comparison import bootstrap_tests, compare, diebold_mariano, mincer_zarnowitz
from volhouse.models.evaluation.dynamic_quantile import statistics
from volhouse.models.evaluation.losses import qlike, quantile_loss, straddle_profits
from volhouse.models.evaluation.running_sums import TALLY, add_days

quick = settings(max_examples=60, deadline=None, derandomize=True)


def simulated(series, days, level, understated=1.0, seed=0):
    """Student losses (series, day) with their VaR, shortfall and σ, which are true unless `understated`."""
    random, law = np.random.default_rng(seed), stats.t(6)
    sigma, q = np.exp(0.3 * random.normal(size=(series, days))), law.isf(level)
    tail = law.pdf(q) * (6 + q**2) / 5 / level
    return understated * sigma * random.standard_t(6, sigma.shape), q * sigma, tail * sigma, sigma


def judge(level, *columns):
    series, days = np.atleast_2d(columns[0]).shape
    tallies, owner = np.zeros(series, TALLY), np.repeat(np.arange(series), days)
    add_days(tallies, owner, np.full(len(owner), level), *(np.ravel(column) for column in columns))
    return tail_statistics(tallies, np.full(series, level), np.ones(series))


def test_losses_by_arithmetic():
    assert quantile_loss([-3, 1], [-2, -2], 0.05) == pytest.approx([0.95, 0.15])
    assert quantile_loss([3, -1], [2, 2], 0.05, "short") == pytest.approx([0.95, 0.15])
    assert qlike([2, 3], [1, 3]) == pytest.approx([1 - np.log(2), 0])


@quick
@given(st.integers(1, 6000), st.floats(0, 3), st.sampled_from([0.25, 0.1, 0.05, 0.01, 0.0025]))
def test_the_binomial_test_is_scipys(days, multiple, level):
    count = min(days, round(multiple * days * level))
    (p,) = binomial_test(np.array([count]), np.array([days]), np.array([level]))
    assert p == pytest.approx(stats.binomtest(count, days, level).pvalue, rel=1e-8, abs=1e-200)


def test_the_zones_are_those_of_the_basel_table():
    assert traffic_light(np.arange(12), 0.01).tolist() == ["green"] * 5 + ["yellow"] * 5 + ["red"] * 2


@pytest.mark.parametrize(("days", "light"), [(249, ""), (250, "red"), (251, "yellow"), (256, "green")])
def test_the_light_looks_at_the_last_250_days(days, light):
    ones = np.ones(days)
    assert judge(0.01, 2.0 * (np.arange(days) < 10), ones, ones, ones)["traffic_light"][0] == light


@pytest.mark.parametrize("constant", [False, True])
def test_the_dynamic_quantile_test_is_a_regression_on_lags_and_the_var(constant):
    loss, var, *_ = (column[0] for column in simulated(1, 800, 0.05))
    var = np.full(800, 2.1) if constant else var
    hits = (loss > var) - 0.05
    columns = [np.ones(796), *(hits[4 - lag : -lag] for lag in range(1, 5)), *([] if constant else [var[4:]])]
    fitted = sm.OLS(hits[4:], np.column_stack(columns)).fit().fittedvalues
    tallies = np.zeros(1, TALLY)
    add_days(tallies, np.zeros(800, np.int64), np.full(800, 0.05), loss, var, var, var)
    assert statistics(tallies["products"], 0.05) == pytest.approx([fitted @ fitted / (0.05 * 0.95)])
    assert dynamic_quantile(-loss, -var, 0.05) == dynamic_quantile(loss, var, 0.05, "short")


def test_the_dynamic_quantile_test_nears_its_limit_with_many_breaches():
    loss, var, *_ = (column[0] for column in simulated(1, 2000, 0.25))
    hits = (loss > var) - 0.25
    columns = [np.ones(1996), *(hits[4 - lag : -lag] for lag in range(1, 5)), var[4:]]
    fitted = sm.OLS(hits[4:], np.column_stack(columns)).fit().fittedvalues
    expected = stats.chi2.sf(fitted @ fitted / (0.25 * 0.75), 6)
    assert dynamic_quantile(-loss, -var, 0.25) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(("days", "level"), [(1000, 0.0025), (250, 0.01), (60, 0.05)])
def test_the_dynamic_quantile_test_has_its_size_with_few_breaches(days, level):
    columns = simulated(2000, days, level)
    p = judge(level, *columns)["dq_p"]
    assert 0.035 < np.mean(p < 0.05) < 0.065
    assert np.mean(p < 0.001) < 0.004
    assert np.array_equal(judge(level, *(column[:3] for column in columns))["dq_p"], p[:3], equal_nan=True)


def test_the_dynamic_quantile_test_finds_a_cluster_at_the_right_rate():
    loss = np.zeros(1000)
    loss[500:520:2] = 2
    assert dynamic_quantile(-loss, -np.ones(1000), 0.01) < 0.001


def test_the_residual_test_is_scipys_t_test():
    loss, var, es, sigma = simulated(1, 800, 0.05)
    expected = stats.ttest_1samp(((loss - es) / sigma)[loss > var], 0, alternative="greater").pvalue
    assert judge(0.05, loss, var, es, sigma)["es_residual_p"][0] == pytest.approx(expected)


@pytest.mark.parametrize("level", [0.05, 0.01])
def test_acerbi_and_szekelys_test_has_its_size_and_power(level):
    true = judge(level, *simulated(2000, 1000, level))
    assert np.nanmean(true["acerbi_szekely"]) == pytest.approx(0, abs=0.025)
    assert 0.03 < np.mean(true["acerbi_szekely_p"] < 0.05) < 0.07
    assert np.mean(judge(level, *simulated(100, 1000, level, 1.4))["acerbi_szekely_p"] < 0.05) > 0.9


def test_no_breach_leaves_the_tail_unknown():
    ones = np.ones(600)
    result = judge(0.01, 0 * ones, ones, ones, ones)
    unknown = {name for name, (value,) in result.items() if value != value}
    assert unknown == {
        *("dq_p", "mean_excess", "tail_return", "tail_multiple"),
        *("es_residual_p", "acerbi_szekely", "acerbi_szekely_p"),
    }


@quick
@given(st.integers(0, 600))
def test_sums_do_not_depend_on_how_days_are_split(cut):
    columns = [np.zeros(600, np.int64), np.full(600, 0.1), *(row[0] for row in simulated(1, 600, 0.1))]
    whole, parts = np.zeros(1, TALLY), np.zeros(1, TALLY)
    add_days(whole, *columns)
    add_days(parts, *(column[:cut] for column in columns))
    add_days(parts, *(column[cut:] for column in columns))
    assert whole.tobytes() == parts.tobytes()


def test_the_higher_bidder_buys_the_straddle_at_the_middle_price():
    # At volatilities of 1% and 2%, a straddle costs about √(2/π) times as much.
    gain = 100 * (np.exp(0.03) - 1) - 1.5 * np.sqrt(2 / np.pi)
    assert straddle_profits(np.array([3.0]), np.array([[1.0], [4.0]])) == pytest.approx(
        [-gain, gain], rel=1e-4
    )


def test_diebold_mariano_by_arithmetic():
    d = np.random.default_rng(0).normal(0.1, 1, 200)
    e = d - d.mean()
    long_run = e @ e + 2 * sum((1 - lag / 7) * e[lag:] @ e[:-lag] for lag in range(1, 7))
    assert diebold_mariano(d) == pytest.approx(d.sum() / np.sqrt(long_run))


def test_mincer_zarnowitz_has_its_size_and_power():
    random = np.random.default_rng(0)
    variances = np.exp(0.4 * random.normal(size=(400, 2000)))
    realized = variances * random.gamma(5, 1 / 5, variances.shape)
    p = np.array([mincer_zarnowitz(*pair)[3] for pair in zip(realized, variances, strict=True)])
    assert 0.02 < np.mean(p < 0.05) < 0.09
    assert mincer_zarnowitz(realized[0], 0.85 * variances[0])[3] < 0.001


@pytest.mark.parametrize("days", [60, 777])
def test_the_robust_regressions_are_those_of_statsmodels(days):
    random, robust = (
        np.random.default_rng(days),
        {"cov_type": "HAC", "cov_kwds": {"maxlags": ceil(days ** (1 / 3))}},
    )
    variance = np.exp(np.sin(np.arange(days) / 9))
    realized = variance * np.exp(np.convolve(random.normal(0, 0.3, days), np.ones(3), "same"))
    fit = sm.OLS(realized, sm.add_constant(variance)).fit(**robust)
    p = fit.wald_test((np.eye(2), [0, 1]), use_f=False, scalar=True).pvalue
    assert mincer_zarnowitz(realized, variance) == pytest.approx((*fit.params, fit.rsquared, p), rel=1e-9)
    t = sm.OLS(realized - variance, np.ones(days)).fit(**robust).tvalues[0]
    assert diebold_mariano(realized - variance) == pytest.approx(t, rel=1e-9)


@pytest.mark.parametrize(("days", "seed"), [(60, 1), (131, 2), (250, 3)])
def test_the_bootstraps_are_those_of_arch(days, seed):
    from arch.bootstrap import MCS, SPA

    edges = np.array([[0], [0.5], [1.5], [2.5], [9]]) / days**0.5
    losses, block = np.random.default_rng(seed).normal(size=(5, days)) + edges, ceil(days ** (1 / 3))
    spa, mcs = bootstrap_tests(losses)
    for model, own in enumerate(losses):
        gaps = np.delete(losses, model, axis=0) - own
        fits = [sm.OLS(gap, np.ones(days)).fit(cov_type="HAC", cov_kwds={"maxlags": block}) for gap in gaps]
        test = SPA(np.zeros(days), gaps.T / [fit.bse[0] for fit in fits], block, studentize=False, seed=0)
        test.compute()
        assert spa[model] == test.pvalues["consistent"]
    (test := MCS(losses.T, 0.1, block_size=block, seed=0)).compute()
    assert mcs.tolist() == test.pvalues.sort_index()["Pvalue"].tolist()
    assert len({*spa, *mcs}) > 5


def test_the_bootstraps_agree_with_the_normal_law_for_two_models():
    losses = np.random.default_rng(0).normal(size=(2, 3000))
    losses[1] += 1.5 * np.sqrt(2 / 3000) - (losses[1] - losses[0]).mean()  # worse by 1.5 standard errors
    spa, mcs = bootstrap_tests(losses)
    assert spa[1] == pytest.approx(stats.norm.sf(1.5), abs=0.03)
    assert mcs == pytest.approx([1, 2 * stats.norm.sf(1.5)], abs=0.05)
    assert spa[0] > 0.5
    assert np.array_equal(bootstrap_tests(losses), (spa, mcs))


def test_the_true_variance_wins_every_contest_and_its_twin_ties():
    random = np.random.default_rng(0)
    true = np.exp(0.5 * random.normal(size=2000))
    noisy = true * np.exp(0.5 * random.normal(size=2000))
    returns, realized = np.sqrt(true) * random.normal(size=2000), true * random.gamma(5, 1 / 5, 2000)
    result = compare(returns, realized, np.array([noisy, true, true]))
    assert result["rank"].tolist() == [3, 1, 1]
    assert result["mcs_p"].tolist() == [0, 1, 1]
    assert max(result[name][0] for name in ("dm_p", "spa_p", "squared_returns_p")) < 0.001
    assert np.isnan([result[name][1:] for name in ("dm_p", "squared_returns_p")]).all()
    assert result["straddle_profit"][0] == pytest.approx(-2 * result["straddle_profit"][1])
    assert result["straddle_profit"][1] > 0


@pytest.mark.parametrize(("days", "models"), [(1, 2), (59, 2), (300, 1), (300, 3)])
def test_few_days_or_no_true_rival_give_no_test(days, models):
    returns, realized, *variances = np.random.default_rng(0).gamma(5, 1, (2 + models, days))
    result = compare(returns, realized, np.array(variances if models < 3 else [variances[0]] * 3))
    assert np.isnan([result[name] for name in ("dm_p", "spa_p", "mcs_p", "squared_returns_p")]).all()
    assert np.isfinite(result["qlike"]).all()
