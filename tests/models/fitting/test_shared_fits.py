import numpy as np
from numpy.testing import assert_array_equal

from volhouse.models import Schedule, build, roll
from volhouse.models.arfima import likelihood as arfima
from volhouse.models.fitting import shared_fits
from volhouse.models.fitting.shared_fits import shared, sharing_fits


def test_models_with_one_first_step_estimate_it_once_and_forecast_the_same(simulated, monkeypatch):
    models = [build(name, ar=3) for name in ("blend", "arfimax-skst", "arfimax-normal")]
    schedule, calls, profile = Schedule(340, 380, 1, (0.01,)), [], arfima.profile
    monkeypatch.setattr(arfima, "profile", lambda *arguments: calls.append(1) or profile(*arguments))
    alone = [roll(model, simulated, schedule) for model in models]
    calls_alone = len(calls)
    calls.clear()
    with sharing_fits():
        together = [roll(model, simulated, schedule) for model in models]
    assert all(model.shares_fits for model in models)
    assert 3 * len(calls) == calls_alone > 0
    for one, other in zip(alone, together, strict=True):
        assert one.states == other.states
        assert_array_equal(one.var, other.var)


def test_only_the_same_data_and_options_share_and_only_the_latest_are_kept(monkeypatch):
    monkeypatch.setattr(shared_fits, "_KEPT", 4)
    data = np.arange(6.0)

    def estimate(*_):
        return object()

    with sharing_fits():
        first = shared(estimate, data, 1)
        for other in ((data, 2), (np.nextafter(data, 9), 1), (data.reshape(2, 3), 1)):
            assert shared(estimate, *other) is not first
        assert shared(estimate, data.copy(), 1) is first
        shared(estimate, data, 3)
        assert shared(estimate, data, 1) is not first
    assert shared(estimate, data, 1) is not shared(estimate, data, 1)
