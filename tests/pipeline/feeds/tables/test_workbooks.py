import gzip
import io
import zipfile
from datetime import UTC, date, datetime, time, timedelta

import pytest
import xlsxwriter

from packing import zipped
from volhouse.pipeline.feeds.actions import read_actions
from volhouse.pipeline.feeds.sources import containers

STAMPS = [datetime(2024, 1, 2, 23, 50) + timedelta(minutes=5 * step) for step in range(4)]
TIMES = [int(stamp.replace(tzinfo=UTC).timestamp()) * 10**9 for stamp in STAMPS]
PRICES = [1.234, 1.235, 1.0, 1.23456789012345e-5]
TICKS = [("Time", "Price"), *zip(STAMPS, PRICES, strict=True)]
NOTES = [("Simulated prices",), ("Updated", date(2024, 1, 3)), ("Rows", 4)]
DIVIDENDS = [("Date", "Dividend"), (date(2024, 1, 2), 0.5)]


def workbook(sheets, hidden=(), **options):
    book = xlsxwriter.Workbook(
        buffer := io.BytesIO(), {"in_memory": True, "default_date_format": "dd/mm/yy hh:mm"} | options
    )
    for name, rows in sheets.items():
        sheet = book.add_worksheet(name)
        for at, row in enumerate(rows):
            sheet.write_row(at, 0, row)
        if name in hidden:
            sheet.hide()
    book.close()
    return buffer.getvalue()


def open_document(rows):
    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string" office:string-value="{value}"/>'
        if isinstance(value, datetime):
            return f'<table:table-cell office:value-type="date" office:date-value="{value.isoformat()}"/>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f'<office:document-content><table:table table:name="A">{body}</table:table>'
            "</office:document-content>",
        }
    )


SAVED = {
    "plain": lambda: workbook({"A": TICKS}),
    "1904": lambda: workbook({"A": TICKS}, date_1904=True),
    "titled": lambda: workbook(
        {
            "A": [
                ("Report",),
                ("From", date(2024, 1, 2), "to", date(2024, 1, 3)),
                (),
                *((None, *r) for r in TICKS),
            ]
        }
    ),
    "date and time": lambda: workbook(
        {"A": [("Date", "Time", "Price"), *((s.date(), s.time(), p) for s, p in TICKS[1:])]}, date_1904=True
    ),
    "notes": lambda: workbook({"Read me": NOTES, "Empty": [], "A": TICKS, "Old": DIVIDENDS}, hidden=["Old"]),
    "two sheets": lambda: workbook({"Tuesday": TICKS[:3], "Wednesday": TICKS[:1] + TICKS[3:]}),
    "lines in a column": lambda: workbook({"A": [(f"{a};{b}",) for a, b in TICKS]}),
    "gzip": lambda: gzip.compress(workbook({"A": TICKS})),
    "archive": lambda: zipped(
        {"a.xlsx": workbook({"A": TICKS}), "~$a.xlsx": b"\x05owner\0\0", "b.xlsx": workbook({"N": NOTES})}
    ),
    "ods": lambda: open_document(TICKS),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_workbook_gives_its_times_and_every_digit(read, form):
    result = read(SAVED[form]())
    assert (result["time"], result["price"], result.dropped) == (TIMES, PRICES, {})


def test_a_number_s_cell_is_never_read_with_thousands(read):
    rows = [("Time", "Price"), *zip(STAMPS, ["1,5", "1,25", 1.234, "1,75"], strict=True)]
    assert read(workbook({"A": rows}), decimal=",")["price"] == [1.5, 1.25, 1.234, 1.75]
    result = read(workbook({"A": rows}))
    assert (result["price"], result.dropped) == ([1.5, 1.25, 1.75], {"unreadable price": 1})
    assert result.examples[0].startswith("row 4:")


def test_sheets_of_different_things_need_the_setting(read, refusal):
    book = workbook({"Cash": DIVIDENDS, "Prices": TICKS})
    assert '"Cash", "Prices".\nAdd sheet = ' in refusal(book)
    assert read(book, sheet="prices")["price"] == PRICES
    assert 'no sheet "Quotes", but only "Cash", "Prices"' in refusal(book, sheet="Quotes")


STATISTICS = [["figure", *TICKS[0]], ["min", *TICKS[1]], ["max", *TICKS[2]]]


@pytest.mark.parametrize(("name", "rows"), [("Dividends", DIVIDENDS), ("Summary", STATISTICS)])
def test_a_sheet_that_is_named_as_no_prices_is_passed_over(read, name, rows):
    assert read(workbook({name: rows, "Sheet1": TICKS}))["price"] == PRICES


def test_prices_on_a_sheet_called_summary_do_not_give_way_to_another_sheets(refusal):
    benchmark = [[*row, "note"] for row in TICKS]
    assert "Add sheet = " in refusal(workbook({"Summary": TICKS, "Benchmark": benchmark}))


@pytest.mark.parametrize("name", ["Company", "Treasury Notes", "Before split", "Summary"])
def test_a_sheet_of_prices_counts_under_any_name(read, name):
    assert read(workbook({name: TICKS[:3], "Sheet1": TICKS[:1] + TICKS[3:]}))["price"] == PRICES


def test_a_sheet_for_each_instrument_is_not_interleaved(refusal):
    assert "different instruments" in refusal(workbook({"AAA": TICKS, "BBB": TICKS}))


def test_actions_may_lie_on_two_sheets_and_the_ticker_na_is_no_gap(tmp_path):
    day = date(2024, 1, 2)
    sheets = {
        "Splits": [("symbol", "date", "split"), ("NA", day, "2E+00")],
        "Dividends": [("symbol", "date", "dividend"), ("NA", day, 0.125)],
    }
    (tmp_path / "a.xlsx").write_bytes(workbook(sheets))
    assert read_actions(tmp_path / "a.xlsx").rows() == [("NA", day, 2.0, 0.125)]


def test_dates_that_a_spreadsheet_half_converted_are_refused(refusal):
    rows = [("Date", "Close"), (date(2024, 11, 1), 1), (date(2024, 12, 1), 2), ("15/01/2024", 3)]
    assert '(row 4: "15/01/2024"), so day and month may be' in refusal(workbook({"A": rows}), kind="daily")


def test_a_time_of_day_has_no_date_of_its_own(refusal):
    assert "times have no date" in refusal(workbook({"A": [("Time", "Price"), (time(9, 30), 100)]}))


def test_a_cell_in_the_last_corner_costs_only_that_file(refusal):
    book = xlsxwriter.Workbook(buffer := io.BytesIO(), {"in_memory": True})
    sheet = book.add_worksheet()
    sheet.write("A1", 1)
    sheet.write("A2", 2)
    book.close()
    with zipfile.ZipFile(buffer) as parts:
        moved = {
            name: parts.read(name).replace(b'r="A2"', b'r="XFD1048576"').replace(b'r="2"', b'r="1048576"')
            for name in parts.namelist()
        }
    assert "far from the table" in refusal(zipped(moved))


@pytest.mark.parametrize(
    "content", [b"\xd0\xcf\x11\xe0" + bytes(600), zipped({"xl/workbook.xml": "<"})], ids=["xls", "xlsx"]
)
def test_a_damaged_workbook_is_refused(refusal, content):
    assert "truncated or corrupt" in refusal(content)


def test_a_shared_string_counts_each_time_against_the_unpacked_size(refusal, monkeypatch):
    monkeypatch.setattr(containers, "FREE_EXPANSION", 1000)
    assert "more than 500 times" in refusal(workbook({"A": [("x" * 30_000, 1)] * 200}))
