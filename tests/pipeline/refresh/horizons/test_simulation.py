import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

from support import Desk, simulated_days
from volhouse.pipeline.errors import SettingsError
from volhouse.pipeline.queries.positions import parse_positions
from volhouse.pipeline.refresh.horizons.origins import origins
from volhouse.pipeline.refresh.inputs import PAIR
from volhouse.pipeline.warehouse.store import Warehouse

FORECAST = 'models = ["constant-normal", "riskmetrics"]\nar = 0\nmin_history = 40\nwindow = 50\n'
DAYS = list(simulated_days(90).values())

OWN = """
from volhouse.models.registry import build

class Own:
    def __init__(self):
        inner = build("riskmetrics")
        for name in ("uses_realized", "param_names", "distribution", "fit", "filter"):
            setattr(self, name, getattr(inner, name))
"""


def refreshed(root, days=DAYS, **tables):
    desk = Desk(root, **{"forecast": FORECAST} | tables)
    desk.load(*(row for day in days for row in day))
    desk.project.refresh()
    return desk


def test_ten_days_of_constant_variance_follow_from_the_stored_forecast(tmp_path):
    desk = refreshed(tmp_path)
    [(as_of, mean, sigma)] = desk.rows(
        "SELECT as_of, mean, sigma FROM forecasts WHERE model = 'constant-normal' ORDER BY date DESC LIMIT 1"
    )
    assert desk.rows("SELECT model, as_of, horizon, count(*) FROM var_horizons GROUP BY ALL") == [
        ("constant-normal", as_of, 10, 10)
    ]
    found = desk.column("SELECT var FROM var_horizons WHERE level = 0.05 ORDER BY side")
    expected = norm.ppf([0.05, 0.95], 10 * mean, math.sqrt(10) * sigma)
    assert found == pytest.approx(expected, abs=0.045 * math.sqrt(10) * sigma)  # three standard errors


def test_a_simulation_starts_from_the_window_of_the_stored_forecast(tmp_path):
    forecast = 'models = ["blend", "riskmetrics"]\nmin_history = 150\nwindow = 150\nrefit_every = 7'
    desk = refreshed(tmp_path, simulated_days(180).values(), forecast=forecast)
    assert desk.rows("SELECT model, count(es) FROM var_horizons GROUP BY model") == [("blend", 10)]
    own = desk.project.settings
    newest = desk.project.sql("FROM forecasts QUALIFY date = max(date) OVER ()").partition_by(PAIR)
    assert len(newest) == 2
    with Warehouse(tmp_path / "warehouse", own.warehouse).reading() as snapshot:
        for row in newest:
            [origin] = origins(snapshot, own, row["model"][0], row)
            assert origin.model.filter(origin.window, origin.params).sigma == pytest.approx(row["sigma"][0])


def test_a_days_update_equals_a_backfill(tmp_path):
    stepwise = refreshed(tmp_path / "a", DAYS[:-1])
    stepwise.load(*DAYS[-1])
    stepwise.project.refresh()
    query = "FROM var_horizons ORDER BY ALL"
    assert stepwise.rows(query) == refreshed(tmp_path / "b").rows(query) != []


def test_changed_horizons_recompute_nothing_else(tmp_path):
    desk = refreshed(tmp_path)
    before = desk.rows("FROM var_horizons ORDER BY ALL")
    both = 'horizon_models = ["constant-normal", "riskmetrics"]'
    for lines, count in ((f"horizons = [30, 10]\n{both}", 40), ("horizons = []", 0), ("", 10)):
        assert not desk.project.pending().refresh
        desk.configure(forecast=FORECAST + lines)
        assert desk.project.pending().refresh
        stages = set()
        desk.project.refresh(progress=lambda stage, *_, stages=stages: stages.add(stage))
        assert "Forecasting" not in stages
        rows = desk.rows("FROM var_horizons")
        assert len(rows) == count
        assert not count or set(before) <= set(rows)


def test_a_forgotten_file_takes_its_horizons_along(tmp_path):
    desk = refreshed(tmp_path)
    desk.project.forget("inbox/0.csv")
    desk.project.refresh()
    assert desk.rows("FROM var_horizons") == []
    assert not desk.project.pending().refresh


def test_a_horizon_model_must_be_among_the_models(tmp_path):
    with pytest.raises(SettingsError, match='horizon_models has "garch-normal"'):
        refreshed(tmp_path, forecast=FORECAST + 'horizon_models = ["garch-normal"]')


def test_a_class_that_cannot_simulate_is_a_warning(tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    desk = Desk(
        tmp_path, forecast='models = ["own"]\nmin_history = 80', more='[model.own]\nbase = "own.py:Own"'
    )
    desk.load(*(row for day in DAYS for row in day))
    assert any('"own" cannot simulate' in warning for warning in desk.project.refresh().warnings)
    assert desk.rows("FROM var_horizons") == [] != desk.rows("FROM var_forecasts")
    assert not desk.project.pending().refresh


@settings(max_examples=50, derandomize=True)
@given(st.text(min_size=1), st.floats(allow_nan=False, allow_infinity=False))
def test_any_symbol_and_amount_make_a_position(symbol, amount):
    assert parse_positions([f"{symbol}={amount}", "5"]) == {symbol: amount, None: 5}
