import datetime as dt
import math
import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats

from volhouse.models import History, Schedule, build, coverage_tests, roll
from volhouse.pipeline.refresh import stage
from volhouse.pipeline.refresh.forecasts import job, rolls
from volhouse.pipeline.warehouse.tables import FORECASTS, INSTRUMENTS


def changed(days, rows, **values):
    chosen = pl.int_range(pl.len()).is_in(list(rows))
    return days.with_columns(
        pl.when(chosen).then(pl.lit(value)).otherwise(name).alias(name) for name, value in values.items()
    )


@pytest.fixture
def assert_equals_backfill(new_house):
    def check(house, days):
        backfill = new_house(**house.forecast).load(days)
        backfill.refresh()
        for ours, theirs in zip(house.results().values(), backfill.results().values(), strict=True):
            assert_frame_equal(ours, theirs, check_exact=True)
        assert house.stale() == []

    return check


def test_riskmetrics_rows_follow_from_arithmetic(new_house, simulate):
    days = simulate()
    house = new_house(models=["riskmetrics"]).load(days)
    assert house.stale() == ["AAA"]
    result = house.refresh()
    assert (result.symbols, result.forecasts, result.failed, result.warnings) == (["AAA"], 50, [], [])
    assert house.stale() == []
    assert house.read("instruments").select("minutes", "overnight").row(0) == (5, "scaled")

    window = days["ret"].to_numpy()[21:81]
    variance = np.mean(window**2)
    for ret in window:
        variance = 0.94 * variance + 0.06 * ret**2
    outcome = days.row(81, named=True)
    rows = house.read("var_forecasts", date=outcome["date"], level=0.05)
    quantile = stats.norm.isf(0.05) * math.sqrt(variance)
    shortfall = stats.norm.pdf(stats.norm.isf(0.05)) / 0.05 * math.sqrt(variance)
    assert rows["side"].to_list() == ["long", "short"]
    assert rows["as_of"].to_list() == [days["date"][80]] * 2
    assert rows["var"].to_list() == pytest.approx([-quantile, quantile])
    assert rows["es"].to_list() == pytest.approx([-shortfall, shortfall])
    ret = outcome["ret"]
    assert house.read("standardized_returns", date=outcome["date"]).row(0)[-3:] == pytest.approx(
        (ret, ret / math.sqrt(variance), ret / math.sqrt(1.25 * outcome["rv"]))
    )


@pytest.mark.parametrize(
    ("setting", "realized"),
    [
        ({}, pl.col("rv") * 1.25),
        ({"minutes": 15}, pl.col("rv") * 3),
        ({"overnight": "included"}, pl.col("rv") + 0.5),
    ],
)
def test_models_see_the_chosen_variance_or_its_estimate(new_house, simulate, setting, realized):
    days = changed(simulate(days=55), [20, 50], status="thin")
    house = new_house(models=["arfimax-normal"], refit_every=4, **setting).load(days)
    house.refresh()
    variances = days.select(realized).to_series().to_numpy(writable=True)
    for day in (20, 50):
        variances[day] = 0.2 * days["ret"][day] ** 2 + 0.8 * (sum(variances[day - 5 : day][::-1]) / 5)
    model = build("arfimax-normal", ar=1)
    rolled = roll(model, History(days["ret"].to_numpy(), variances), Schedule(60, 40, 4, (0.2, 0.05)))
    assert house.read("forecasts")["variance"].to_list() == rolled.variance.tolist()
    assert house.read("forecasts")["date"].to_list() == days["next_date"][40:].to_list()
    assert house.read("model_fits")["as_of"].to_list() == days["date"][40::4].to_list()
    assert house.read("model_params", name="d")["value"].to_list() == rolled.params[::4, 3].tolist()
    thin = house.read("standardized_returns", date=days["date"][50])
    assert thin.select("ret", "ex_post").row(0) == (days["ret"][50], None)


