import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import A, Desk
from volhouse.pipeline.calendar import check_calendar, sessions
from volhouse.pipeline.errors import SettingsError
from volhouse.pipeline.settings.instrument import Instrument
from volhouse.pipeline.units import HOUR, MINUTE


def number(date):
    return int(np.datetime64(date, "D").astype(int))


def instant(text):
    return int(np.datetime64(text, "ns").astype(int))


def day_of(date, **table):
    """The fields of that trading day, or None if it is none."""
    days = sessions(Instrument(**table), number(date), number(date))
    found = np.flatnonzero(days.date == number(date))
    return {name: getattr(days, name)[found[0]] for name in days.__dataclass_fields__} if len(found) else None


XNYS, CMES, XHKG = ({"calendar": name} for name in ("XNYS", "CMES", "XHKG"))
PARIS = {"timezone": "Europe/Paris", "open": "10:00", "close": "17:00"}
NEW_YORK_DAYS = {"calendar": "24/7", "timezone": "America/New_York"}
SHORT_2020 = PARIS | {"hours": [{"from": "2020-01-07", "until": "2020-01-09", "close": "15:00"}]}
NESTED = XNYS | {"hours": [{"open": "10:00", "close": "15:00"}, {"from": "2024-01-03", "close": "14:00"}]}

HOURS = {
    "winter": (XNYS, "2024-01-02", "2024-01-02T14:30", 390),
    "summer": (XNYS, "2024-07-01", "2024-07-01T13:30", 390),
    "early close": (XNYS, "2024-11-29", "2024-11-29T14:30", 210),
    "summer time began in April in 1995": (XNYS, "1995-03-20", "1995-03-20T14:30", 390),
    "evening open": (CMES, "2024-01-08", "2024-01-07T23:00", 23 * 60),
    "24/7 on a Saturday": ({"calendar": "24/7"}, "2024-01-06", "2024-01-06T00:00", 1440),
    "24/5": ({"calendar": "24/5"}, "2024-01-05", "2024-01-05T00:00", 1440),
    "FX in winter": ({"calendar": "FX"}, "2024-01-08", "2024-01-07T22:00", 1440),
    "FX after the clock change": ({"calendar": "FX"}, "2024-03-11", "2024-03-10T21:00", 1440),
    "23-hour day": (NEW_YORK_DAYS, "2024-03-10", "2024-03-10T05:00", 276 * 5),
    "25-hour day": (NEW_YORK_DAYS, "2024-11-03", "2024-11-03T04:00", 300 * 5),
    "midnight that does not exist": (
        {"calendar": "24/7", "timezone": "America/Sao_Paulo"},
        "2018-11-04",
        "2018-11-04T03:00",
        23 * 60,
    ),
    "own hours": (PARIS, "2024-07-01", "2024-07-01T08:00", 420),
    "own hours know no holidays": (PARIS, "2024-12-25", "2024-12-25T09:00", 420),
    "own hours over midnight": (PARIS | {"open": "22:00"}, "2024-01-08", "2024-01-07T21:00", 19 * 60),
    "own open": (XNYS | {"open": "10:00"}, "2024-01-02", "2024-01-02T15:00", 360),
    "own close": (XNYS | {"close": "20:00"}, "2024-01-02", "2024-01-02T14:30", 630),
    "own close yields to an early close": (XNYS | {"close": "15:00"}, "2024-11-29", "2024-11-29T14:30", 210),
    "own morning open on a future": (CMES | {"open": "08:30"}, "2024-01-09", "2024-01-09T14:30", 450),
    "own evening open on a future": (CMES | {"open": "19:00"}, "2024-01-09", "2024-01-09T01:00", 21 * 60),
    "own close after the next open": (CMES | {"close": "18:00"}, "2024-01-09", "2024-01-09T00:00", 1440),
    "own hours in another zone": (XNYS | PARIS, "2024-01-02", "2024-01-02T09:00", 420),
    "own close during lunch": (XHKG | {"close": "12:30"}, "2024-01-02", "2024-01-02T01:30", 150),
    "own open during lunch": (XHKG | {"open": "12:30"}, "2024-01-02", "2024-01-02T05:00", 180),
    "no lunch": (XHKG | {"lunch": False}, "2024-01-02", "2024-01-02T01:30", 390),
    "lunch after an early close": (
        XNYS | {"lunch": ["14:00", "15:00"]},
        "2024-11-29",
        "2024-11-29T14:30",
        210,
    ),
    "half day before lunch": (
        SHORT_2020 | {"lunch": ["15:30", "16:00"]},
        "2020-01-08",
        "2020-01-08T09:00",
        300,
    ),
    "before a period": (SHORT_2020, "2020-01-06", "2020-01-06T09:00", 420),
    "a period's first day": (SHORT_2020, "2020-01-07", "2020-01-07T09:00", 300),
    "a period's last day": (SHORT_2020, "2020-01-09", "2020-01-09T09:00", 300),
    "after a period": (SHORT_2020, "2020-01-10", "2020-01-10T09:00", 420),
    "the later period wins key by key": (NESTED, "2024-01-03", "2024-01-03T15:00", 240),
    "a period yields to an early close": (NESTED, "2024-11-29", "2024-11-29T15:00", 180),
    "extra Saturday": (PARIS | {"trading_days": ["2024-01-06"]}, "2024-01-06", "2024-01-06T09:00", 420),
    "extra day after an early close": (
        XNYS | {"trading_days": ["2024-07-04"]},
        "2024-07-04",
        "2024-07-04T13:30",
        390,
    ),
    "extra day on a clock change": (
        XNYS | {"trading_days": ["2024-03-10"]},
        "2024-03-10",
        "2024-03-10T13:30",
        390,
    ),
    "extra day that is none": (
        XNYS | {"trading_days": ["2024-11-29"]},
        "2024-11-29",
        "2024-11-29T14:30",
        210,
    ),
    "extra day in a period": (
        NESTED | {"trading_days": ["2024-01-06"]},
        "2024-01-06",
        "2024-01-06T15:00",
        240,
    ),
}


