import numpy as np
import pytest
from arch.unitroot import ADF
from numpy.testing import assert_allclose
from scipy import signal, stats
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.stats.stattools import jarque_bera
from statsmodels.tsa.adfvalues import mackinnonp
from statsmodels.tsa.stattools import bds

from volhouse.models import diagnostics as d
from volhouse.models.diagnostics.stationarity import bridge_tail
from volhouse.models.distributions.normal import Normal

X = np.random.default_rng(4).standard_t(6, 400)
NO_SHAPE = np.empty(0)


def pair(result):
    return result.statistic, result.p_value


def r_squared(y, *columns):
    design = np.column_stack([np.ones(len(y)), *columns])
    return 1 - np.linalg.lstsq(design, y)[1][0] / (len(y) * y.var())


def test_ljung_box_jarque_bera_and_adf_equal_other_implementations():
    assert_allclose(pair(d.ljung_box(X, 10, fitted=2)), acorr_ljungbox(X, [10], model_df=2).iloc[0])
    assert_allclose(pair(d.jarque_bera(X)), jarque_bera(X)[:2])
    oracle = ADF(X.cumsum(), lags=3)  # its p-values come from its own simulation, not MacKinnon's
    assert_allclose(pair(d.adf(X.cumsum(), 3)), (oracle.stat, mackinnonp(oracle.stat)), rtol=1e-6)


def test_arch_lm_and_joint_sign_bias_are_days_times_r_squared():
    lm = 398 * r_squared(X[2:] ** 2, X[1:-1] ** 2, X[:-2] ** 2)
    assert_allclose(pair(d.arch_lm(X, 2)), (lm, stats.chi2.sf(lm, 2)))
    lm = 399 * r_squared(X[1:] ** 2, X[:-1] < 0, X[:-1], np.abs(X[:-1]))
    assert_allclose(pair(d.sign_bias(X)[3]), (lm, stats.chi2.sf(lm, 3)))


def test_size_bias_is_found_on_the_side_that_has_it():
    e = np.random.default_rng(5).standard_normal(4000)
    _, negative, positive, _ = d.sign_bias(e[1:] * np.sqrt(1 - np.minimum(e[:-1], 0)))
    assert negative.statistic < -4
    assert positive.p_value > 0.01


@pytest.mark.parametrize(("dimension", "distance"), [(2, 1.5), (3, 0.5), (5, 1.0)])
def test_bds_equals_that_of_statsmodels(dimension, distance):
    expected = [np.atleast_1d(part)[-1] for part in bds(X, dimension, distance=distance)]
    assert_allclose(pair(d.bds(X, dimension, distance)), expected, rtol=1e-8)


def test_pearson_compares_counts_with_equal_shares():
    u = np.repeat([0.0, 0.3, 0.6, 1.0], [10, 20, 30, 20])
    assert_allclose(pair(d.pearson(u, 4, fitted=1)), (10, np.exp(-5)))


def test_gph_is_the_slope_of_the_log_periodogram():
    frequency, power = (part[1:21] for part in signal.periodogram(X))
    line = stats.linregress(np.log(4 * np.sin(np.pi * frequency) ** 2), np.log(power))
    assert d.gph(X).estimate == pytest.approx(-line.slope)


def test_gph_recovers_simulated_long_memory():
    k = np.arange(1, 20_000)
    noise = np.random.default_rng(6).standard_normal(40_000)
    result = d.gph(signal.fftconvolve(noise, np.r_[1, np.cumprod((k - 0.6) / k)], "valid"), 0.7)
    assert result.stderr == pytest.approx(np.pi / np.sqrt(24 * 1024), rel=0.03)
    assert abs(result.estimate - 0.4) < 3 * result.stderr


def test_bicorrelation_finds_a_nonlinear_moving_average():
    e = np.random.default_rng(7).standard_normal(20_000)
    result = d.bicorrelation(e[2:] + 0.5 * e[1:-1] * e[:-2], 1, 2)
    assert result.estimate == pytest.approx(0.5 / 1.25**1.5, abs=0.04)


def test_nyblom_follows_its_definition_and_ignores_idle_rows():
    scores = X.reshape(2, 200) - X.reshape(2, 200).mean(axis=1, keepdims=True)
    sums = scores.cumsum(axis=1)
    expected = np.trace(np.linalg.solve(scores @ scores.T, sums @ sums.T)) / 200
    assert d.nyblom(scores).statistic == pytest.approx(expected)
    assert_allclose(pair(d.nyblom([*scores, np.zeros(200), 3 * scores[0]])), pair(d.nyblom(scores)))


def test_nyblom_p_values_equal_known_distributions():
    # One bridge: the Cramér-von Mises critical values. Two: a sum of exponentials.
    assert_allclose([bridge_tail(x, 1) for x in (0.34730, 0.46136, 0.74346)], [0.1, 0.05, 0.01], rtol=1e-4)
    j = np.arange(1, 50)
    for x in (0.05, 0.75, 4.0, 11.9):
        exact = -2 * np.sum((-1.0) ** j * np.exp(-((np.pi * j) ** 2) * x / 2))
        assert bridge_tail(x, 2) == pytest.approx(exact, abs=1e-12)


def test_tests_reject_one_simulated_null_in_twenty():
    rng, rejected = np.random.default_rng(8), []
    for _ in range(400):
        z = rng.standard_normal(500)
        u = Normal().cdf(z, NO_SHAPE)
        tests = [*d.sign_bias(z), *d.pit(u), d.pearson(u), d.gph(z), d.nyblom([z, z * z, np.sign(z)])]
        tests += [d.bicorrelation(z, 1, 1), d.bicorrelation(z, 1, 2)]
        rejected.append([test.p_value < 0.05 for test in tests])
    assert_allclose(np.mean(rejected, axis=0), 0.05, atol=3 * np.sqrt(0.05 * 0.95 / 400))


def test_diagnose_computes_every_test_and_charges_the_mean_its_lags():
    results = {r.name: r for r in d.diagnose(X, Normal(), NO_SHAPE, scores=[X], mean_lags=3)}
    assert len(results) == 22
    assert all(0 <= r.p_value <= 1 for r in results.values())
    assert results["Ljung-Box(20)"] == d.ljung_box(X, fitted=3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("z", [[], X[:4], np.full(300, 0.1), np.r_[X, np.nan]])
def test_a_series_that_cannot_be_judged_gives_nan(z):
    assert np.isnan([pair(r) for r in d.diagnose(z, Normal(), NO_SHAPE, scores=[z])]).all()


def test_errors_passed_for_probabilities_are_refused():
    with pytest.raises(ValueError, match="from 0 to 1"):
        d.pearson(X)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("z", [np.tile([1.0, -1.0], 150), np.r_[np.zeros(299), 1.0]])
def test_a_degenerate_regression_gives_nan(z):
    assert np.isnan([pair(test(z)) for test in (d.adf, d.arch_lm, d.bicorrelation)]).all()


def test_adf_chooses_lags_as_arch_does():
    x = signal.lfilter([1], [1, -0.5, -0.3], X)
    assert d.adf(x).statistic == pytest.approx(ADF(x, method="aic").stat)
