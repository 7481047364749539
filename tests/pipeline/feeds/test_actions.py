import gzip
from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from volhouse.pipeline.errors import SettingsError
from volhouse.pipeline.feeds.actions import SCHEMA, read_actions

HEADER = "symbol,date,split,dividend\n"
CLEAN = HEADER + "AAPL,2020-08-31,4,\nAAPL,2020-08-07,,0.82\nBRK B,2010-01-21,50,\n"
ROWS = [
    ("AAPL", date(2020, 8, 7), 1, 0.82),
    ("AAPL", date(2020, 8, 31), 4, 0),
    ("BRK B", date(2010, 1, 21), 50, 0),
]


@pytest.fixture(scope="module")
def actions(tmp_path_factory):
    path = tmp_path_factory.mktemp("actions") / "actions.csv"

    def actions(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        frame = read_actions(path)
        assert frame.schema == SCHEMA
        return frame.rows()

    return actions


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.rstrip(),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        gzip.compress(CLEAN.encode()),
        CLEAN.replace(",", ";").replace(".", ","),
        "My actions\n\n" + CLEAN.replace(",", " , "),
        "Ticker,Ex-Date,Dividends,Stock Splits\n"
        "AAPL,8/31/2020,0,4:1\nAAPL,8/7/2020,$0.82,0\nBRK B,1/21/2010,0,50-for-1\n",
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(actions, content):
    assert actions(content) == ROWS


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.integers(1, 500), st.integers(1, 500), st.sampled_from([":", "/", "-for-", " for ", " : "]))
def test_a_split_is_new_shares_over_old(actions, new, old, mark):
    assert actions(f"symbol,date,split\nX,2020-08-31,{new}{mark}{old}\n")[0][2:] == (new / old, 0)


def test_a_split_and_a_dividend_of_one_day_become_one_row(actions):
    assert actions(HEADER + "007,2020-08-31,2,\n007,2020-08-31,,0.5\n") == [
        ("007", date(2020, 8, 31), 2, 0.5)
    ]


def test_a_header_alone_declares_no_actions(actions):
    assert actions(HEADER) == []


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("X,2020-02-30,2,", "date is missing or unreadable"),
        ("X,2020-02-03,two,", "no certain ratio"),
        ("X,2020-02-03,4:0,", "no certain ratio"),
        ("X,2020-02-03,-2,", "no certain ratio"),
        ("X,2020-02-03,04:01,", "no certain ratio"),
        ('X,2020-02-03,"1:1,000",', "no certain ratio"),
        ("X,2020-02-03,,much", "number is unreadable"),
        ("X,2020-02-03,,-1", "negative dividend"),
        ("X,2020-02-03,,", "neither"),
        (",2020-02-03,2,", "no symbol"),
        ("X,2020-02-03,,0,5", "too many fields"),
        ("X,01/02/2020,2,", "order of day"),
        ("AAPL,2020-08-31,4,", "both give a split"),
    ],
)
def test_a_bad_row_is_named_by_its_line(actions, row, cause):
    with pytest.raises(SettingsError, match=cause) as caught:
        actions(f"{CLEAN}{row}\n")
    place, remedy = str(caught.value).split("\n")
    assert "actions.csv: " in place
    assert "line 5" in place or "lines 2 and 5" in place
    assert remedy.endswith("volhouse ingest")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("date,split\n2020-08-31,4\n", "no symbol column"),
        ("X,2020-08-31,4\n", "no header"),
        ("symbol,date,split,divident\nX,2020-08-31,4,1\n", "divident"),
        (HEADER + "X,soon,two,\nY,2020-08-31,4,\n", "line 2"),
    ],
)
def test_nothing_is_passed_over_in_silence(actions, content, cause):
    with pytest.raises(SettingsError, match=cause):
        actions(content)


def test_a_missing_file_names_the_setting(tmp_path):
    with pytest.raises(SettingsError, match=r"(?s)gone\.csv.*corporate_actions"):
        read_actions(tmp_path / "gone.csv")
