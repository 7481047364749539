"""Dates and times that a spreadsheet has left as numbers. Its day 45365 is 14 March 2024."""

from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from volhouse.pipeline.feeds.actions import read_actions
from volhouse.pipeline.feeds.overrides import read_overrides

SECOND = 10**9
DAY = 86_400 * SECOND
MIDNIGHT = 1_710_374_400 * SECOND
SECONDS = range(34_200, 36_000, 300)


def ticks(header, cells):
    return f"{header},price\n" + "".join(f"{cell},100\n" for cell in cells)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.integers(0, 5 * 86_400), max_size=20), st.integers(5, 12))
def test_whole_seconds_survive_any_number_of_decimals_from_five(read, seconds, decimals):
    seconds = [34_200, *seconds]
    heading = "time" if decimals > 5 else "date"
    text = ticks(heading, (f"{45365 + second / 86_400:.{decimals}f}" for second in seconds))
    for unit in (None, "excel"):
        assert read(text, time_unit=unit)["time"] == [MIDNIGHT + second * SECOND for second in seconds]


def test_milliseconds_survive_and_the_clock_is_the_feeds(read):
    text = ticks("Time", [45365 + 34_200.25 / 86_400, 45365.5])
    expected = [MIDNIGHT + 48_600_250_000_000, MIDNIGHT + 57_600 * SECOND]
    assert read(text, timezone="America/New_York")["time"] == expected


@pytest.mark.parametrize("unit", [None, "excel"])
@pytest.mark.parametrize("day", ["45365", "2024-03-14"])
def test_a_fraction_beside_a_date_is_its_time_of_day(read, day, unit):
    text = ticks("date,time", (f"{day},{second / 86_400:.6f}" for second in SECONDS))
    assert read(text, time_unit=unit)["time"] == [MIDNIGHT + second * SECOND for second in SECONDS]


@pytest.mark.parametrize(("time", "unit"), [("09:30", None), ("34200000", "ms")])
def test_a_serial_date_may_stand_beside_any_time_of_day(read, time, unit):
    assert read(ticks("date,time", [f"45365,{time}"]), time_unit=unit)["time"] == [MIDNIGHT + 34_200 * SECOND]


@pytest.mark.parametrize("decimals", [0, 3, 5, 6, 7, 9, 11])
def test_seconds_since_midnight_are_never_taken_for_days(refusal, decimals):
    assert "time_unit" in refusal(
        ticks("time", (f"{45_000 + n * 1.234567891:.{decimals}f}" for n in range(9)))
    )


@pytest.mark.parametrize("decimals", [5, 11])
def test_seconds_beside_a_date_are_never_taken_for_days(refusal, decimals):
    cells = (f"2024-03-14,{45_000 + n * 0.01234567891:.{decimals}f}" for n in range(9))
    assert "time_unit" in refusal(ticks("date,time", cells))


def test_five_decimals_under_a_heading_of_time_are_days_only_on_whole_minutes(read, refusal):
    assert "time_unit" in refusal(ticks("time", (f"{45_000 + n * 0.01234:.5f}" for n in range(500))))
    text = ticks("time", (f"{45365 + second / 86_400:.5f}" for second in SECONDS))
    assert read(text)["time"] == [MIDNIGHT + second * SECOND for second in SECONDS]


def test_four_decimals_give_whole_minutes_once_the_unit_is_set(read):
    text = ticks("date", (f"{45365 + second / 86_400:.4f}" for second in SECONDS))
    assert read(text, time_unit="excel")["time"] == [MIDNIGHT + second * SECOND for second in SECONDS]


def test_times_that_have_lost_their_seconds_are_refused(refusal):
    assert "time_unit" in refusal(ticks("date", (f"{45365 + second / 86_400:.4f}" for second in SECONDS)))


@pytest.mark.parametrize("kind", [None, "daily"])
def test_daily_closes_may_have_serial_dates(read, kind):
    assert read("Date,Close\n45365,100\n45366,101\n", kind=kind)["time"] == [MIDNIGHT, MIDNIGHT + DAY]


def test_old_serial_dates_are_known_by_their_weekdays(read, refusal):
    def closes(monday):
        return "date,close\n" + "".join(f"{monday + n},100\n" for n in range(28) if n % 7 < 5)

    assert read(closes(21_919), kind="daily")["time"][0] == (date(1960, 1, 4) - date(1970, 1, 1)).days * DAY
    assert "unreadable time" in refusal(closes(19_786), kind="daily")  # R's count for 4 March 2024


@pytest.mark.parametrize("days", [range(50_311, 50_316), range(31_124, 31_624, 100)], ids=["ymd", "mdy"])
def test_a_short_date_that_has_lost_its_zero_is_no_serial_date(refusal, days):
    assert "unreadable time" in refusal(
        "date,close\n" + "".join(f"{day},100\n" for day in days), kind="daily"
    )


def test_actions_and_overrides_may_have_serial_dates(tmp_path):
    (path := tmp_path / "a.csv").write_text("symbol,ex_date,split\nA,45365,4\n")
    assert read_actions(path).rows() == [("A", date(2024, 3, 14), 4, 0)]
    path.write_text("symbol,date,action,from,until,note\nA,45365,drop,0.395833,0.5,Bad prices\n")
    assert read_overrides(path).row(0)[1:5] == (date(2024, 3, 14), "drop", "09:30:00", "12:00:00")
