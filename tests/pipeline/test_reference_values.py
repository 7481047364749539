"""Real prices, against values that separate implementations found."""

import shutil
from datetime import date

import numpy as np
import polars as pl
import pytest
from pytest import approx

from support import Desk


@pytest.fixture(scope="module")
def spy(market_data, tmp_path_factory):
    desk = Desk(
        tmp_path_factory.mktemp("spy"),
        path=market_data / "spy-1m" / "*.csv.gz",
        measures="",
        clean="outliers = false",
        forecast='models = ["arfimax-skst"]\nstart = 2020-01-02',
    )
    assert desk.project.ingest().refused == []
    return desk


def test_spy_days(spy):
    assert spy.rows("SELECT count(*), arg_max(overnight_scale, date) FROM daily") == [
        (5008, approx(1.439, abs=5e-4))
    ]
    assert spy.column("SELECT date FROM daily WHERE ret IS NULL ORDER BY 1")[1:] == [date(2016, 9, 1)]
    thin = spy.column("SELECT date FROM daily WHERE status = 'thin' ORDER BY 1")
    assert thin == [date(2001, 3, 29), date(2002, 9, 11)]


@pytest.mark.parametrize(
    ("day", "expected"),
    [
        ("2008-10-10", [59.990492, 60.404989]),
        ("2010-05-06", [23.771428, 29.547099]),
        ("2012-11-23", [0.123031, 0.202807]),
        ("2014-03-10", [0.200698, 0.293873]),
    ],
)
def test_spy_realized_variance(spy, day, expected):
    found = spy.column("SELECT rv FROM realized_variance WHERE date = ?::DATE ORDER BY minutes", day)
    assert found == approx(expected, abs=5e-7)


def test_spy_agrees_with_measures_from_taq_trades(spy, market_data):
    theirs = pl.read_csv(market_data / "daily" / "spy-measures.csv", try_parse_dates=True)
    both = spy.project.sql("FROM realized_variance WHERE minutes = 5").join(
        theirs, left_on="date", right_on="DT"
    )
    assert both.height > 1400
    assert np.corrcoef(both["rv"].log(), both["RV5"].log())[0, 1] > 0.999
    assert (both["rv"] / (1e4 * both["RV5"])).median() == approx(1, abs=0.02)


def test_spy_forecast_for_2_january_2020(spy):
    spy.project.refresh()
    params = dict(spy.rows("SELECT name, value FROM model_params"))
    expected = {"d": 0.490, "ma1": 0.023, "sigma2": 0.367, "log_xi": -0.132}
    assert {name: params[name] for name in expected} == approx(expected, abs=0.002)
    assert params["nu"] == approx(6.49, abs=0.02)
    assert spy.rows("SELECT date, variance FROM forecasts") == [(date(2020, 1, 2), approx(0.1811, abs=5e-4))]
    var = spy.column("SELECT var FROM var_forecasts WHERE level = 0.01 ORDER BY side")
    assert var == approx([-1.209, 1.081], abs=0.003)


def test_the_crash_of_6_may_2010_survives_cleaning(desk, market_data):
    desk.configure(measures="")
    shutil.copy(market_data / "spy-1m" / "2010_05_SPY_1M.csv.gz", desk.root / "inbox")
    desk.project.ingest()
    assert max(desk.rv()) == approx(23.771428, abs=5e-7)
    assert desk.rejected() == {}


@pytest.mark.parametrize(
    ("interpolation", "minutes", "expected"),
    [
        ("linear", 5, [1.09151826, 0.55419157]),
        ("previous", 5, [1.03394518, 0.62350249]),
        ("linear", 15, [0.96761644, 0.52183067]),
    ],
)
def test_cleaned_taq_trades(desk, market_data, interpolation, minutes, expected):
    desk.configure(
        path=market_data / "ticks" / "taq" / "trades-cleaned.csv.gz",
        feed='timezone = "UTC"',
        measures=f'interpolation = "{interpolation}"',
    )
    desk.project.ingest()
    assert desk.rv(minutes) == approx(expected, abs=5e-9)


@pytest.mark.parametrize(
    ("file", "expected"),
    [("trades-raw", [1.0915, 0.5542]), ("quotes-raw", [1.10, 0.59])],
    ids=["trades", "quotes"],
)
def test_raw_taq_comes_within_15_percent_of_the_cleaned(desk, market_data, file, expected):
    desk.configure(
        path=market_data / "ticks" / "taq" / f"{file}.csv.gz", feed='timezone = "UTC"', measures=""
    )
    desk.project.ingest()
    assert desk.rv() == approx(expected, rel=0.15)


def test_raw_lean_trades_come_within_5_percent_of_another_vendor_s_bars(desk, market_data):
    folder = market_data / "ticks" / "lean" / "equity" / "usa" / "tick" / "spy"
    desk.configure(path=folder / "*.zip", feed='format = "lean"', measures="")
    desk.project.ingest()
    assert desk.rv() == approx([0.271, 0.537, 0.535, 0.278, 0.241], rel=0.05)


def test_lean_s_quote_bars_are_not_mixed_into_its_trade_bars(desk, market_data):
    folder = market_data / "vendors" / "lean" / "equity" / "usa" / "minute" / "spy"
    found = []
    for files in ("*_trade.zip", "*.zip"):
        desk.configure(path=folder / files, feed='format = "lean"')
        desk.project.ingest()
        found.append(desk.rv())
    assert found[0] == found[1] != []
    assert desk.rejected()["quote bar"] == 390