@pytest.mark.parametrize(("table", "date", "open_", "minutes"), HOURS.values(), ids=HOURS)
def test_day_opens_and_closes_on_time(table, date, open_, minutes):
    day = day_of(date, **table)
    assert (day["open"], day["close"]) == (instant(open_), instant(open_) + minutes * MINUTE)
    assert day["break_start"] == day["break_end"] == day["open"]
    assert not day["assumed"]


@pytest.mark.parametrize(
    ("table", "date"),
    [
        (XNYS, "2024-07-04"),
        (XNYS, "2001-09-12"),
        (XNYS, "1994-04-27"),  # Nixon's funeral
        (XNYS | PARIS, "2024-07-04"),
        (XNYS | {"open": "14:00"}, "2024-11-29"),  # the exchange closed at 13:00
        ({"calendar": "24/5"}, "2024-01-06"),
        ({"calendar": "FX"}, "2024-01-06"),
        ({"calendar": "FX"}, "2024-01-07"),
        (PARIS, "2024-01-06"),
        (PARIS | {"holidays": ["2024-12-25"]}, "2024-12-25"),
        (XNYS | {"holidays": ["2024-01-03"]}, "2024-01-03"),
    ],
)
def test_closed_day_is_no_trading_day(table, date):
    assert day_of(date, **table) is None


def test_new_york_traded_on_252_days_of_2024():
    dates = sessions(Instrument(**XNYS), number("2024-01-01"), number("2024-12-31")).date
    assert ((dates >= number("2024-01-01")) & (dates <= number("2024-12-31"))).sum() == 252


def test_hong_kong_breaks_from_noon_to_one():
    day = day_of("2024-01-02", **XHKG)
    assert (day["break_start"], day["break_end"]) == (instant("2024-01-02T04"), instant("2024-01-02T05"))


@pytest.mark.parametrize(("date", "saturday"), [("1985-06-04", "1985-06-08"), ("2045-06-06", "2045-06-10")])
def test_day_beyond_a_calendars_range_has_the_nearest_known_hours(date, saturday):
    day = day_of(date, calendar="XSHG")
    assert day["assumed"]
    assert (day["open"], day["close"]) == (instant(f"{date}T01:30"), instant(f"{date}T07:00"))
    assert day["break_end"] - day["break_start"] == 90 * MINUTE
    assert day_of(saturday, calendar="XSHG") is None


def test_shared_instant_opens_the_later_day():
    days = sessions(Instrument(calendar="24/7"), number("2024-01-01"), number("2024-01-02"))
    midnight = instant("2024-01-02")
    found = days.date[days.index_of(np.array([midnight - 1, midnight]))]
    assert found.tolist() == [number("2024-01-01"), number("2024-01-02")]


def test_times_outside_the_hours_go_to_the_nearest_day():
    days = sessions(Instrument(**XNYS), number("2024-01-02"), number("2024-01-03"))
    close = instant("2024-01-02T21:00")
    found = days.date[days.index_of(np.array([close, close + 4 * HOUR, close + 12 * HOUR]))]
    assert found.tolist() == [number("2024-01-02"), number("2024-01-02"), number("2024-01-03")]


clocks = st.builds("{:02}:{:02}".format, st.integers(0, 23), st.sampled_from([0, 15, 30]))
zones = st.sampled_from(["America/New_York", "Europe/London", "Australia/Sydney", "Asia/Kolkata", "UTC"])


@given(zones, clocks, clocks, st.integers(number("1990-01-01"), number("2035-01-01")))
def test_own_hours_agree_with_zoneinfo_and_never_overlap(zone, open_, close, middle):
    days = sessions(Instrument(timezone=zone, open=open_, close=close), middle, middle)
    assert (days.open < days.close).all()
    assert (days.close[:-1] <= days.open[1:]).all()
    assert (days.index_of(days.open) == np.arange(len(days.date))).all()
    # These zones change their clocks on Sundays, which no weekday's close falls on.
    for date, time in zip(days.date.tolist(), days.close.tolist(), strict=True):
        wall = dt.datetime.combine(dt.date(1970, 1, 1), dt.time.fromisoformat(close), ZoneInfo(zone))
        assert time == int((wall + dt.timedelta(date + (close == "00:00"))).timestamp()) * 10**9