def test_only_finished_days_with_a_return_are_judged(new_house, simulate):
    whole = changed(changed(simulate(), [61], ret=None), [89], status="open")
    house = new_house().load(whole.filter(pl.col("date") != whole["date"][60]))
    house.refresh()
    rows = house.read("var_forecasts")
    assert set(rows.filter(pl.col("breach").is_null())["date"]) == {whole["date"][60], whole["date"][89]}
    assert rows["as_of"].max() == whole["date"][88]
    returns = dict(whole.select("date", "ret").iter_rows())
    tests = house.read("backtests")
    assert tests.height == 8
    for row in tests.iter_rows(named=True):
        own = rows.filter(model=row["model"], side=row["side"], level=row["level"]).drop_nulls("ret")
        sign = 1 if row["side"] == "short" else -1
        hits = [sign * returns[date] > sign * var for date, var in own.select("date", "var").iter_rows()]
        assert own["breach"].to_list() == hits
        assert (row["days"], row["breaches"]) == (46, sum(hits))
        assert row["conditional_p"] == coverage_tests(hits, row["level"]).conditional_p


@pytest.mark.parametrize(("first", "refit_every"), [(39, 1), (76, 3)])
def test_day_by_day_equals_one_backfill(new_house, simulate, assert_equals_backfill, first, refit_every):
    days = changed(simulate(days=first + 4), [first + 2], status="thin")
    house = new_house(refit_every=refit_every).load(days[:first])
    house.refresh()
    for day in range(first, days.height):
        if day % 2:
            house.load(changed(days[: day + 1], [day], status="open", ret=9.0), days["date"][day])
            assert house.refresh().forecasts == 0
        house.load(days[: day + 1], days["date"][day])
        assert house.refresh().forecasts == (2 if day >= 40 else 0)
    assert_equals_backfill(house, days)


@pytest.mark.parametrize(
    ("edit", "day"),
    [
        (lambda days: changed(days, [70], ret=-6.0, rv=20.0), 70),
        (lambda days: changed(days, [3], ret=-6.0), 3),
        (lambda days: pl.concat([days[:78], changed(days[79:], [0], ret=None)]), 78),
        (lambda days: days[:80], 80),
        (lambda days: days[:30], 30),
    ],
    ids=["corrected", "corrected before the first forecast", "removed", "cut", "cut too short"],
)
def test_a_changed_day_replays_from_there(new_house, simulate, assert_equals_backfill, edit, day):
    days = simulate()
    house = new_house(refit_every=2).load(days)
    house.refresh()
    earlier = pl.col("as_of") < days["date"][day]
    before = house.read("forecasts").filter(earlier)
    result = house.load(edit(days), days["date"][day]).refresh()
    assert_frame_equal(house.read("forecasts").filter(earlier), before, check_exact=True)
    assert result.forecasts == house.read("forecasts").filter(~earlier).height
    assert_equals_backfill(house, edit(days))


def test_a_window_reaches_back_over_many_thin_days(new_house, simulate, assert_equals_backfill):
    days = changed(simulate(days=200), range(70, 199), status="thin")
    house = new_house(refit_every=50, levels=[0.01]).load(days[:199])
    assert house.refresh().warnings == [
        f"AAA has no usable realized variance after {days['date'][69]}. "
        "Later days are estimated for arfimax-normal."
    ]
    assert house.load(days, days["date"][199]).refresh().warnings == []
    assert_equals_backfill(house, days)


def test_the_state_survives_days_without_forecasts(new_house, simulate, assert_equals_backfill):
    days = changed(simulate(days=134), range(50, 130), ret=0.0)
    house = new_house(models=["riskmetrics"], refit_every=7).load(days[:130])
    assert "constant prices" in house.refresh().warnings[0]
    assert house.read("model_status")["as_of"][0] == days["date"][108]
    house.load(days, days["date"][130]).refresh()
    assert_equals_backfill(house, days)


