import numpy as np
import pytest
from arch.unitroot import ADF
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, special

from volhouse.models.diagnostics.stylized_facts import stylized_facts


def test_the_leverage_fit_and_its_kernel_recover_a_kinked_line():
    rng = np.random.default_rng(1)
    returns = rng.standard_normal(4000)
    log_rv = -1 + 0.2 * returns - 0.8 * np.minimum(returns, 0) + 0.05 * rng.standard_normal(4000)
    returns[::7] = np.nan
    facts = stylized_facts(log_rv, returns)
    fitted = [facts.statistics[f"leverage_{name}"] for name in ("constant", "return", "negative")]
    assert fitted == pytest.approx([-1, 0.2, -0.8], abs=0.01)
    curve = facts.curves["leverage"]
    true = -1 + 0.2 * curve.x - 0.8 * np.minimum(curve.x, 0)
    assert curve.reference == pytest.approx(true, abs=0.01)
    away = np.abs(curve.x) > 1.5  # a kernel rounds the kink off
    assert away.sum() > 10 and curve.value[away] == pytest.approx(true[away], abs=0.02)


def test_memory_and_unit_root_of_simulated_fractional_noise():
    days, lags = 5000, np.arange(20_000)
    weights = np.exp(special.gammaln(lags + 0.4) - special.gammaln(0.4) - special.gammaln(lags + 1))
    x = signal.fftconvolve(np.random.default_rng(2).standard_normal(days + 19_999), weights, "valid")
    facts = stylized_facts(x, np.full(days, np.nan))
    assert facts.statistics["gph_se"] == pytest.approx(np.pi / np.sqrt(24 * 910), rel=0.05)  # 5000^0.8
    assert facts.statistics["gph_d"] == pytest.approx(0.4, abs=3 * 0.022)
    assert facts.statistics["adf"] == pytest.approx(ADF(x, lags=10).stat)
    centred = x - x.mean()
    last = centred[200:] @ centred[:-200] / (centred @ centred)
    assert facts.curves["autocorrelation"].value[199:] == pytest.approx([last])
    assert "leverage" not in facts.curves


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(60, 400), st.floats(-8, 4), st.floats(0.05, 2))
def test_the_density_has_unit_area_and_the_samples_mean(days, mean, std):
    x = np.random.default_rng(days).normal(mean, std, days)
    curve = stylized_facts(x, np.full(days, np.nan)).curves["density"]
    assert np.trapezoid(curve.value, curve.x) == pytest.approx(1, abs=0.01)
    assert np.trapezoid((curve.x - x.mean()) * curve.value, curve.x) == pytest.approx(0, abs=0.02 * std)


@pytest.mark.parametrize("log_rv", [np.arange(59.0), np.ones(100), np.empty(0)])
def test_a_short_or_constant_series_has_no_facts(log_rv):
    facts = stylized_facts(log_rv, log_rv)
    assert facts.statistics == {} and facts.curves == {}
