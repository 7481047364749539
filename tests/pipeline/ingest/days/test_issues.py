"""Checks that catch a wrong set-up."""

import pytest

from support import spaced

FULL = [100] * 79


@pytest.mark.parametrize(
    ("start", "hint"),
    [
        ("15:30", "6 hours late, as if stamped in Europe/Berlin"),
        ("14:30", "5 hours late, as if stamped in UTC or Europe/London"),
        ("08:30", "1 hour early, as if stamped in America/Chicago"),
    ],
)
def test_a_wrong_zone_is_named(desk, start, hint):
    result = desk.load(*spaced("2024-01-02", FULL, start))
    assert hint in desk.issues()["outside the hours"]
    assert any(hint in warning for warning in result.warnings)


def test_extended_hours_are_no_issue(desk):
    desk.load(*spaced("2024-01-02", [100] * 192, "04:00"))
    assert desk.issues() == {}


@pytest.mark.parametrize("start", ["12:45:01", "09:30:01"], ids=["afterwards", "interleaved"])
def test_a_scale_break_is_reported_and_reaches_no_model(desk, start):
    desk.load(*spaced("2024-01-02", FULL), *spaced("2024-01-03", FULL[:40]), *spaced("2024-01-04", FULL))
    desk.load(*spaced("2024-01-03", [10100] * (79 if start < "10" else 39), start))
    assert "scale break" in desk.issues()
    assert desk.rows("SELECT ret, status FROM daily ORDER BY date") == [
        (None, "ok"),
        (None, "thin"),
        (None, "ok"),
    ]


@pytest.mark.parametrize(
    ("before", "closed", "after"),
    [
        ("2024-06-18", "2024-06-19", "2024-06-20"),
        ("2024-05-24", "2024-05-27", "2024-05-28"),  # nearer to the day after
        ("2024-05-31", "2024-06-01", "2024-06-03"),
    ],
)
def test_data_on_a_closed_day_is_reported_on_that_day(desk, before, closed, after):
    desk.load(*spaced(before, FULL), *spaced(closed, FULL), *spaced(after, FULL))
    issues = desk.rows("SELECT issue, date::VARCHAR FROM data_issues WHERE issue <> 'stale'")
    assert issues == [("data on closed days", closed)]


def test_days_beyond_the_calendar_s_range_are_kept_and_reported(desk):
    desk.configure(feed='symbol = "X"\ntimezone = "Asia/Tokyo"', instrument='calendar = "XTKS"')
    desk.load(*spaced("1995-06-05", [100, 101]))
    assert desk.column("SELECT close FROM daily") == [101]
    assert list(desk.issues()) == ["beyond the calendar"]


def test_an_instrument_without_prices_is_reported(desk):
    desk.configure(instrument='calendar = "XNYS"\nprices = "quotes"')
    desk.load(*spaced("2024-01-02", FULL))
    assert list(desk.issues()) == ["no prices"]


def test_a_stale_instrument_is_reported_unless_told_otherwise(desk):
    desk.load(*spaced("2024-01-02", FULL))
    assert "2024-01-03 21:00 UTC" in desk.column("SELECT detail FROM data_issues WHERE issue = 'stale'")[0]
    desk.configure(instrument='calendar = "XNYS"\nstale_hours = false')
    assert desk.project.ingest().symbols == []
    assert desk.rows("FROM data_issues") == []
