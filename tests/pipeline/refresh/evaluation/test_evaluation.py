"""The two views, on simulated prices."""

import datetime as dt

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from support import Desk, simulated_days
from volhouse.pipeline.refresh.evaluation import comparison, running_backtests

DAYS = simulated_days(150)
DATES = list(DAYS)
VIEWS = ("backtests", "model_comparison")
FORECAST = "min_history = 40\nrefit_every = 50\nar = 0\nlevels = [0.1, 0.01]\nhorizons = []\n"
BOTH = FORECAST + 'models = ["riskmetrics", "garch-normal"]'


def load(desk, dates):
    desk.load(*(row for date in dates for row in DAYS[date]))
    desk.project.refresh()
    return desk


def assert_same(desk, other):
    for view, rows in desk.tables(*VIEWS).items():
        assert rows.height
        assert_frame_equal(rows, other.tables(view)[view], check_exact=True)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return load(Desk(tmp_path_factory.mktemp("whole"), forecast=BOTH), DATES)


def test_day_by_day_equals_a_backfill_and_reads_only_recent_days(whole, tmp_path, monkeypatch):
    assert (DATES[143].month, DATES[144].month) == (4, 5)
    desk = load(Desk(tmp_path, forecast=BOTH), DATES[:143])
    reads, compared = [], []
    read, compare = running_backtests.var_outcomes, comparison.compare
    monkeypatch.setattr(running_backtests, "var_outcomes", lambda *a: reads.append(a[2]) or read(*a))
    monkeypatch.setattr(comparison, "compare", lambda *a: compared.append(a) or compare(*a))
    for dates in (DATES[143:144], DATES[144:145], DATES[145:]):
        load(desk, dates)
    assert_same(desk, whole)
    assert min(reads) > DATES[130]
    assert len(compared) == 1


def test_a_late_old_day_is_taken_in(whole, tmp_path):
    desk = load(Desk(tmp_path, forecast=BOTH), DATES[:100] + DATES[101:])
    assert_same(load(desk, DATES[100:101]), whole)


def test_backtests_equal_sql_on_the_forecasts(whole):
    expected = whole.project.sql("""
        SELECT model, side, level, count(*)::INT AS days, count_if(breach)::INT AS breaches,
            avg(abs(ret - var) * if(breach, 1 - level, level)) AS quantile_loss,
            avg(abs(ret - var)) FILTER (breach) AS mean_excess,
            avg(ret) FILTER (breach) AS tail_return,
            avg(ret / var) FILTER (breach) AS tail_multiple,
            1 - sum(ret / es / level) FILTER (breach) / count(*) AS acerbi_szekely,
            NULL::TEXT AS traffic_light
        FROM var_forecasts WHERE ret IS NOT NULL GROUP BY model, side, level ORDER BY ALL""")
    assert expected["breaches"].sum() > 20
    assert_frame_equal(whole.tables("backtests")["backtests"].select(expected.columns), expected)


def test_the_comparison_equals_sql_through_the_last_finished_month(whole):
    expected = whole.project.sql("""
        WITH losses AS (
            SELECT model, date, avg(abs(ret - var) * if(breach, 1 - level, level)) AS loss
            FROM var_forecasts GROUP BY ALL)
        SELECT model, count(*)::INT AS days, min(date) AS first_date, max(date) AS last_date,
            avg(rv_scaled / variance - ln(rv_scaled / variance) - 1) AS qlike,
            avg((rv_scaled - variance) ** 2) AS mse, avg((1 - rv_scaled / variance) ** 2) AS hase,
            avg(ln(rv_scaled / variance) ** 2) AS log_error,
            sum((sqrt(rv_scaled) - sqrt(variance)) ** 2) AS rss,
            sum(abs(sqrt(rv_scaled) - sqrt(variance))) AS rsad, avg(loss) AS quantile_loss,
            regr_intercept(rv_scaled, variance) AS mz_intercept, regr_slope(rv_scaled, variance) AS mz_slope,
            regr_r2(rv_scaled, variance) AS mz_r2
        FROM forecasts JOIN realized_variance USING (symbol, date) JOIN losses USING (model, date)
        WHERE minutes = 5 AND date < '2023-05-01' GROUP BY model ORDER BY model""")
    stored = whole.tables("model_comparison")["model_comparison"]
    assert_frame_equal(stored.select(expected.columns), expected)
    assert stored["last_date"][0] == dt.date(2023, 4, 28)
    assert stored.sort("qlike").select("rank", pl.col("dm_p").is_null()).rows() == [(1, True), (2, False)]
    assert np.isfinite(stored.select("spa_p", "mcs_p", "mz_p", "straddle_profit").to_numpy()).all()


def test_models_share_their_days_and_one_alone_has_no_tests(tmp_path):
    desk = Desk(tmp_path, forecast=BOTH, more="[model.garch-normal]\nmin_history = 60")
    load(desk, DATES[:70])
    assert desk.rows("SELECT days, last_date, spa_p FROM model_comparison") == [(9, DATES[69], None)] * 2
    desk.configure(forecast=FORECAST + 'models = ["riskmetrics"]')
    desk.project.refresh()
    alone = desk.rows("SELECT days, rank, dm_p, mcs_p, in_mcs, straddle_profit FROM model_comparison")
    assert alone == [(29, 1, None, None, None, None)]
    assert desk.column("SELECT DISTINCT model FROM backtests") == ["riskmetrics"]


def test_another_realized_variance_is_taken_up_though_no_model_changes(tmp_path):
    alone = FORECAST + 'models = ["riskmetrics"]\n'
    desk = load(Desk(tmp_path, forecast=alone, more="[model.riskmetrics]\nminutes = 5"), DATES)
    desk.configure(forecast=alone + "minutes = 15")
    desk.project.refresh()
    assert desk.column("SELECT mse FROM model_comparison") == pytest.approx(
        desk.column("""SELECT avg((rv_scaled - variance) ** 2) FROM forecasts
        JOIN realized_variance USING (symbol, date) WHERE minutes = 15 AND date < '2023-05-01'""")
    )
