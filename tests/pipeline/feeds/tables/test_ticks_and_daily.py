"""Ticks and daily tables share their readers. These are the files on which the two must still differ."""

import gzip
import io
import zipfile

import pytest

TICKS = "time,price\n2024-07-01 09:30:00,100\n"
DAILY = "date,close\n2024-07-01,100\n"
JULY_1 = 19_905 * 86_400 * 10**9
HALF_PAST_NINE = 34_200 * 10**9
ERROR_PAGE = b"<html>Not found</html>"


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.mark.parametrize("heading", ["contract", "sym_root"])
def test_a_contract_is_the_symbol_of_ticks_but_not_of_a_daily_table(read, heading):
    ticks = read(f"time,{heading},price\n2024-07-01 09:30:00,ESU4,100\n", symbol=None)
    assert ticks["symbol"] == ["ESU4"]
    daily = read(f"date,{heading},close\n2024-07-01,ESU4,100\n2024-07-02,ESZ4,101\n", kind="daily")
    assert daily["symbol"] == ["SPY", "SPY"]


def test_dt_is_the_time_of_ticks_and_the_date_of_a_daily_table(read):
    assert read("date,dt,price\n2024-07-01,09:30:00,100\n")["time"] == [JULY_1 + HALF_PAST_NINE]
    assert read("timestamp,dt,close\n2024-07-02 06:00,2024-07-01,100\n", kind="daily")["time"] == [JULY_1]


def test_trading_date_dates_only_a_daily_table(read):
    content = "timestamp,Trading Date,close\n2024-07-02 09:30,2024-07-01,100\n"
    assert read(content, kind="daily")["time"] == [JULY_1]
    ticks = read("date,Trading Date,time,price\n2024-07-01,2024-07-02,09:30:00,100\n")
    assert ticks["time"] == [JULY_1 + HALF_PAST_NINE]


def test_a_daily_table_ranks_its_closes_where_bars_are_refused(read, refusal):
    content = "date,last,close\n2024-07-01 09:30,99,100\n"
    assert read(content, kind="daily")["close"] == [100]
    assert "its close could be" in refusal(content, bar="1m")


def test_a_note_in_brackets_counts_first_only_for_ticks(read):
    assert read("Open (time),price\n2024-07-01 09:30:00,100\n")["price"] == [100]
    assert read("date,Open (time),close\n2024-07-01,99,100\n", kind="daily")["open"] == [99]


def test_only_a_daily_table_is_searched_to_its_end_for_a_quoted_decimal_comma(read):
    prices = [*["100"] * 250, '"100,5"']
    days = "".join(f"{1800 + at}-07-01,{price}\n" for at, price in enumerate(prices))
    assert read("date,close\n" + days, kind="daily")["close"][-1] == 100.5
    ticks = read("time,price\n" + "".join(f"2024-07-01 09:30:00,{price}\n" for price in prices))
    assert ticks.dropped == {"unreadable price": 1}


@pytest.mark.parametrize(("content", "kind"), [(TICKS, None), (DAILY, "daily")])
def test_an_archive_may_hold_notes_and_empty_tables_but_no_error_page(read, refusal, content, kind):
    members = {"a.csv": content, "b.csv": "", "c.csv.gz": gzip.compress(b"time,price\n"), "d.txt": "Thanks"}
    assert read(zipped(members), kind=kind).rows.height == 1
    assert "(member e.csv): it is a web page" in refusal(zipped(members | {"e.csv": ERROR_PAGE}), kind=kind)


@pytest.mark.parametrize("suffix", [".gz", ".zst", ".bz2", ".xz"])
def test_a_packed_member_without_a_table_refuses_ticks_and_warns_for_daily(read, refusal, caplog, suffix):
    page = {f"b.csv{suffix}": gzip.compress(ERROR_PAGE)}
    assert "web page" in refusal(zipped({"a.csv": TICKS} | page))
    assert read(zipped({"a.csv": DAILY} | page), kind="daily")["close"] == [100]
    assert f'"b.csv{suffix}" is skipped: it is a web page' in caplog.text
