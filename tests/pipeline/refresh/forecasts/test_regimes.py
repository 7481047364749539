from itertools import chain

import pytest
from polars.testing import assert_frame_equal

from support import Desk, simulated_days

DAYS = list(simulated_days(130).values())
FORECAST = 'models = ["riskmetrics", "markov-normal"]\nmin_history = 120\n'


def loaded(root, days):
    desk = Desk(root, forecast=FORECAST)
    add(desk, days)
    return desk


def add(desk, days):
    desk.load(*chain(*days))
    desk.project.refresh()


@pytest.fixture
def desk(tmp_path):
    return loaded(tmp_path / "backfill", DAYS)


def test_each_forecast_is_the_mixture_of_its_day_s_regimes(desk):
    rows = desk.rows(
        """
        SELECT sum(filtered), sum(predicted), any_value(variance),
            sum(predicted * (v.value + m.value ** 2)) - sum(predicted * m.value) ** 2
        FROM regimes r
        JOIN forecasts f ON (f.model, f.as_of) = (r.model, r.date)
        JOIN model_params v ON (v.model, v.as_of, v.name) = (r.model, r.date, 'sigma2_' || regime)
        JOIN model_params m ON (m.model, m.as_of, m.name) = (r.model, r.date, 'mu_' || regime)
        GROUP BY r.date
        """
    )
    assert desk.rows("SELECT model, count(*) FROM regimes GROUP BY ALL") == [("markov-normal", 20)]
    assert len(rows) == 10
    for filtered, predicted, variance, mixed in rows:
        assert (filtered, predicted, variance) == pytest.approx((1, 1, mixed))


def test_day_by_day_with_a_late_file_equals_a_backfill(desk, tmp_path):
    daily = loaded(tmp_path / "daily", DAYS[:126])
    known = daily.tables("regimes")["regimes"]
    for day in (126, 128, 127, 129):
        add(daily, [DAYS[day]])
    whole = desk.tables("regimes")["regimes"]
    assert_frame_equal(daily.tables("regimes")["regimes"], whole, check_exact=True)
    assert_frame_equal(known, whole.head(12), check_exact=True)


def test_rows_are_replaced_and_removed_with_the_forecasts(desk):
    desk.configure(forecast=FORECAST.replace("120", "125"))
    desk.project.refresh()
    assert desk.column("SELECT count(*) FROM regimes") == [10]
    desk.configure(forecast='models = ["riskmetrics"]')
    desk.project.refresh()
    assert desk.rows("FROM regimes") == []
