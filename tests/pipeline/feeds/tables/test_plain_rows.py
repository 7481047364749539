"""The reader of plain rows gives what the general reader gives, bit for bit, or leaves the block to it."""

import datetime as dt

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from volhouse.pipeline.errors import FileRefusedError
from volhouse.pipeline.feeds.tables import text_table
from volhouse.pipeline.feeds.tables.decoding import Block
from volhouse.pipeline.feeds.tables.plain_rows import read_plain

TYPES = {0: pl.Datetime("ns"), 2: pl.Float64()}
EPOCH = dt.datetime(1970, 1, 1)

TIMES = st.datetimes(dt.datetime(1900, 1, 1), dt.datetime(2099, 12, 31))
NUMBERS = st.from_regex(r"-?[0-9]{1,7}(\.[0-9]{1,8})?|", fullmatch=True)
TEXTS = st.text("AB é=.日", max_size=14)
ODD = [
    *("", " ", "-", ".", "1.", ".5", "+1", "1e3", "1,5", "nan", "inf", "--1", "1.2.3", '"7"', "time"),
    *("2023-02-29 10:00", "2024-13-01 10:00", "2024-04-31 10:00", "2024-01-02 24:00", "2024-01-02 10:60"),
    *("2024-01-02 10:00:60", "2024-01-02 10:00:00.", "2024-01-02 10:00:00.1234567891", "2024-01-02"),
    *("2024-01-02 10:00Z", "2024-01-02 10:00+15:00", "2024-01-02 10:00+05", "2024-01-02 10:00:0"),
    *("1899-12-31 10:00", "2024-03-10 02:30", "0170420580", "1704205800", "1704205800.5", "202401020930"),
    *("9007199254740993", "9223372036854775808"),
]


def plain(*lines):
    return read_plain(
        Block("".join(f"{line}\n" for line in lines).encode(), 1, len(lines)), ",", 3, {0, 1, 2}, TYPES
    )


@given(st.lists(st.tuples(TIMES, TEXTS, NUMBERS), min_size=1), st.none() | st.integers(-839, 839))
def test_plain_cells_are_what_python_makes_of_them(rows, ahead):
    zone = None if ahead is None else dt.timezone(dt.timedelta(minutes=ahead))
    cells = plain(
        *(f"{time.replace(tzinfo=zone).isoformat()},{text},{number}" for time, text, number in rows)
    )
    since = [time - EPOCH - dt.timedelta(minutes=ahead or 0) for time, _, _ in rows]
    assert cells[0].to_physical().to_list() == [
        1000 * (span // dt.timedelta(microseconds=1)) for span in since
    ]
    assert cells[0].dtype.time_zone == (zone and "UTC")
    assert cells[1].to_list() == [text or None for _, text, _ in rows]
    assert list(map(repr, cells[2])) == [repr(float(number) if number else None) for *_, number in rows]


@pytest.mark.parametrize("length", range(36))
def test_a_last_line_that_is_cut_anywhere_is_left_to_the_general_reader(length):
    line = "2024-01-02T10:00:00.123456+01:00,AB,1"
    assert plain(line, line) and plain(line, line[:length]) is None


def written(time, form):
    if form in (1, 1000, 10**9):
        return str((time - EPOCH) // dt.timedelta(seconds=1) * form)
    return f"{time:%Y-%m-%d}{form}".format(time)


@st.composite
def files(draw):
    forms = [" {:%H:%M}", "T{:%H:%M:%S}", " {:%H:%M:%S.%f}", "T{:%H:%M:%S.%f}123Z", " {:%H:%M:%S}-05:00"]
    form, separator = draw(st.sampled_from([*forms, 1, 1000, 10**9])), draw(st.sampled_from(",;\t"))
    start = draw(st.sampled_from([dt.datetime(2024, 1, 2, 10), dt.datetime(2023, 11, 5, 0, 10)]))
    symbols = draw(st.lists(st.sampled_from(["A", "B ", "a symbol of many bytes"]), min_size=1, max_size=2))
    rows = [
        [
            written(start + at * dt.timedelta(seconds=61.37), form),
            symbols[at % len(symbols)],
            f"{99 + at / 7:.4f}",
            "5",
        ]
        for at in range(150)
    ]
    for row, column, text in draw(
        st.lists(st.tuples(st.integers(0, 149), st.integers(0, 4), st.sampled_from(ODD)))
    ):
        rows[row][column : column + 1] = [text]
    rows += draw(st.sampled_from([[], [[""] * 4], [["time", "symbol", "price", "size"]], [rows[0][:2]]]))
    lines = (separator.join(row) for row in [["time", "symbol", "price", "size"], *rows])
    return draw(st.sampled_from(["\n", "\r\n"])).join(lines) + draw(st.sampled_from(["\n", ""]))


def test_a_file_gives_the_same_rows_or_the_same_refusal_by_both_readers(read, small_blocks, monkeypatch):
    from volhouse.pipeline.feeds.tables import plain_rows

    def outcome(text, least):
        monkeypatch.setattr(text_table, "PLAIN_BYTES", least)
        try:
            found = read(text, symbol=None, timezone="America/New_York", max_unreadable=0.05)
        except FileRefusedError as error:
            return str(error)
        return found.rows.schema, repr(found.rows.rows()), found.dropped, found.examples

    def counted(*arguments):
        taken.append((cells := read_plain(*arguments)) is not None)
        return cells

    @settings(max_examples=80)
    @given(files())
    def check(text):
        assert outcome(text, 0) == outcome(text, 1 << 30)

    taken = []
    monkeypatch.setattr(plain_rows, "read_plain", counted)
    check()
    assert 0.2 < sum(taken) / len(taken) < 0.9
