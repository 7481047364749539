"""Which prices belong to a day, and where its grid lies."""

from datetime import date, datetime

import pytest
from pytest import approx

from support import A, spaced

BARS = "time,open,high,low,close,volume"
UTC = 'symbol = "X"\ntimezone = "UTC"'


def returns(desk):
    return desk.column("SELECT returns FROM realized_variance WHERE minutes = 5 ORDER BY date")


@pytest.mark.parametrize("machine_zone", ["UTC", "Asia/Tokyo"])
def test_summer_grid_starts_at_1330_utc(desk, monkeypatch, machine_zone):
    monkeypatch.setenv("TZ", machine_zone)
    desk.load("2024-07-01 09:30,100", "2024-07-01 09:35,101")
    assert desk.column("SELECT min(time) FROM grid_prices") == [datetime(2024, 7, 1, 13, 30)]
    assert desk.rv() == approx([A])


def test_a_price_before_the_winter_open_is_counted_and_not_used(desk):
    desk.load("2024-01-02T13:45Z,90", "2024-01-02T14:30Z,100", "2024-01-02T20:55Z,101")
    assert desk.rv() == approx([A])
    assert desk.rows('SELECT "rows", rows_dropped, rows_outside_hours FROM files') == [(3, 0, 1)]


def test_days_of_a_clock_change_have_276_and_300_returns(desk):
    desk.configure(instrument='calendar = "24/7"\ntimezone = "America/New_York"')
    desk.load("2024-03-10 00:00,100", "2024-03-10 23:00,101", "2024-11-03 00:00,100", "2024-11-03 23:00,101")
    assert returns(desk) == [276, 300]


def test_round_the_clock_counts_no_move_twice(desk):
    desk.configure(feed=UTC, instrument='calendar = "24/7"')
    desk.load("2024-01-06 00:00:00,100", "2024-01-06 23:59:59.9,101", "2024-01-07 00:00:00.1,101")
    assert returns(desk) == [288, 288]
    assert desk.rv() == approx([A, 0])


def test_a_tick_at_midnight_opens_the_later_day(desk):
    desk.configure(feed=UTC, instrument='calendar = "24/7"')
    desk.load("2024-01-06 12:00,100", "2024-01-07 00:00,101")
    assert desk.rows("SELECT open, close FROM daily ORDER BY date") == [(100, 100), (101, 101)]


def test_an_evening_open_belongs_to_the_next_date(desk):
    desk.configure(feed='symbol = "X"\ntimezone = "America/Chicago"', instrument='calendar = "CMES"')
    desk.load("2024-01-07 17:00,100", "2024-01-08 09:00,101")
    assert desk.column("SELECT date FROM daily") == [date(2024, 1, 8)]
    assert desk.rv() == approx([A])


def test_early_close_has_42_five_minute_returns(desk):
    desk.load("2024-11-29 09:30,100", "2024-11-29 12:55,101", "2024-11-29 15:00,110")
    assert returns(desk) == [42]
    assert desk.rv() == approx([A])


def test_a_lunch_break_has_no_points_and_costs_no_coverage(desk):
    desk.configure(feed='symbol = "X"\ntimezone = "Asia/Hong_Kong"', instrument='calendar = "XHKG"')
    day = "2024-01-03"
    desk.load(*spaced(day, [100] * 31), f"{day} 12:30:00,500", *spaced(day, [101] * 37, "13:00"))
    assert returns(desk) == [30 + 1 + 36]
    assert desk.rv() == approx([A])
    assert desk.rows("SELECT coverage, status FROM daily") == [(1, "ok")]


def test_the_close_is_a_point_of_a_grid_that_does_not_divide_the_day(desk):
    desk.configure(measures='minutes = [5, 60]\ninterpolation = "previous"')
    desk.load("2024-01-02 09:30,100", "2024-01-02 15:59,101")
    assert desk.rows("SELECT returns, rv FROM realized_variance WHERE minutes = 60") == [(7, approx(A))]


def test_the_last_bar_of_a_day_closes_it_though_it_ends_on_the_next(desk):
    desk.configure(feed=UTC + '\nbar = "5m"', instrument='calendar = "24/7"')
    desk.load("2024-01-06 23:55,100,101,100,101,1", "2024-01-07 00:00,102,102,102,102,1", header=BARS)
    assert desk.rows("SELECT open, close, ticks FROM daily ORDER BY date") == [(100, 101, 1), (102, 102, 1)]
    assert desk.rv() == approx([A, 0])


def test_bars_before_the_open_and_from_the_close_are_not_used(desk):
    desk.configure(feed='symbol = "X"\ntimezone = "America/New_York"\nbar = "1m"')
    bars = ["09:29,90,90,90,90", "09:30,100,100,100,100", "15:59,100,101,100,101", "16:00,101,110,101,110"]
    desk.load(*(f"2024-01-02 {bar},1" for bar in bars), header=BARS)
    assert desk.rv() == approx([A])


def test_bars_coarser_than_a_grid_give_no_value_for_it(desk):
    desk.load(
        *spaced("2024-01-02", ["100,101,100,101,1"] + ["101,101,101,101,1"] * 25, seconds=900), header=BARS
    )
    assert desk.rows("SELECT minutes, rv FROM realized_variance") == [(15, approx(A))]
    assert desk.rows("SELECT coverage, status, source FROM daily") == [(1, "ok", "bars")]
    assert desk.column("SELECT minutes FROM signature ORDER BY 1") == [15, 20, 30, 60]


def test_a_day_takes_trades_before_quotes_and_never_mixes_them(desk):
    desk.load("2024-01-02 09:30,100", "2024-01-02 10:00,101")
    quotes = ["2024-01-02 09:45,49,51", "2024-01-03 09:30,199,201", "2024-01-03 10:00,201,203"]
    desk.load(*quotes, header="time,bid,ask")
    assert desk.column("SELECT source FROM daily ORDER BY date") == ["trades", "quotes"]
    assert desk.rv() == approx([A, A])
    desk.configure(instrument='calendar = "XNYS"\nprices = "quotes"')
    desk.project.ingest()
    assert desk.rv() == approx([0, A])
