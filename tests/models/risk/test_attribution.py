import datetime as dt
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

from volhouse.models import Event, Fit, History, Schedule, build, distribution, roll
from volhouse.models.calendar import Calendar
from volhouse.models.risk.attribution import PARTS, Basis, MismatchError, UnexplainedError, attribute
from volhouse.models.state import State
from volhouse.models.windows import Windows

LEVELS = (0.05, 0.01)
Z = np.outer([-1, 1], stats.norm.isf(LEVELS))
DAYS = np.busday_offset("2021-01-04", np.arange(440))


class Linear:
    """σ is the parameter, plus the last day's variance, absolute return and input, plus 5 before an event."""

    uses_realized, param_names, distribution = True, ("base",), distribution("normal")

    def fit(self, window, start, *, restart):
        return self.filter(window, start)

    def filter(self, window, params):
        coming = any(event.date == window.today + 1 for event in window.events)
        sigma = (
            params[0]
            + window.realized[-1]
            + abs(window.returns[-1])
            + abs(window.column("x")[-1])
            + 5 * coming
        )
        return Fit(params, 0.0, True, sigma**2, 0.0, sigma, np.empty(0))


@pytest.fixture
def windows():
    """On the last day the variance rises by 1, the absolute return by 2 and the input by 3."""
    history = History(
        np.append(np.linspace(-3, 0.5, 10), -2.5),
        np.append(np.ones(10), 2.0),
        {"x": np.append(np.ones(10), 4.0)},
        dates=np.datetime64("2024-01-01") + np.arange(11),
        events=[Event(dt.date(2024, 1, 12))],
        optional=frozenset("x"),
    )
    return history[:-1], history[1:]


def test_each_cause_gets_its_own_term_of_a_linear_model(windows):
    before = Basis(2 * 3.0 * Z, windows[0], np.array([0.5]), np.full((2, 2), np.log(2)))
    after = Basis(1.5 * 14.25 * Z, windows[1], np.array([0.75]), np.full((2, 2), np.log(1.5)))
    expected = [2 * 1, 2 * 2, 2 * 5, 2 * 3, 2 * 0.25, (1.5 - 2) * 14.25]
    assert attribute(Linear(), before, after, LEVELS) == pytest.approx(np.multiply.outer(expected, Z))


@pytest.mark.parametrize(("measures", "expected"), [({"x"}, [1 + 3, 2]), ((), [1, 2 + 3])])
def test_a_regressor_of_the_instruments_own_is_variance_or_return(windows, measures, expected):
    old, new = (replace(window, optional=frozenset(), events=()) for window in windows)
    before, after = Basis(3 * Z, old, np.array([0.5])), Basis(9 * Z, new, np.array([0.5]))
    parts = attribute(Linear(), before, after, LEVELS, measures)
    assert parts[:2] == pytest.approx(np.multiply.outer(expected, Z))
    assert not parts[2:].any()


def test_the_fading_of_a_crash_is_not_laid_on_the_variance():
    history = History([0.3, 0.2, 0.1, -40, 0.5], np.ones(5), {"x": np.ones(5)}, optional=frozenset("x"))
    before, after = Basis(42 * Z, history[:4], np.zeros(1)), Basis(2.5 * Z, history, np.zeros(1))
    parts = attribute(Linear(), before, after, LEVELS)
    assert parts == pytest.approx(np.multiply.outer([0, -39.5, 0, 0, 0, 0], Z))


def test_a_var_that_the_window_does_not_give_is_not_explained(windows):
    before, after = Basis(3 * Z, windows[0], np.array([0.5])), Basis(14.01 * Z, windows[1], np.array([0.5]))
    with pytest.raises(MismatchError):
        attribute(Linear(), before, after, LEVELS)


