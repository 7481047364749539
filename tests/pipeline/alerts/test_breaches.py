import datetime as dt

from hypothesis import given
from hypothesis import strategies as st

from volhouse.pipeline.alerts.news import advanced
from volhouse.pipeline.alerts.record import Watch
from volhouse.pipeline.alerts.send import failure_reported


def places(told):
    return [line.partition(":")[0] for _, line in told]


def test_lead_models_breach_is_told_once_and_a_correction_does_not_repeat_it(desk):
    day = desk.add(-3)
    # RiskMetrics' variance of returns of ±1 is 1, and the normal's 1% quantile is −2.326.
    line = f"X, {day}: the return of −3.00% breached the long 1% VaR of −2.33% (riskmetrics)."
    assert desk.update() == [("1 VaR breach", line)]
    desk.prices([*desk.returns[:-1], -3.5])
    assert desk.update() == []
    assert desk.column("SELECT round(ret, 2) FROM var_forecasts WHERE breach AND level = 0.01") == [-3.5]


def test_other_levels_and_models_count_only_when_asked_for_and_bring_no_history(desk):
    forecast = desk.FORECAST.replace('"riskmetrics"', '"riskmetrics", "twin"')
    desk.configure(forecast=forecast, clean='[model.twin]\nbase = "riskmetrics"')
    desk.add(-2)  # between the 5% VaR and the 1% VaR
    assert desk.update() == []
    desk.alerts('models = ["twin"]\nlevels = [0.05]')
    # From the mean square 34/31, the variance comes to 1 + 0.06 × 3 + 0.94³¹ × 3/31 = 1.194, and so the
    # VaR to 1.645 × √1.194 = 1.797.
    day = desk.add(2.2)
    line = f"X, {day}: the return of +2.20% breached the short 5% VaR of +1.80% (twin)."
    assert desk.update() == [("1 VaR breach", line)]


def test_catch_up_counts_each_day_though_no_run_sent_anything(desk):
    first = desk.add(-4)
    desk.commit()  # as if killed here
    second = desk.add(*desk.calm(10), 6)
    desk.add(1)
    assert places(desk.update()) == [f"X, {second}", f"X, {first}"]


def test_correction_that_makes_a_breach_is_told_and_withdrawing_it_repeats_nothing(desk):
    day = desk.add(-1)
    assert desk.update() == []
    desk.prices([*desk.returns[:-1], -3])
    assert places(desk.update()) == [f"X, {day}"]
    desk.project.forget("inbox/X.csv")
    desk.project.refresh()
    desk.told()
    desk.prices([*desk.returns[:-1], -3.1])
    assert desk.update() == []


def test_new_instrument_sends_no_history_and_a_long_backfill_only_its_last_week(desk):
    desk.prices([*desk.calm(28), -4, 6], "Y")
    last = desk.add(-4, *desk.calm(40), -5)
    assert places(desk.update()) == [f"X, {last}"]
    assert desk.column("SELECT count(*) FROM var_forecasts WHERE breach AND level = 0.01") == [4]


def test_changed_settings_restate_the_past_in_silence_but_the_new_day_counts(desk):
    restated = desk.add(-2)
    assert desk.update() == []
    desk.configure(forecast=desk.FORECAST.replace("[0.05, 0.01]", "[0.05]"))
    day = desk.add(4)
    assert places(desk.update()) == [f"X, {day}"]
    assert desk.column("SELECT date FROM var_forecasts WHERE breach ORDER BY date") == [restated, day]


def test_first_run_with_alerts_tells_its_own_breach_and_no_earlier_one(unwatched):
    unwatched.add(-3)
    unwatched.commit()
    day = unwatched.add(5)
    with failure_reported(unwatched.project, "refresh"):
        unwatched.commit()
    assert places(unwatched.told()) == [f"X, {day}"]


@given(st.lists(st.tuples(st.integers(-40, 31), st.sampled_from("ab")), max_size=12))
def test_no_day_of_a_catch_up_is_taken_for_history_whatever_came_before(steps):
    start = dt.date(2020, 1, 1)
    watch = Watch(basis="a", newest=start, since=start)
    for days, basis in steps:
        before, watch = watch, advanced(watch, basis, watch.newest + dt.timedelta(days))
        assert watch.since <= min(before.newest, watch.newest)
        if basis != before.basis:
            assert watch.since == min(before.newest, watch.newest)
