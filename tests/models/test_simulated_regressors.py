"""What regressors and realized variance do on simulated days."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from volhouse.models import History, build
from volhouse.models.projection import project
from volhouse.models.surprises import draw_surprises


def autoregression(phi, days, seed=0):
    return lfilter([1.0], [1.0, -phi], np.random.default_rng(seed).standard_normal(days))


def test_a_level_fades_from_its_last_value_as_its_autoregression_does():
    logs, days = np.append(0.1 * autoregression(0.9, 50_000), 1.0), np.arange(1, 11)
    variances = 0.01 * (1 - 0.81**days) / (1 - 0.81)
    design = History(logs, logs, {"vix": np.exp(logs), "signed": logs}).design(("vix", "signed"), 11)
    assert design[0, -10:] == pytest.approx(np.exp(0.9**days + variances / 2), rel=0.02)
    assert design[1, -10:] == pytest.approx(0.9**days, abs=0.02)


def test_a_series_without_memory_is_at_its_mean():
    returns = np.append(autoregression(0.0, 500), -9.0)
    assert project(returns, 3) == pytest.approx([returns.mean()] * 3)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 99), st.floats(-1, 1.01), st.integers(2, 300))
def test_a_projection_stays_among_the_values_seen(seed, phi, days):
    values = autoregression(phi, days, seed)
    values -= values.mean()
    ahead = project(values, 50)
    assert values.min() <= ahead.min() and ahead.max() <= values.max()


def test_surprises_keep_their_tie_to_the_days_error_and_to_earlier_ones():
    def misses(z):
        return 0.1 - 0.2 * z + 0.3 * np.abs(z) - 0.05 * lfilter([0, 1], [1, -0.7], z)

    past, z = autoregression(0.0, 300), np.array([-2.0, 0.5, 1.0])
    found = draw_surprises(past, misses(past), z[None], np.random.default_rng(0))
    assert found[0] == pytest.approx(misses(np.append(past, z))[-3:])


def test_garch_on_a_measure_of_its_own_variance_has_the_analytic_term_structure():
    """With E(RV) = σ², a gap to the long-run variance of 1 shrinks by α + β + b a day."""
    rng, variance, rows = np.random.default_rng(1), 1.0, []
    for _ in range(20_000):
        rows.append((variance**0.5 * rng.standard_normal(), variance * rng.lognormal(-0.125, 0.5)))
        variance = 0.05 + 0.05 * rows[-1][0] ** 2 + 0.5 * variance + 0.4 * rows[-1][1]
    returns, measure = np.array(rows).T
    measure[-1] = 30.0
    model = build("garch-normal", x=["bv"], constant=False)
    window, params = History(returns, measure, {"bv": measure}), np.array([0.05, 0.05, 0.5, 0.4])
    found = model.simulate(window, params, rng.standard_normal((20_000, 10)), rng).variance.mean(axis=0)
    assert found[0] > 12
    assert found == pytest.approx(1 + (found[0] - 1) * 0.95 ** np.arange(10), rel=0.1)


def test_a_negative_weight_on_a_regressor_leaves_no_path_without_a_variance():
    rng = np.random.default_rng(2)
    volume = np.minimum(np.exp(0.3 * autoregression(0.9, 500)), 3.0)
    window = History(rng.standard_normal(500), volume, {"volume": volume})
    model, params = build("garch-normal", x=["volume"], constant=False), np.array([1.0, 0.05, 0.0, -0.33])
    assert model.simulate(window, params, rng.standard_normal((500, 10)), rng).variance.min() > 0
