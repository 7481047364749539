"""Simulated archives as vendors deliver them, and the length of bars."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

MINUTE = 60 * 10**9
DAILY = "date,open,close\n2024-03-04,100,101\n2024-03-05,101,102\n"


@pytest.fixture
def bars(table):
    return lambda minutes, price=100: table("open,close", [f"{price},{price}"] * 30, seconds=60 * minutes)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("symbology.csv", "raw_symbol,instrument_id,date\nIBM,38,2024-01-09\n"),
        ("map.csv", "raw_symbol,instrument_id,date\nIBM,38,2024-01-09\n"),
        ("files.txt", "filename,size,hash\na.csv,1200,sha256:ab\n"),
        ("metadata.csv", "start,end,limit\n1704758400000000000,1704844800000000000,0\n"),
        ("splits.csv", "date,factor\n2024-03-01,4\n"),
        ("contracts.csv", "symbol,tick,price\nES,0.25,5000\n"),
        ("company.csv", "Ticker,Name,First Date,Last Date,Cap\nA,Acme,2000-01-03,2024-03-05,1234.5\n"),
        ("meta.json", '{"symbol":"SPY","start":"2024-03-01","last_price":100.2,"rows":3}'),
        ("symbols.csv", "symbol\nSPY\nIBM\n"),
        ("checksums.csv", "file,hash\nprices.csv,ab12cd\n"),
    ],
)
@pytest.mark.parametrize("kind", [None, "daily"])
def test_side_files_are_passed_over(read, zipped, bars, caplog, name, content, kind):
    result = read(zipped({name: content, "prices.csv": DAILY if kind else bars(1)}), kind=kind)
    assert (result["close"], result.dropped, caplog.text) == ([101, 102] if kind else [100] * 30, {}, "")


@pytest.mark.parametrize("content", ["time,Kurs\n1709562600,100.5\n", "1709562600,100.5,3\n"])
def test_a_member_that_may_hold_prices_is_never_passed_over(refusal, zipped, bars, content):
    assert "(member META.csv)" in refusal(zipped({"META.csv": content, "a.csv": bars(1)}))


@pytest.mark.parametrize("name", ["securities_0306.csv", "notes_0306.csv"])
def test_a_corrupt_member_is_not_excused_by_its_name(refusal, zipped, bars, name):
    assert "line 1 has a NUL" in refusal(zipped({name: "\0" * 99, "a.csv": bars(1)}))


@pytest.mark.parametrize("name", ["treasury_notes_2024.csv", "calendar_spread.csv"])
def test_dates_and_decimals_are_prices_under_a_side_files_name(read, zipped, name):
    members = {"a.csv": "Date,DGS10\n2024-03-04,4.25\n", name: "Date,DGS10\n2024-03-05,4.5\n"}
    assert read(zipped(members), kind="daily")["close"] == [4.25, 4.5]


def test_a_daily_member_is_not_passed_over_for_its_name(read, zipped):
    members = {"a.csv": "date,NAV\n2024-03-04,100\n", "company_b.csv": "date,NAV\n2024-03-05,101\n"}
    assert read(zipped(members), kind="daily")["close"] == [100, 101]


def test_a_list_of_symbols_is_passed_over_under_any_name(read, zipped, bars):
    listing = "Ticker,First Date,Last Date,Cap\nA,2000-01-03,2024-03-05,12.5\nB,2001-01-03,2024-03-05,9.5\n"
    assert read(zipped({"x.csv": listing, "a.csv": bars(1)}))["close"] == [100] * 30


def test_an_archive_of_side_files_alone_is_refused(refusal, zipped):
    assert "(member symbology.csv)" in refusal(zipped({"symbology.csv": "symbol,id,date\nA,1,2024-01-09\n"}))


@pytest.mark.parametrize("daily", [DAILY, "date,close\n2024-03-04,100\n", None])
def test_each_member_keeps_its_bar_length_and_daily_ones_are_mentioned(read, zipped, bars, caplog, daily):
    result = read(zipped({"1.csv": bars(1), "5.csv": bars(5), "0.csv": daily or bars(1440)}))
    assert [(batch.bar, batch.rows.height) for batch in result.batches] == [(MINUTE, 30), (5 * MINUTE, 30)]
    assert '"0.csv" is passed over' in caplog.text


def test_a_daily_feed_takes_the_daily_member(read, zipped, bars):
    assert read(zipped({"1.csv": bars(1), "day.csv": DAILY}), kind="daily")["close"] == [101, 102]


def test_the_feeds_bar_chooses_among_the_members(read, zipped, bars):
    archive = zipped({f"{minutes}.csv": bars(minutes, 100 + minutes) for minutes in (1, 5, 15)})
    assert read(archive, bar="5m")["close"] == [105] * 30


def test_sparse_bars_of_a_stated_length_load_from_an_archive_as_they_do_alone(read, zipped, bars):
    assert [batch.bar for batch in read(zipped({"a.csv": bars(5)}), bar="1m").batches] == [MINUTE]


def test_lengths_at_different_levels_may_be_different_instruments(refusal, zipped, bars):
    assert "different instruments" in refusal(zipped({"a.csv": bars(1), "b.csv": bars(5, 250)}))


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.sampled_from([60, 300, 3600]), st.integers(5, 90), st.floats(0, 1.1), st.booleans())
def test_one_odd_row_does_not_change_the_length(read, seconds, count, place, halfway):
    odd = (int(place * count) + 0.5) * seconds if halfway else place * count * seconds
    times = sorted([*range(0, count * seconds, seconds), int(odd)])
    result = read("time,close\n" + "".join(f"{1_709_562_600 + time},100\n" for time in times))
    assert (result.batches[0].bar, result.rows.height) == (seconds * 10**9, count + 1)


def test_a_symbol_with_few_bars_may_have_an_odd_one(read, table):
    text = table("symbol,close", ["A,100"] * 9) + "1709562600,B,5\n1709562610,B,5\n"
    assert read(text, symbol=None).batches[0].bar == 5 * MINUTE
