"""The promises that span ingest and refresh."""

import random
from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from support import Desk, simulated_days, spaced

MEASURES = ("daily", "realized_variance", "grid_prices", "signature")
FORECASTS = ("forecasts", "var_forecasts", "standardized_returns", "model_fits", "model_params", "backtests")
SHORT = "window = 90\nmin_history = 70\nrefit_every = 2"
DAYS = simulated_days(110)


def loaded(root, days):
    desk = Desk(root, forecast=SHORT, measures="")
    desk.deliver("all.csv", [row for rows in days.values() for row in rows])
    desk.project.refresh()
    return desk


@pytest.fixture(scope="module")
def backfill(tmp_path_factory):
    return loaded(tmp_path_factory.mktemp("backfill"), DAYS).tables(*MEASURES, *FORECASTS)


@pytest.mark.parametrize("shuffled", [False, True])
def test_day_by_day_in_any_order_equals_one_backfill(tmp_path, backfill, shuffled):
    order = list(DAYS)
    if shuffled:
        random.Random(3).shuffle(order)
    desk = loaded(tmp_path, {day: DAYS[day] for day in order[:-10]})
    for day in order[-10:]:
        desk.deliver(f"{day}.csv", DAYS[day])
        desk.project.refresh()
    assert backfill["forecasts"]["model"].n_unique() == 6
    for view, table in desk.tables(*MEASURES, *FORECASTS).items():
        assert_frame_equal(table, backfill[view], check_exact=view in MEASURES, rel_tol=1e-6, abs_tol=1e-9)


def test_later_data_change_no_earlier_forecast(tmp_path, backfill):
    cut = list(DAYS)[102]
    other = {day: rows for day, rows in simulated_days(110, seed=2).items() if day > cut}
    changed = loaded(tmp_path, DAYS | other).tables("forecasts", "var_forecasts", "model_params")
    for view, table in changed.items():
        new, old = (rows.drop("ret", "breach", strict=False) for rows in (table, backfill[view]))
        earlier = pl.col("as_of") <= cut
        assert_frame_equal(new.filter(earlier), old.filter(earlier), check_exact=True)
        assert not new.filter(~earlier).equals(old.filter(~earlier))


def test_a_corrected_day_refreshes_just_the_forecasts_from_it_on(tmp_path, backfill):
    day = list(DAYS)[105]
    desk = loaded(tmp_path, DAYS | {day: simulated_days(110, seed=2)[day]})
    desk.deliver("all.csv", DAYS[day])
    assert desk.project.refresh().forecasts == 6 * 5
    assert_frame_equal(desk.tables("var_forecasts")["var_forecasts"], backfill["var_forecasts"], rel_tol=1e-6)


def test_short_and_constant_histories_get_a_reason_and_stop_nothing(desk):
    desk.configure(path="inbox/{symbol}.csv", feed='timezone = "America/New_York"')
    desk.configure(forecast='models = ["riskmetrics"]\nmin_history = 30')
    desk.write("GOOD.csv", [row for day in list(DAYS)[:40] for row in DAYS[day]])
    desk.write("FLAT.csv", [row for day in list(DAYS)[:40] for row in spaced(day, [100] * 79)])
    desk.deliver("NEW.csv", DAYS[date(2022, 10, 3)])
    assert desk.project.refresh().failed == []
    assert desk.column("SELECT DISTINCT symbol FROM forecasts") == ["GOOD"]
    reasons = dict(desk.rows("SELECT symbol, reason FROM model_status"))
    assert "constant prices" in reasons["FLAT"]
    assert "needs 30" in reasons["NEW"]
