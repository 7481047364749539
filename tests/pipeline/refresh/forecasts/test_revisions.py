"""Every value that an issued VaR has had stays on record, with its time and its cause."""

import datetime as dt
import shutil

import pytest

from support import Desk, simulated_days, spaced
from volhouse.pipeline import Project

DAYS = simulated_days(34)
DATES = list(DAYS)
FORECAST = 'models = ["riskmetrics"]\nmin_history = 20\nlevels = [0.01]\nhorizons = []'


@pytest.fixture(scope="module")
def _live(tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("live") / "desk", forecast=FORECAST)
    desk.deliver("history.csv", [row for day in DATES[:30] for row in DAYS[day]])
    desk.project.refresh()
    desk.deliver("30.csv", DAYS[DATES[30]])
    desk.project.refresh()
    return desk


@pytest.fixture
def live(_live, tmp_path):
    """VaRs have been issued for the days 30 and 31, of which the first is over."""
    desk = Desk(tmp_path / "desk", forecast=FORECAST)
    shutil.copytree(_live.root, desk.root, symlinks=True, dirs_exist_ok=True)
    desk.project = Project.open(desk.root)
    return desk


def history(desk, day, columns="revision, cause"):
    return desk.rows(
        f"SELECT {columns} FROM var_revisions WHERE side = 'long' AND date = ? ORDER BY revision", DATES[day]
    )


def believed(desk, moment=None):
    query = """
        SELECT date, side, var, es FROM var_revisions
        WHERE published_at <= $1 AND (replaced_at > $1 OR replaced_at IS NULL) AND var IS NOT NULL
        ORDER BY ALL
    """
    return desk.rows(query, moment or now())


def forecasts(desk):
    return desk.rows("SELECT date, side, var, es FROM var_forecasts WHERE date >= ? ORDER BY ALL", DATES[30])


def now():
    return dt.datetime.now(dt.UTC).replace(tzinfo=None)


def test_a_new_day_revises_nothing(live):
    assert history(live, 30) == history(live, 31) == [(1, "first issue")]
    assert believed(live) == forecasts(live)


def test_the_value_that_replaced_a_stalled_upload_is_kept_with_its_file(live):
    live.deliver("31.csv", DAYS[DATES[31]][:-1])
    live.project.refresh()
    stalled, moment, published = forecasts(live), now(), live.rows("FROM published_var ORDER BY ALL")
    live.deliver("31.csv", DAYS[DATES[31]])
    live.project.refresh()
    assert history(live, 32, "revision, cause, detail, restated") == [
        (1, "first issue", None, False),
        (2, "data", f"Its days changed from {DATES[31]} on. New or corrected: inbox/31.csv.", False),
    ]
    assert believed(live, moment) == stalled != forecasts(live) == believed(live)
    assert live.rows("FROM published_var ORDER BY ALL") == published
    assert len(history(live, 31)) == 1


def test_a_correction_of_an_old_day_restates_the_days_that_are_over(live):
    close = float(DAYS[DATES[25]][-1].split(",")[1])
    live.deliver("history.csv", spaced(DATES[25], [round(close * 1.002, 4)], "16:00"))
    live.project.refresh()
    assert history(live, 30, "cause, restated")[1:] == [("data", True)]
    assert history(live, 31, "cause, restated")[1:] == [("data", False)]
    assert believed(live) == forecasts(live)
    assert history(live, 29) == []  # it was never issued


def test_the_same_values_computed_again_are_no_revision(live):
    live.configure(forecast=FORECAST.replace("20", "21"))
    assert live.project.refresh().forecasts > 0
    assert live.column("SELECT DISTINCT revision FROM var_revisions") == [1]


@pytest.mark.parametrize(
    "change",
    [
        {"more": "[model.riskmetrics]\nwindow = 25"},
        {"instrument": 'calendar = "XNYS"\nclose = "15:00"'},
        {"forecast": FORECAST.replace("riskmetrics", "garch-normal").replace("20", "500")},
    ],
    ids=["model", "instrument", "removed"],
)
def test_a_changed_setting_is_named_as_the_cause(live, change):
    live.configure(**change)
    live.project.ingest()
    live.project.refresh()
    assert history(live, 31) == [(1, "first issue"), (2, "settings")]
    assert believed(live) == forecasts(live)


def test_a_withdrawn_var_has_a_revision_without_a_value_and_can_come_back(live):
    before = forecasts(live)
    live.project.forget("inbox/30.csv")
    live.project.refresh()
    assert history(live, 31, "cause, var IS NULL") == [("first issue", False), ("data", True)]
    assert believed(live) == forecasts(live)
    live.deliver("again.csv", DAYS[DATES[30]])
    live.project.refresh()
    assert history(live, 31)[2:] == [(3, "data")]
    assert believed(live) == before


def test_forgetting_every_file_withdraws_every_var(live):
    for path in ("inbox/30.csv", "inbox/history.csv"):
        live.project.forget(path)
    live.project.refresh()
    assert believed(live) == []
    assert history(live, 30) == [(1, "first issue"), (2, "data")]


def test_a_var_that_becomes_tomorrows_by_a_withdrawal_is_on_record(desk):
    desk.configure(forecast=FORECAST)
    desk.write("history.csv", [row for day in DATES[:28] for row in DAYS[day]])
    desk.deliver("rest.csv", [row for day in DATES[28:31] for row in DAYS[day]])
    desk.project.refresh()
    desk.project.forget("inbox/rest.csv")
    desk.project.refresh()
    assert history(desk, 28) == [(1, "data")]
    assert believed(desk) == desk.rows(
        "SELECT date, side, var, es FROM var_forecasts WHERE date = ? ORDER BY ALL", DATES[28]
    )
