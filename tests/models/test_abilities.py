import numpy as np
import pytest

from volhouse.models import Fit, History, Schedule, build, distribution, fit, roll

RETURNS = np.random.default_rng(0).standard_normal(200)


class MovingAverage:
    """The manual's example, which has only what every model must."""

    uses_realized = False
    param_names = ()
    distribution = distribution("normal")

    def filter(self, window, params):
        variance = float(np.mean(window.returns[-20:] ** 2))
        return Fit(params, 0.0, True, variance, mean=0.0, sigma=variance**0.5, shape=np.empty(0))

    def fit(self, window, start=None, *, restart=False):
        return self.filter(window, np.full(len(self.param_names), 0.5))


@pytest.mark.parametrize(("names", "aic"), [((), "AIC 0.00"), (("weight",), "AIC 2.00")])
def test_a_minimal_class_has_a_summary_and_is_told_what_else_it_lacks(names, aic):
    estimate = fit(RETURNS, type("Own", (MovingAverage,), {"param_names": names})())
    assert estimate.summary().startswith("Own, fitted to 200 days") and aic in estimate.summary()
    assert np.isnan([estimate.persistence, *(estimate.stderr[name] for name in names)]).all()
    for method, ask in (("simulate", estimate.forecast), ("filtered", estimate.diagnostics)):
        with pytest.raises(AttributeError, match=f"Own has no method {method}"):
            ask()


def test_plain_attributes_and_methods_passed_on_by_getattr_count():
    class Wrapper:
        def objection(self, window):
            return "is closed"

        def __getattr__(self, name):
            return getattr(build("har-normal"), name)

    own, plain = (fit(RETURNS, each, realized=1 + RETURNS[::-1] ** 2) for each in (Wrapper(), "har-normal"))
    assert (own.criteria, own.simulate(2).returns.tolist()) == (
        plain.criteria,
        plain.simulate(2).returns.tolist(),
    )
    assert roll(Wrapper(), History(RETURNS, RETURNS**2), Schedule(99, 50, 1, (0.01,))).reason == "is closed"


def test_a_class_may_use_the_name_inputs_for_its_own_ends(simulated):
    plain, own, schedule = build("riskmetrics"), build("riskmetrics"), Schedule(300, 300, 1, (0.01,))
    own.inputs = lambda window: window.returns
    expected, found = (roll(model, simulated, schedule, first=418).var for model in (plain, own))
    assert found.tolist() == expected.tolist()