def test_hours_that_leave_no_time_are_refused():
    with pytest.raises(SettingsError, match="leave no time to trade"):
        day_of("2024-01-02", calendar="XNYS", close="09:00")


def test_unknown_calendar_suggests_the_nearest():
    check_calendar("SPY", Instrument(calendar="NYSE"))
    with pytest.raises(SettingsError, match=r'unknown calendar "xnys"\. Did you mean "XNYS"'):
        check_calendar("SPY", Instrument(calendar="xnys"))


@pytest.mark.parametrize(
    ("table", "start", "minutes"),
    [
        (PARIS | {"lunch": ["12:00", "13:30"]}, "2024-01-09T11:00", 90),
        (XHKG | {"lunch": ["12:30", "14:30"]}, "2024-01-09T04:30", 120),
        (XHKG | {"hours": [{"from": "2024-01-09", "lunch": ["12:00", "12:30"]}]}, "2024-01-09T04:00", 30),
        (XHKG | {"hours": [{"until": "2024-01-08", "lunch": False}]}, "2024-01-09T04:00", 60),
        (CMES | {"lunch": ["15:15", "15:30"]}, "2024-01-09T21:15", 15),
        (CMES | {"lunch": ["20:00", "21:00"]}, "2024-01-09T02:00", 60),
        (PARIS | {"open": "21:00", "lunch": ["23:00", "09:00"]}, "2024-01-08T22:00", 600),
    ],
)
def test_own_lunch_falls_within_its_day(table, start, minutes):
    day = day_of("2024-01-09", **table)
    assert (day["break_start"], day["break_end"]) == (instant(start), instant(start) + minutes * MINUTE)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (XNYS | {"hours": [{"from": "2024-01-02", "close": "04:00"}]}, 'close = "04:00" leave no time'),
        (XNYS | {"lunch": ["01:00", "02:00"]}, "the break lies outside the hours"),
    ],
)
def test_hours_on_a_twelve_hour_clock_are_refused(table, message):
    with pytest.raises(SettingsError, match=message):
        day_of("2024-01-02", **table)


def test_a_day_before_a_long_closure_still_has_a_next_one():
    closed = np.arange("2024-01-03", "2025-01-01", dtype="datetime64[D]").tolist()
    dates = sessions(Instrument(**PARIS, holidays=closed), number("2024-01-02"), number("2024-01-02")).date
    assert dates[dates > number("2024-01-02")][0] == number("2025-01-01")


march = st.dates(dt.date(2024, 3, 1), dt.date(2024, 3, 31))


@given(st.lists(st.tuples(march, march, st.integers(11, 23)), max_size=4), st.sets(march), st.sets(march))
def test_dated_hours_agree_with_a_walk_through_the_days(periods, holidays, extra):
    hours = [{"from": min(a, b), "until": max(a, b), "close": f"{hour}:00"} for a, b, hour in periods]
    instrument = Instrument(**PARIS, hours=hours, holidays=holidays, trading_days=extra - holidays)
    days = sessions(instrument, number("2024-03-01"), number("2024-03-31"))
    closes = dict(zip(days.date.tolist(), days.close.tolist(), strict=True))
    for day in (dt.date(2024, 3, day) for day in range(1, 32)):
        hour = [17, *(hour for a, b, hour in periods if min(a, b) <= day <= max(a, b))][-1]
        close = int(dt.datetime.combine(day, dt.time(hour), ZoneInfo("Europe/Paris")).timestamp()) * 10**9
        trades = day not in holidays and (day.weekday() < 5 or day in extra)
        assert closes.get(number(day)) == (close if trades else None)


def test_dated_hours_and_holidays_reach_the_stored_measures(tmp_path):
    desk = Desk(tmp_path)
    prices = {"09:30": 100, "12:30": 100, "15:30": 101, "16:00": 101}
    desk.load(*(f"2024-01-0{day} {time}:00,{price}" for day in (2, 4) for time, price in prices.items()))
    assert desk.rv() == pytest.approx([A, A])
    assert desk.column("SELECT ret_overnight FROM daily ORDER BY date") == [None, None]
    desk.configure(
        instrument='calendar = "XNYS"\nholidays = [2024-01-03]\n'
        '[[instrument."*".hours]]\nuntil = 2024-01-02\nclose = "15:00"\nlunch = ["12:00", "13:00"]'
    )
    desk.project.ingest()
    assert desk.rv() == pytest.approx([0, A])
    # 66 returns to 15:00, less the 11 points inside the break.
    assert desk.column("SELECT returns FROM realized_variance WHERE minutes = 5 ORDER BY date") == [55, 78]
    assert desk.column("SELECT ret_overnight FROM daily ORDER BY date") == [None, 0]