def test_parameters_that_fail_on_the_new_day_are_not_explained(windows):
    class Fragile(Linear):
        def filter(self, window, params):
            fit = super().filter(window, params)
            return replace(fit, sigma=np.inf) if params[0] == 0.5 and window.realized[-1] == 2 else fit

    before, after = Basis(3 * Z, windows[0], np.array([0.5])), Basis(14.5 * Z, windows[1], np.ones(1))
    with pytest.raises(UnexplainedError, match="no finite forecast"):
        attribute(Fragile(), before, after, LEVELS)


def explained(model, history, first, last):
    """By the day on which each forecast after the first was made, its parts. Refits are four days apart."""
    rolled = roll(model, history[: last + 1], Schedule(300, 250, 4, LEVELS), first=first)
    windows, bases = Windows(model, history, 300), []
    for day, var, stored in zip(rolled.as_of, rolled.var, rolled.states, strict=True):
        state = State.decode(stored, model.param_names)
        bases.append(Basis(var, windows.at(day), state.params, state.tracking and state.tracking.shifts))
    found = [attribute(model, *pair, LEVELS) for pair in pairwise(bases)]
    assert np.sum(found, axis=1) == pytest.approx(np.diff(rolled.var, axis=0), abs=1e-14)
    return {day: dict(zip(PARTS, parts, strict=True)) for day, parts in enumerate(found, first + 1)}


def causes(parts):
    return {name for name, part in parts.items() if part.any()}


@pytest.mark.parametrize(
    ("name", "options", "daily"),
    [
        ("gjr-skst", {"ar": 1}, {"return"}),
        ("garch-normal", {"mean_x": ["other"]}, {"return", "inputs"}),
        ("realgarch-normal", {}, {"variance"}),
        ("arfimax-skst", {"ar": 1}, {"variance", "return"}),
        ("blend", {}, {"variance", "return", "tracking"}),
    ],
)
def test_only_what_a_model_uses_has_a_part(simulated, name, options, daily):
    other = {"other": np.random.default_rng(1).normal(size=420)} if "mean_x" in options else {}
    history = replace(simulated, regressors=other, optional=frozenset(other))
    days = explained(build(name, **options), history, 327, 331)
    # Day 330 has no return, and day 331 a refit.
    assert [causes(parts) for parts in days.values()] == [daily, daily, set(), daily | {"refit"}]


def test_the_bounds_after_a_crash_count_as_its_returns(simulated):
    def after(ret):
        history = replace(simulated, returns=np.where(np.arange(420) == 401, ret, simulated.returns))
        return explained(build("arfimax-skst", ar=1), history, 400, 401)[401]

    crash, calm = after(-40.0), after(0.1)
    assert causes(crash) == {"variance", "return"}
    assert crash["variance"] == pytest.approx(calm["variance"], abs=1e-12)
    assert (crash["return"][0] < calm["return"][0]).all()


def test_riskmetrics_follows_its_recursion(simulated):
    model = build("riskmetrics")
    variance = model.filter(Windows(model, simulated, 300).at(400), np.empty(0)).variance
    moved = np.sqrt(0.94 * variance + 0.06 * simulated.returns[401] ** 2) - np.sqrt(variance)
    assert explained(model, simulated, 400, 401)[401]["return"] == pytest.approx(moved * Z, rel=1e-5)


def test_an_event_widens_blends_var_for_its_day_alone(simulated):
    history = replace(simulated, dates=DAYS[:420], events=[Event(DAYS[402], "earnings", "before")])
    days = explained(build("blend"), history, 400, 402)
    widening = {day: np.sign(Z) * parts["events"] for day, parts in days.items()}
    assert (widening[401] > 1).all() and (widening[402] < -1).all()


def test_an_early_close_counts_with_the_events(simulated):
    calendar = Calendar(DAYS, np.where(np.arange(440) == 403, 0.5, 1.0))
    days = explained(build("blend"), replace(simulated, dates=DAYS[:420], calendar=calendar), 400, 402)
    assert not days[401]["events"].any()
    assert (np.sign(Z) * days[402]["events"] < 0).all()
