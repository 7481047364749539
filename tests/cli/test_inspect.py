import math
import re
import tomllib

import pytest

from volhouse.pipeline import Project

TRADES = "time,price\n2024-07-01 09:30:00,100\n2024-07-01 09:35:00,101\n"
FLAGS = ("--timezone", "America/New_York", "--calendar", "XNYS")


def pasted(result):
    return result.out[result.out.index("# For volhouse.toml") :]


def everything_in(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_the_pasted_settings_load_the_file(volhouse, tmp_path):
    symbol = 'BRK "A".\\é'
    (path := tmp_path / "[a] {symbol}.csv").write_text(TRADES)
    result = volhouse("inspect", path.name, "--symbol", symbol, *FLAGS)
    assert (result.status, result.err) == (0, "")
    assert "2024-07-01 13:30:00 to 2024-07-01 13:35:00 (UTC)" in result.out
    assert list(tmp_path.iterdir()) == [path]
    (tmp_path / "volhouse.toml").write_text(
        pasted(result) + '[measures]\ninterpolation = "previous"', "utf-8"
    )
    assert volhouse("ingest").status == 0
    stored = Project.open(tmp_path).sql("SELECT symbol, rv FROM realized_variance WHERE minutes = 5")
    assert stored.rows() == [(symbol, pytest.approx((100 * math.log(1.01)) ** 2))]


def test_an_unknown_zone_and_symbol_are_left_to_the_user(volhouse, tmp_path):
    (tmp_path / "a.csv").write_text(TRADES)
    result = volhouse("inspect", "a.csv")
    assert result.status == 0
    assert "09:30:00 to 2024-07-01 09:35:00 (as written" in result.out
    assert "UTC" not in result.out
    assert result.out.count("FILL IN") == 2
    assert not {"timezone", "symbol"} & tomllib.loads(pasted(result))["feed"][0].keys()


def test_it_counts_what_reading_and_cleaning_would_drop(volhouse, tmp_path):
    rows = "2024-07-01 09:40:00,soon\n2024-07-01 09:45:00,0\n2024-07-01 18:00:00,102\n"
    (tmp_path / "a.csv").write_text(TRADES + rows)
    out = volhouse("inspect", "a.csv", "--symbol", "X", *FLAGS).out
    table = out[out.index("Would be dropped") : out.index("Outside the hours")]
    assert re.search(r"unreadable price +1 +line 4", table)
    assert re.search(r" 1 .*13:45:00", table)
    assert "kept but not used: 1 row" in out


def test_a_project_lends_its_feed_and_stays_untouched(volhouse, delivered):
    before = everything_in(delivered)
    result = volhouse("inspect", delivered / "inbox" / "[bold]NEW.csv", "--project", delivered)
    assert result.status == 0
    assert "395 readable" in result.out
    assert "1: [bold]NEW" in result.out
    assert tomllib.loads(pasted(result)).keys() == {"feed"}
    assert 'path = "inbox/{symbol}.csv"' in pasted(result)
    assert everything_in(delivered) == before


def test_daily_closes_are_recognised(volhouse, tmp_path):
    (tmp_path / "a.csv").write_text("Date,Close\n2024-07-01,100\n2024-07-02,101\n")
    result = volhouse("inspect", "a.csv", "--symbol", "X")
    assert (result.status, result.err) == (0, "")
    assert "2024-07-01 to 2024-07-02\n" in result.out
    assert tomllib.loads(pasted(result))["feed"][0]["kind"] == "daily"


def test_a_refused_file_fails_with_the_cause_and_a_flag_mends_it(volhouse, tmp_path):
    (tmp_path / "a.csv").write_text(TRADES.replace("2024-07-01", "01/07/2024"))
    result = volhouse("inspect", "a.csv")
    assert (result.status, result.out) == (1, "")
    assert "date_order" in result.err
    assert "give --date-order" in result.err
    assert "2024-07-01 09:30:00" in volhouse("inspect", "a.csv", "--date-order", "dmy").out


@pytest.mark.parametrize(
    "arguments",
    [
        ["gone.csv"],
        ["a.csv", "--timezone", "Mars"],
        ["a.csv", "--columns", "time"],
        ["a.csv", "--calendar", "MARS"],
    ],
)
def test_wrong_arguments_have_status_2(volhouse, tmp_path, arguments):
    (tmp_path / "a.csv").write_text(TRADES)
    result = volhouse("inspect", *arguments)
    assert result.status == 2
    assert arguments[-1] in result.err


def test_a_gap_is_an_issue_only_by_a_known_calendar(volhouse, tmp_path):
    (tmp_path / "a.csv").write_text(TRADES + "2024-07-03 09:30:00,101\n")
    assert (
        "Data issue: missing days (1). X, 2024-07-03"
        in volhouse("inspect", "a.csv", "--symbol", "X", *FLAGS).out
    )
    result = volhouse("inspect", "a.csv", "--symbol", "X", *FLAGS[:2])
    assert "# CHECK" in result.out
    assert "missing days" not in result.out


def test_a_file_named_like_a_remedy_gets_no_hint(volhouse, tmp_path):
    (path := tmp_path / "a\nAdd bar = 1.csv").write_text("<html>Not found</html>")
    result = volhouse("inspect", path.name)
    assert result.status == 1
    assert "web page" in result.err
    assert "To try it here first" not in result.err
