"""`blend` with dates, events and other series, on simulated days."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from volhouse.models import Event, History, Schedule, build, fit, roll
from volhouse.models.calendar import Calendar, as_dates, kind_of
from volhouse.models.realized.day_effects import day_effects, event_chances
from volhouse.models.realized.input_effects import input_effects
from volhouse.models.windows import without_gaps

COUNT = 900
DATES = np.busday_offset("2019-01-07", np.arange(COUNT + 30))
IMPACTS = np.arange(30, COUNT + 30, 30)  # one of them is the day after the history
NEWS = np.random.default_rng(2).standard_normal((3, COUNT + 1))


def simulate(realized=1.0, returns=1.0, **options):
    """Days of unit variance, times these factors."""
    return History(
        NEWS[0, :-1] * np.sqrt(returns),
        np.exp(0.3 * NEWS[1, :-1]) * realized,
        dates=DATES[:COUNT],
        **options,
    )


def with_events(lag=0, when=None, kind="earnings"):
    on = np.isin(np.arange(COUNT), IMPACTS)
    events = [Event(day, kind, when) for day in DATES[IMPACTS - lag]]
    return simulate(np.where(on, 3.0, 1.0), np.where(on, 16.0, 1.0), events=events)


@pytest.fixture(scope="module")
def fitted():
    model, history = build("blend"), with_events(lag=1)
    return model, history, model.fit(history)


def test_an_events_factors_approach_the_simulated_ones():
    effects = day_effects(with_events(when="before"), 1)
    assert effects.realized[-1] == pytest.approx(3, rel=0.15)
    assert effects.returns[-1] == pytest.approx(16 * np.mean(NEWS[0, IMPACTS[:-1]] ** 2), rel=0.25)


def test_the_first_event_gets_the_prior():
    effects = day_effects(simulate(events=[Event(DATES[COUNT], "Q3 Earnings", "before")]), 1)
    assert_allclose([effects.realized[-1], effects.returns[-1]], [2.2, 2.2 * 3.5])


@pytest.mark.parametrize(("lag", "when"), [(0, None), (1, None), (0, "before"), (0, "during"), (1, "after")])
def test_the_day_that_moves_is_told_or_learnt(lag, when):
    chances = event_chances(with_events(lag, when)[:-1], 3)["earnings"]
    assert_allclose(chances, [0, 1, 0], atol=0 if when else 0.06)


def test_only_a_companys_own_results_are_one_kind_with_its_earnings():
    own = ["Q2 2019 results", "Half-year results", "Financial Results FY24", "3Q19 Earnings Call", "EPS"]
    assert set(map(kind_of, own)) == {"earnings"}
    others = ["Average Hourly Earnings", "NVDA earnings", "Election results", "GDP Q1 2024", "GDP Q2"]
    assert [kind_of(name) for name in others] == [*map(str.lower, others[:3]), "gdp", "gdp"]


def test_each_kind_has_its_own_effect():
    history = with_events(when="before")
    idle = [Event(day, "FOMC", "during") for day in DATES[IMPACTS + 7]]
    effects = day_effects(replace(history, events=[*history.events, *idle]), 8)
    assert effects.returns[COUNT] > 8
    assert effects.returns[COUNT + 7] < 1.6


def test_an_event_on_a_closed_day_counts_once_on_the_next():
    monday = DATES[COUNT]
    events = [
        Event(monday - 2, "earnings", "after"),
        Event(monday - 1, "earnings"),
        Event(monday, "earnings"),
    ]
    assert event_chances(simulate(events=events), 2)["earnings"].tolist() == [1, 0]


@pytest.mark.parametrize(("known", "factor"), [(COUNT - 1, 2.2), (COUNT, 1)])
def test_an_event_counts_from_the_day_it_is_known(known, factor):
    history = simulate(events=[Event(DATES[COUNT], "earnings", "before", DATES[known])])
    assert day_effects(history, 1).realized[-1] == pytest.approx(factor)


def test_the_var_widens_for_the_event_and_its_gap_does_not_linger(fitted):
    model, history, on_eve = fitted
    assert on_eve.sigma > 2.8
    gap = history[: IMPACTS[-2] + 1]
    gap = replace(gap, returns=np.append(gap.returns[:-1], -8.0))
    assert model.filter(gap, on_eve.params).sigma == pytest.approx(1, abs=0.2)


def test_simulated_days_count_the_events_ahead(fitted):
    (model, history, result), rng = fitted, np.random.default_rng(1)
    window = history[:-4]
    z = model.distribution.sample(4000 * 7, model.filter(window, result.params).shape, rng).reshape(-1, 7)
    variances = model.simulate(window, result.params, z, rng).returns.var(axis=0)
    assert variances[4] == pytest.approx(result.sigma**2, rel=0.2)
    assert_allclose(variances[[0, 1, 2, 6]], 1, atol=0.25)


def test_an_early_close_and_a_holiday_move_the_forecast():
    hours = np.where(np.arange(len(DATES)) == COUNT, 0.5, 1.0)
    assert day_effects(simulate(calendar=Calendar(DATES, hours)), 1).realized[-1] == pytest.approx(0.5 * 0.6)
    closed = Calendar(np.delete(DATES, COUNT + 1), np.ones(len(DATES) - 1))
    assert_allclose(day_effects(simulate(calendar=closed), 3).returns[-3:], [0.85, 1.15, 1])


def test_a_week_from_sunday_to_thursday_has_no_holidays():
    assert not Calendar(DATES - 1).after_holiday().any()


def test_weekdays_are_the_real_ones_despite_missing_days():
    friday = np.arange(COUNT) % 5 == 4
    history = simulate(np.where(friday, 2.0, 1.0), np.where(friday, 2.0, 1.0), calendar=Calendar(DATES))
    kept = history[(NEWS[2, :-1] < 1.3) | (np.arange(COUNT) > COUNT - 4)]
    model = build("blend")
    params = model.fit(kept).params
    ratio = model.filter(kept[:-1], params).variance / model.filter(kept[:-2], params).variance
    assert ratio == pytest.approx(2**0.6, rel=0.1)  # the HAR, with a weight of 0.6, knows weekdays


def with_input(values):
    """Tomorrow's ln RV is half of today's third news."""
    factor = np.exp(0.5 * np.roll(NEWS[2, :-1], 1))
    return replace(simulate(factor, factor), regressors={"vix": values})


def test_an_input_that_foretells_the_variance_is_used():
    history, model = with_input(20 * np.exp(NEWS[2, :-1])), build("blend", x=["vix"])
    params = model.fit(history).params
    logs = [np.log(model.filter(history[:day], params).variance) for day in range(COUNT - 20, COUNT)]
    assert np.polyfit(NEWS[2, COUNT - 21 : COUNT - 1], logs, 1)[0] == pytest.approx(0.5, abs=0.07)


@pytest.mark.parametrize("last", [np.nan, 0.0, np.inf])
def test_without_todays_input_the_forecast_is_that_of_no_input(last):
    history = with_input(np.append(np.exp(NEWS[2, :-2]), last))
    assert build("blend", x=["vix"]).fit(history).sigma == build("blend").fit(history).sigma


def test_an_input_of_noise_adds_less_than_least_squares_would():
    noises = np.exp(np.random.default_rng(8).standard_normal((30, COUNT)))
    effects = [input_effects(simulate(regressors={"x": noise}), ("x",), np.zeros(COUNT)) for noise in noises]
    assert np.var(effects) < 0.5 * 0.3**2 * 4 / COUNT  # half the variance that four useless terms fit


def test_other_models_hold_a_missing_level_and_average_a_missing_return():
    assert without_gaps(np.array([np.nan, 2, np.nan, 4, np.nan])).tolist() == [2, 2, 2, 4, 4]
    assert without_gaps(np.array([-1, 2, np.nan])).tolist() == [-1, 2, 0.5]


@pytest.mark.parametrize("name", ["arfimax-normal", "egarch-normal", "garch-normal"])
@pytest.mark.parametrize("lacking", [slice(210), slice(65, None)])
def test_a_regressor_that_begins_late_or_ends_leaves_the_var_sound(name, lacking):
    levels = 20 + np.cumsum(0.1 * NEWS[2, :-1])
    levels[lacking] = np.nan
    history = replace(simulate(), regressors={"vix": levels}, optional=frozenset(["vix"]))[:290]
    rolled = roll(build(name, x=["vix"]), history, Schedule(200, 200, 25, (0.01,)))
    assert_allclose(rolled.var[:, 0, 0], -2.33, atol=0.8)


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.integers(0, 10_000))
def test_later_days_events_and_inputs_move_no_earlier_forecast(seed):
    rng, cut = np.random.default_rng(seed), 280
    days = np.sort(rng.choice(len(DATES), 292, replace=False))
    events = [Event(day, known=day - rng.integers(30)) for day in rng.choice(DATES, 40)]
    levels = np.where(rng.random(292) < 0.1, np.nan, np.exp(NEWS[2, :292]))
    whole = History(NEWS[0, :292], np.exp(NEWS[1, :292]), {"vix": levels}, dates=DATES[days], events=events)
    # Of the day after the cut, only the date is left.
    early = History(
        *(np.append(values[:cut], 9.0) for values in (whole.returns, whole.realized)),
        {"vix": np.append(levels[:cut], 9.0)},
        dates=DATES[days[: cut + 1]],
        events=[event for event in events if event.known <= DATES[days[cut - 1]]],
    )
    model, schedule = build("blend", x=["vix"]), Schedule(260, 260, 9, (0.05,))
    first, second = (roll(model, each, schedule).var[: cut - 259] for each in (whole, early))
    assert_array_equal(first, second)


def test_fit_takes_dates_and_events(fitted):
    _, history, expected = fitted
    dates, events = pd.DatetimeIndex(history.dates), [str(event.date) for event in history.events]
    estimate = fit(history.returns, "blend", realized=history.realized, dates=dates, events=events)
    assert estimate.forecast(paths=10).variance[0] == expected.variance
    with pytest.raises(ValueError, match="garch-normal takes no events"):
        fit(history.returns, dates=dates, events=events)
    with pytest.raises(ValueError, match="events need the dates"):
        fit(history.returns, "blend", realized=history.realized, events=events)
    with pytest.raises(ValueError, match='"r" is often negative'):
        fit(history.returns, "blend", realized=history.realized, regressors={"r": history.returns}, x="r")


def test_dates_keep_their_own_day_in_any_form():
    tokyo = pd.DatetimeIndex(["2020-08-31"], tz="Asia/Tokyo")
    for values in (["2020-08-31"], [dt.date(2020, 8, 31)], tokyo, pd.Series(tokyo), pl.Series(tokyo)):
        assert as_dates(values).tolist() == [dt.date(2020, 8, 31)]
    for values in ([20200831], ["20200831"], ["31/08/2020"], [None]):
        with pytest.raises(ValueError, match="2020-08-31"):
            as_dates(values)
    with pytest.raises(ValueError, match="dates must rise"):
        History([1, 2], [1, 1], dates=["2020-08-31", "2020-08-31"])
