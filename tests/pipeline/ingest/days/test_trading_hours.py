"""A newer calendar, made up here by changing what the installed one gives."""

import datetime as dt

import polars as pl
import pytest
from fixtures.small_project import new_desk, work

from support import simulated_days
from volhouse.pipeline import calendar
from volhouse.pipeline.ingest.days import trading_hours
from volhouse.pipeline.units import HOUR

DAY = dt.date(2022, 12, 6)
THAT_DAY = pl.col("date") == (DAY - dt.date(1970, 1, 1)).days
VIEWS = ("daily", "realized_variance", "realized_measures", "daily_files", "grid_prices", "var_forecasts")
CALENDARS = {
    "usual": lambda days: days,
    "holiday": lambda days: days.filter(~THAT_DAY),
    "early close": lambda days: days.with_columns(close=pl.col("close") - THAT_DAY * 3 * HOUR),
    "ended": lambda days: days.with_columns(assumed=pl.col("date") >= (DAY - dt.date(1970, 1, 1)).days),
}


@pytest.fixture
def install(monkeypatch):
    real = calendar.exchange_days

    def install(name, edition=None):
        def changed(*arguments):
            days, zone = real(*arguments)
            return CALENDARS[name](days), zone

        monkeypatch.setattr(calendar, "exchange_days", changed)
        monkeypatch.setattr(trading_hours, "edition", lambda: edition or name)

    return install


def loaded(root):
    desk, days = new_desk(root), simulated_days(50, start="2022-10-03")
    desk.write("A/all.csv", [row for rows in days.values() for row in rows])
    desk.write("DELISTED/all.csv", [row for rows in list(days.values())[:5] for row in rows])
    work(root)
    return desk


@pytest.mark.parametrize(
    ("old", "new"), [("usual", "holiday"), ("holiday", "usual"), ("usual", "early close"), ("ended", "usual")]
)
def test_days_follow_a_newer_calendar_as_if_loaded_with_it(install, tmp_path, old, new):
    install(old)
    desk = loaded(tmp_path / "upgraded")
    install(new)
    assert desk.project.pending().ingest
    result = desk.project.ingest()
    assert "Recomputed the days of A from 2022-12-05 on, since the calendar has changed." in result.warnings
    assert result.symbols == ["A"]
    assert desk.project.refresh().forecasts <= 6  # 5 to 12 December
    assert not desk.project.pending().ingest
    ours, fresh = desk.tables(*VIEWS), loaded(tmp_path / "fresh").tables(*VIEWS)
    assert [view for view in VIEWS if not ours[view].equals(fresh[view])] == []


def test_newer_calendar_with_the_same_hours_measures_nothing(install, tmp_path):
    install("usual")
    desk = loaded(tmp_path)
    install("usual", "newer")
    result = desk.project.ingest()
    assert (result.symbols, result.warnings) == ([], [])
    assert not (desk.project.pending().ingest or desk.project.pending().refresh)
