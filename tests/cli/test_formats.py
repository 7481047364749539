import csv
import io
import json
import math
from datetime import date, timedelta
from decimal import Decimal

import polars as pl
from hypothesis import given
from hypothesis import strategies as st
from rich.cells import cell_len

from volhouse.cli.tables import table_lines
from volhouse.pipeline.export.text import as_csv, as_json

ROWS = st.lists(
    st.tuples(st.text(), st.floats(allow_nan=False, allow_infinity=False), st.integers(-(2**63), 2**63 - 1))
)


def frame_of(rows):
    return pl.DataFrame(rows, schema={"text": pl.String, "x": pl.Float64, "n": pl.Int64}, orient="row")


def csv_rows(frame):
    return list(csv.reader(io.StringIO("".join(as_csv(frame)), newline="")))


@given(ROWS)
def test_csv_reads_back_exactly(rows):
    header, *body = csv_rows(frame_of(rows))
    assert header == ["text", "x", "n"]
    assert [(text, float(x), int(n)) for text, x, n in body] == rows


@given(ROWS)
def test_json_reads_back_exactly(rows):
    assert [tuple(row.values()) for row in json.loads("".join(as_json(frame_of(rows))))] == rows


def test_json_has_null_for_what_it_cannot_spell():
    frame = pl.DataFrame({"x": [math.nan, -math.inf, None], "list": [[math.nan, 1.5], [], None]})
    assert json.loads("".join(as_json(frame))) == [
        {"x": None, "list": [None, 1.5]},
        {"x": None, "list": []},
        {"x": None, "list": None},
    ]


def test_csv_tells_null_from_empty_text_and_nan():
    frame = pl.DataFrame({"text": [None, ""], "x": [None, math.nan]})
    assert "".join(as_csv(frame)) == 'text,x\n,\n"",NaN\n'


def test_times_decimals_and_lists_keep_every_digit():
    frame = pl.DataFrame(
        {
            "day": [date(2024, 3, 8)],
            "time": pl.Series([1_000_000_001]).cast(pl.Datetime("ns", "UTC")),
            "span": [timedelta(minutes=-5)],
            "exact": [Decimal("12345678901234567890.123456789")],
            "list": [[1, 2]],
        }
    )
    texts = ["2024-03-08", "1970-01-01T00:00:01.000000001+00:00", "-PT5M"]
    assert csv_rows(frame)[1] == [*texts, "12345678901234567890.123456789", "[1, 2]"]
    (row,) = json.loads("".join(as_json(frame)), parse_float=Decimal)
    assert list(row.values()) == [*texts, Decimal("12345678901234567890.123456789"), [1, 2]]


@given(st.lists(st.integers(-(2**63), 2**63 - 1), min_size=1, max_size=20), st.integers(30, 120))
def test_a_wide_table_continues_below_with_every_number_whole(numbers, width):
    frame = pl.DataFrame({f"c{place}": [number] for place, number in enumerate(numbers)})
    lines = list(table_lines(frame, {}, width))
    assert max(map(len, lines)) <= width
    shown = {}
    for block in "\n".join(lines).split("\n\n"):
        header, _, values = block.split("\n")
        shown |= zip(header.split(), map(int, values.split()), strict=True)
    assert [shown[name] for name in frame.columns] == numbers


def test_a_table_rounds_floats_but_keeps_their_size():
    frame = pl.DataFrame({"x": [123456789.125, 0.1 + 0.2, 1.23456789e-9, math.nan, None]})
    values = [line.strip() for line in table_lines(frame, {}, None)][2:]
    assert values == ["123456789.125", "0.3", "1.23457e-09", "nan", "NULL"]


def test_a_table_shows_text_as_text_and_stays_aligned():
    frame = pl.DataFrame({"symbol": ["[red]A[/]", "日経", "\x1b[2J\n"], "n": [1, 2, 3]})
    lines = list(table_lines(frame, {}, None))
    assert [line.split()[0] for line in lines[2:]] == ["[red]A[/]", "日経", r"\x1b[2J\n"]
    assert len({cell_len(line) for line in lines}) == 1