def test_an_open_day_keeps_the_reason(new_house, simulate):
    days = changed(simulate(days=46), range(5, 45), ret=0.0)
    house = new_house(models=["aparch-normal"]).load(days[:45])
    house.refresh()
    house.load(changed(days, [45], status="open"), days["date"][45]).refresh()
    assert "unchanged on most days" in house.read("model_status")["reason"][0]


def test_an_unreadable_state_starts_the_model_again(new_house, simulate, assert_equals_backfill):
    days = simulate(days=50)
    house = new_house().load(days[:49])
    house.refresh()
    rows = house.read("forecasts", model="riskmetrics").with_columns(state=pl.lit(b"\x63"))
    with house.warehouse.writing() as transaction:
        transaction.delete(FORECASTS, rows.select("model").unique())
        transaction.insert(FORECASTS, rows)
    assert house.load(days, days["date"][49]).refresh().forecasts == 1 + 10
    assert_equals_backfill(house, days)


def test_start_is_the_first_date_forecast(new_house, simulate, assert_equals_backfill):
    days = simulate()
    house = new_house(start=dt.date(2020, 1, 4), refit_every=3).load(days[:70])
    assert "has not reached [forecast] start = 2020-01-04" in house.refresh().warnings[0]
    house.load(days, days["date"][70]).refresh()
    assert house.read("forecasts").select("as_of", "date").row(0) == (
        dt.date(2020, 1, 3),
        dt.date(2020, 1, 6),
    )
    assert_equals_backfill(house, days)


def test_changed_settings_recompute_what_depends_on_them(new_house, simulate, assert_equals_backfill):
    days = simulate(days=50)
    house = new_house(models=["riskmetrics"]).load(days)
    house.refresh()
    for change, forecasts in [
        ({"models": ["riskmetrics", "arfimax-normal"]}, 10),
        ({"models": ["arfimax-normal"]}, 0),
        ({"levels": [0.1], "min_history": 45, "overnight": "included"}, 5),
    ]:
        house.forecast.update(change)
        assert house.stale() == ["AAA"]
        assert house.refresh().forecasts == forecasts
    assert house.read("instruments")["overnight"][0] == "included"
    assert_equals_backfill(house, days)


def test_rows_go_with_their_instrument(new_house, simulate):
    house = new_house().load(pl.concat([simulate(symbol, 45) for symbol in ("A", "B", "C")]))
    house.refresh()
    house.load(simulate("A", 45), fingerprint=None)
    with house.warehouse.writing() as transaction:
        transaction.delete(INSTRUMENTS, pl.DataFrame({"symbol": ["B"]}))
    assert house.stale() == ["A", "B"]
    house.refresh()
    assert house.stale() == []
    assert all(set(rows["symbol"]) == {"C"} for rows in house.results().values())


def test_only_the_chosen_symbols_are_refreshed(new_house, simulate):
    house = new_house().load(pl.concat([simulate(symbol, 42) for symbol in ("A", "b'; --", "C")]))
    result = house.refresh(["b'; --", "D"])
    assert result.symbols == ["b'; --"]
    assert result.warnings[0].startswith('"D" is not in the warehouse')
    assert house.stale() == ["A", "C"]


def test_nothing_to_do_commits_nothing(new_house, simulate):
    house = new_house().load(simulate(days=42))
    house.refresh()
    with house.warehouse.writing() as transaction:
        assert stage.refresh(transaction, house.settings, None, None).symbols == []
        transaction.flush()
        assert not transaction.changed


@pytest.mark.parametrize(
    ("forecast", "cause"), [({}, "as in minutes = [5, 15, 30, 60]"), ({"minutes": 5}, "take minutes out")]
)
def test_a_missing_grid_stops_only_models_of_realized_variance(new_house, simulate, forecast, cause):
    house = new_house(**forecast).load(changed(simulate(days=45), range(45), rv=None))
    house.refresh()
    arfimax, riskmetrics = house.read("model_status")["reason"]
    assert cause in arfimax
    assert riskmetrics is None


