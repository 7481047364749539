from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

SECOND = 10**9
HOUR = 3600 * SECOND
NEW_YORK = "America/New_York"
T = 1_710_423_005 * SECOND  # 2024-03-14 13:30:05 UTC, and 09:30:05 in New York
MOMENTS = st.datetimes(datetime(1981, 1, 1), datetime(2060, 1, 1), timezones=st.just(UTC))


def ticks(*stamps):
    return "time,price\n" + "".join(f'"{stamp}",100\n' for stamp in stamps)


def nanoseconds(moment):
    return (moment - datetime(1970, 1, 1, tzinfo=UTC)) // timedelta(microseconds=1) * 1000


@pytest.mark.parametrize(
    ("stamp", "after"),
    [
        ("2024-03-14 09:30:05", 0),
        ("2024-03-14T09:30", -5 * SECOND),
        ("2024-03-14T13:30:05Z", 0),
        ("2024-03-14 09:30:05.5", SECOND // 2),
        ("2024-03-14 09:30:05,25", SECOND // 4),
        ("2024-03-14 09:30:05.123456789", 123_456_789),
        ("2024-03-14 19:00:05+05:30", 0),
        ("2024-03-14 09:30:05-0400", 0),
        ("2024-03-14 13:30:05+00", 0),
        ("2024-03-14 13:30:05 UTC", 0),
        ("2024-03-14 09:30:05 EDT", 0),
        ("2024-03-14 14:30:05 Europe/Paris", 0),
        ("14.03.2024 15:30:05.000 GMT+0200", 0),
        ("2024/03/14 09:30:05", 0),
        ("2024.03.14D09:30:05.000000000", 0),
        ("20240314 093005", 0),
        ("20240314 093005250", SECOND // 4),
        ("20240314-09:30:05", 0),
        ("20240314093005", 0),
        ("3/14/2024 9:30:05 AM", 0),
        ("3/14/24 9:30:05 PM", 12 * HOUR),
        ("03/14/2024 12:30:05 AM", -9 * HOUR),
        ("14/03/2024 09:30:05", 0),
        ("14-Mar-2024 09:30:05", 0),
        ("14MAR2024:09:30:05", 0),
        ("Thu, 14 Mar 2024 13:30:05 GMT", 0),
        ("March 14, 2024 9:30:05 am", 0),
        ("1710423005", 0),
        ("1710423005.000000001", 1),
        ("1710423005250", SECOND // 4),
        ("1710423005000001", 1000),
        ("1710423005000000001", 1),
        ("1.710423005e+09", 0),
    ],
)
def test_a_time_is_read_however_spelled(read, stamp, after):
    assert read(ticks(stamp), timezone=NEW_YORK)["time"] == [T + after]


def test_spellings_may_mix_within_a_file(read):
    stamps = ["2024-03-14 09:30:05.000", "2024-03-14T13:30:05Z", "1710423005", "2024-03-14 09:30:05"]
    assert read(ticks(*stamps), timezone=NEW_YORK)["time"] == [T] * 4


@pytest.mark.parametrize(
    "stamp", ["2024-02-30 09:30:00", "2024-03-14 25:00:00", "2024-03-14 09", "9024-03-14 09:30:00", "17104"]
)
def test_an_impossible_time_is_dropped_and_counted(read, stamp):
    result = read(ticks("2024-03-14 13:30:05", stamp, "2024-03-14 13:30:05"))
    assert (result["time"], result.dropped) == ([T, T], {"unreadable time": 1})
    assert result.examples[0].startswith("line 3: ")


@pytest.mark.parametrize(
    "cells",
    [
        "2024-03-14,09:30:05",
        "20240314,093005",
        "2024-03-14,1899-12-30 09:30:05",
        "3/14/2024,9:30:05 AM",
        "2024-03-14 00:00:00,9:30:05",
    ],
)
def test_date_and_time_may_be_two_columns(read, cells):
    assert read(f"Date,Time,Price\n{cells},1\n", timezone=NEW_YORK)["time"] == [T]


@pytest.mark.parametrize(("cell", "unit"), [("09:30:05", None), ("34205000", "ms"), ("34205.0", "s")])
def test_the_date_may_come_from_the_path(read, cell, unit):
    place = {"file": "20240314.csv", "path": "{date}.csv"}
    assert read(ticks(cell), timezone=NEW_YORK, time_unit=unit, **place)["time"] == [T]


def test_times_that_lost_their_leading_zeros_are_settled_by_the_whole_file(read, small_blocks):
    cells = ["1005"] * 300 + ["5", "93005.5", "133005"]
    result = read("date,time,price\n" + "".join(f"20240314,{cell},1\n" for cell in cells))
    midnight = T - 13 * HOUR - 1805 * SECOND
    assert [(time - midnight) / SECOND for time in result["time"]] == [605] * 300 + [5, 34205.5, 48605]


def test_five_digits_may_be_a_clock_or_a_count_and_are_not_guessed(read, refusal):
    text = "date,time,price\n20240314,34205,1\n"
    assert "time_unit" in refusal(text)
    assert read(text, time_unit="s", timezone=NEW_YORK)["time"] == [T]


def test_a_count_from_midnight_is_never_taken_for_an_epoch(read, refusal):
    count = 1_800_000_000  # 00:30 in microseconds, and a day in 2027 in seconds
    result = read(f"date,time,price\n20240314,{count},1\n", time_unit="us")
    assert result["time"] == [T - 13 * HOUR - 5 * SECOND]
    assert "times have no date" in refusal(ticks(count), time_unit="us")


def test_epochs_that_a_spreadsheet_rounded_are_refused(refusal):
    assert "unreadable time" in refusal(ticks("1.71042E+12", "1.71042E+12"))


def test_epochs_in_milliseconds_and_microseconds_are_one_minute_apart(read):
    (first,), (second,) = (read(ticks(n), timezone=None)["time"] for n in (1735689540000, 1735689600000000))
    assert (first, second - first) == (1_735_689_540 * SECOND, 60 * SECOND)


def test_a_zone_is_never_guessed(refusal):
    message = refusal(ticks("2024-03-14T13:30:00Z", "2024-03-14 09:30:05"), timezone=None)
    assert "carry no time zone (line 3" in message
    assert 'timezone = "America/New_York"' in message
    assert '"CET", which is not' in refusal(ticks("2024-03-14 09:30:05 CET"), timezone=NEW_YORK)


def test_new_york_opens_at_1330_utc_in_summer_and_1430_in_winter(read):
    assert read(ticks("2024-07-01 09:30", "2024-01-02 09:30"), timezone=NEW_YORK)["time"] == [
        nanoseconds(datetime(2024, 7, 1, 13, 30, tzinfo=UTC)),
        nanoseconds(datetime(2024, 1, 2, 14, 30, tzinfo=UTC)),
    ]


@pytest.mark.parametrize(("order", "month", "day"), [("mdy", 1, 2), ("dmy", 2, 1)])
def test_day_or_month_first_is_refused_until_told(read, refusal, order, month, day):
    text = ticks("01/02/2020 10:00")
    assert "date_order" in refusal(text)
    assert read(text, date_order=order)["time"] == [nanoseconds(datetime(2020, month, day, 10, tzinfo=UTC))]


@pytest.mark.parametrize(("last", "month", "day"), [("01/13/2020", 1, 2), ("13/02/2020", 2, 1)])
def test_day_or_month_first_is_settled_by_a_much_later_row(read, small_blocks, last, month, day):
    result = read(ticks(*["01/02/2020 10:00"] * 200, f"{last} 10:00"))
    assert result["time"][:200] == [nanoseconds(datetime(2020, month, day, 10, tzinfo=UTC))] * 200


def test_days_first_and_months_first_in_one_file_are_refused(refusal, small_blocks):
    assert "others the month" in refusal(ticks(*["13/02/2020 10:00"] * 200, "02/14/2020 10:00"))


@pytest.mark.parametrize("heading", ["price", "close"])
@pytest.mark.parametrize("step", [1, -1], ids=["oldest first", "newest first"])
@pytest.mark.parametrize(("day", "count"), [((2024, 3, 10), 276), ((2024, 11, 3), 300)])
def test_row_order_resolves_a_day_on_which_clocks_change(read, small_blocks, heading, step, day, count):
    start = datetime(*day, tzinfo=ZoneInfo(NEW_YORK)).astimezone(UTC)
    moments = [start + timedelta(minutes=5 * n) for n in range(count)][::step]
    rows = "".join(f"{m.astimezone(ZoneInfo(NEW_YORK)):%F %T},1\n" for m in moments)
    result = read(f"time,{heading}\n{rows}", timezone=NEW_YORK)
    assert (result["time"], result.dropped) == ([nanoseconds(m) for m in moments], {})


def test_times_that_a_clock_change_leaves_open_are_reported(read):
    result = read(ticks("2024-03-10 02:30", "2024-03-14 09:30:05", "2024-11-03 01:30"), timezone=NEW_YORK)
    assert result["time"] == [T]
    assert result.dropped == {"time skipped by a clock change": 1, "time repeated by a clock change": 1}


@given(
    st.lists(MOMENTS, min_size=1, max_size=8),
    st.sampled_from([NEW_YORK, "Europe/Dublin", "Australia/Lord_Howe", "Asia/Kolkata", "America/Sao_Paulo"]),
    st.sampled_from(["%Y-%m-%d %H:%M:%S.%f", "%d.%m.%Y %H:%M:%S.%f", "%b %d, %Y %I:%M:%S.%f %p"]),
)
def test_wall_clock_times_agree_with_zoneinfo(read, moments, zone, form):
    local = [moment.astimezone(ZoneInfo(zone)) for moment in moments]
    local = [m for m in local if m.replace(fold=0).utcoffset() == m.replace(fold=1).utcoffset()]
    local.append(datetime(2024, 1, 2, 12, tzinfo=ZoneInfo(zone)))
    result = read(ticks(*(m.strftime(form) for m in local)), timezone=zone, date_order="dmy")
    assert result["time"] == [nanoseconds(m) for m in local]


@given(st.lists(st.tuples(MOMENTS, st.integers(-48, 56)), min_size=1, max_size=8))
def test_offsets_agree_with_isoformat(read, cases):
    stamps = [m.astimezone(timezone(timedelta(minutes=15 * quarters))).isoformat() for m, quarters in cases]
    assert read(ticks(*stamps), timezone=None)["time"] == [nanoseconds(m) for m, _ in cases]


@given(st.lists(st.tuples(MOMENTS, st.sampled_from([1, 10**3, 10**6, 10**9])), min_size=1, max_size=8))
def test_the_size_of_an_epoch_gives_its_unit(read, cases):
    counts = [(nanoseconds(moment) // unit, unit) for moment, unit in cases]
    assert read(ticks(*(count for count, _ in counts)))["time"] == [count * unit for count, unit in counts]