def test_many_short_histories_make_one_warning(new_house, simulate):
    house = new_house().load(pl.concat([simulate(f"S{number}", 2 + number) for number in range(9)]))
    assert house.refresh().warnings == [
        "S0 has 1 usable day, needs 40. No forecast from arfimax-normal, riskmetrics. "
        "Likewise S1, S2, S3 and 5 more."
    ]
    assert house.read("model_status", symbol="S8")["reason"][0] == "has 9 usable days, needs 40"
    assert house.stale() == []


def test_unconverged_refits_are_counted(new_house, simulate):
    house = new_house(models=["aparch-normal"]).load(changed(simulate(), range(50, 90), ret=0.0))
    result = house.refresh()
    assert result.unconverged == house.read("model_fits", converged=False).height >= 10
    assert result.warnings[-1].startswith(f"{result.unconverged} refits of AAA did not converge")


def test_an_error_stops_nothing_else(new_house, simulate, assert_equals_backfill, monkeypatch):
    days = pl.concat([simulate("A", 46), simulate("B", 45)])
    since = days["date"][43]
    house = new_house().load(days.filter(pl.col("date") < since))
    house.refresh()

    def fragile(model, history, *arguments, **keywords):
        if model.uses_realized and len(history.returns) == 46:
            raise ZeroDivisionError("by zero")
        return roll(model, history, *arguments, **keywords)

    with monkeypatch.context() as patch:
        patch.setattr(job, "roll", fragile)
        result = house.load(days, since).refresh()
    assert (result.symbols, result.forecasts) == (["B"], 3 + 2 * 2)
    assert result.failed[0].startswith("A: arfimax-normal failed (ZeroDivisionError: by zero)")
    assert house.stale() == ["A"]
    house.refresh()
    assert_equals_backfill(house, days)


def test_workers_and_small_batches_change_no_number(new_house, simulate, assert_equals_backfill, monkeypatch):
    days = pl.concat([simulate(f"S{seed}", 65, seed) for seed in range(3)])
    house, seen = new_house().load(days), []
    with monkeypatch.context() as patch:
        for name, value in {"_BATCH_SYMBOLS": 2, "_HELD_FORECASTS": 30}.items():
            patch.setattr(rolls, name, value)
        patch.setattr(stage, "_WORKERS_FROM", 0)
        patch.setattr("volhouse.pipeline.workers.cores", lambda: 2)
        patch.setattr("volhouse.pipeline.refresh.forecasts.job.run_job", None)
        house.refresh(progress=lambda *report: seen.append(report))
    assert_equals_backfill(house, days)
    shares = [done / total for name, done, total in seen if name == "Forecasting"]
    assert shares == sorted(shares)
    assert (shares[0], shares[-2]) == (0, pytest.approx(1))


def test_asking_what_is_stale_imports_nothing_numerical():
    code = (
        "import sys, volhouse.pipeline.refresh.backlog, volhouse.pipeline.refresh.result;"
        "print({'numba', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_variance_of_mere_rounding_counts_as_none(new_house, simulate):
    houses = [new_house().load(changed(simulate(days=48), [45], rv=rv)) for rv in (3e-26, 0.0)]
    for house in houses:
        house.refresh()
    assert_frame_equal(*(house.read("standardized_returns") for house in houses), check_exact=True)
    assert houses[0].read("standardized_returns")["ex_post"].null_count() == 2


def test_a_var_that_the_mean_outweighs_is_pointed_out(new_house, simulate):
    days = simulate(days=42).with_columns(pl.col("ret") + 6)
    (warning,) = new_house().load(days).refresh().warnings
    assert warning.startswith(f"AAA has a VaR near zero, last for {days['next_date'][41]}")
    assert warning.endswith("in arfimax-normal.")
