import os
import pty
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from volhouse.cli import start
from volhouse.pipeline import Project
from volhouse.pipeline.feeds.sources.patterns import match_names
from volhouse.pipeline.queries import globs

HOURS = ("--timezone", "America/New_York", "--calendar", "XNYS")


def write(path, day="2024-07-01", symbol=None):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    more = ["symbol,", f"{symbol},"] if symbol else ["", ""]
    Path(path).write_text(f"{more[0]}time,price\n{more[1]}{day} 09:30:00,100\n{more[1]}{day} 09:35:00,101\n")
    return path


def settings(folder="."):
    return tomllib.loads(Path(folder, "volhouse.toml").read_text(encoding="utf-8"))


def stored(folder="."):
    return Project.open(folder).sql("SELECT symbol, day(date) FROM daily ORDER BY ALL").rows()


@pytest.fixture
def answer(monkeypatch):
    """Answers the questions in turn, and returns the list that collects them."""

    def answers(*texts):
        left, asked = list(texts), []
        monkeypatch.setattr(start, "ask", lambda question: asked.append(question) or left.pop(0))
        return asked

    return answers


def test_the_glob_loads_later_files_and_no_other_instruments(volhouse):
    files = [write(f"inbox/SPY_2024-07-0{day}.csv", f"2024-07-0{day}") for day in (1, 2)]
    symbol = 'S "P" \\é'
    assert volhouse("init", "--from", *files, "--symbol", symbol, *HOURS).status == 0
    write("inbox/SPY_2024-07-03.csv", "2024-07-03")
    write("inbox/QQQ_2024-07-05.csv", "2024-07-05")
    result = volhouse("ingest")
    assert "no feed matches 1 file in the inbox: inbox/QQQ_2024-07-05.csv" in result.err
    assert stored() == [(symbol, 1), (symbol, 2), (symbol, 3)]


def test_it_writes_what_inspect_prints(volhouse):
    path = write("vendor/a.csv", symbol="AAA")
    shown = volhouse("inspect", path, *HOURS).out
    shown = tomllib.loads(shown[shown.index("[[feed]]") :])
    volhouse("init", "risk", "--from", path, *HOURS)
    written = settings("risk")
    assert written["feed"][0]["path"] == f"{Path.cwd()}/vendor/*.csv"
    for tables in (shown, written):
        del tables["feed"][0]["name"], tables["feed"][0]["path"]
    assert written == shown | {"forecast": {"overnight": "rolling"}}


@pytest.mark.parametrize("left_out", ["--symbol", "--timezone", "--calendar"])
def test_a_marked_line_stops_the_run_until_it_is_completed(volhouse, left_out):
    flags = {"--symbol": "SPY", "--timezone": "America/New_York", "--calendar": "XNYS"}
    value, key = flags.pop(left_out), left_out[2:]
    result = volhouse(
        "init", "--from", write("inbox/a.csv"), *(word for pair in flags.items() for word in pair)
    )
    assert (result.status, result.out.count("FILL IN")) == (0, 1)
    refused = volhouse("ingest")
    assert refused.status in (1, 2)
    assert key in refused.err
    lines = Path("volhouse.toml").read_text(encoding="utf-8").split("\n")
    Path("volhouse.toml").write_text("\n".join(f'{key} = "{value}"' if "FILL IN" in x else x for x in lines))
    assert volhouse("ingest").status == 0
    assert stored() == [("SPY", 1)]


def test_names_may_give_the_symbols_and_a_wrong_answer_is_asked_again(volhouse, answer):
    asked = answer("y", "Mars", "America/New_York", "XNYS")
    volhouse("init", "--from", write("inbox/AAA_M1.csv"), write("inbox/BB.B_M1.csv"))
    assert "inbox/{symbol}_M1.csv" in asked[0]
    assert "Mars" in asked[2]
    assert volhouse("ingest").status == 0
    assert stored() == [("AAA", 1), ("BB.B", 1)]


def test_an_unknown_order_of_dates_is_marked_or_asked_once(volhouse, answer):
    files = [write(f"inbox/{symbol}.csv", "01/07/2024", symbol) for symbol in "AB"]
    assert "FILL IN: date_order" in volhouse("init", "marked", "--from", *files, *HOURS).out
    assert volhouse("ingest", "--project", "marked").status == 1
    answer("dmy")
    volhouse("init", "--from", "inbox", *HOURS)
    volhouse("ingest")
    assert stored() == [("A", 1), ("B", 1)]


def test_a_neighbour_that_may_be_another_instrument_is_not_swept_in(volhouse):
    write("inbox/BRK.B.csv", "2024-07-02")
    volhouse("init", "--from", write("inbox/BRK.csv"), "--symbol", "BRK", *HOURS)
    volhouse("ingest")
    assert stored() == [("BRK", 1)]


def test_files_of_two_kinds_get_feeds_that_do_not_overlap(volhouse):
    write("inbox/trades.csv", symbol="A")
    Path("inbox/quotes.csv").write_text("symbol,time,bid,ask\nB,2024-07-02 09:30:00,99,100\n")
    volhouse("init", "--from", "inbox", *HOURS)
    assert [feed["kind"] for feed in settings()["feed"]] == ["quotes", "trades"]
    assert "several feeds" not in volhouse("ingest").err
    assert stored() == [("A", 1), ("B", 2)]


@pytest.mark.parametrize(
    ("arguments", "status"),
    [(["--from", "gone.csv"], 2), (["--from", "page.csv"], 1), (["--symbol", "X"], 2)],
)
def test_nothing_is_written_after_an_error(volhouse, arguments, status):
    Path("page.csv").write_text("<html>Not found</html>")
    assert volhouse("init", "risk", *arguments).status == status
    assert not Path("risk").exists()


def test_a_question_is_put_only_on_a_terminal():
    command = [sys.executable, "-c", "from volhouse.cli.terminal import ask; print(repr(ask('Zone?')))"]
    ours, theirs = pty.openpty()
    os.write(ours, b"UTC\n")
    assert subprocess.check_output(command, stdin=theirs, stderr=theirs, timeout=60) == b"'UTC'\n"
    assert subprocess.check_output(command, input=b"UTC\n", stderr=theirs, timeout=60) == b"''\n"
    os.close(ours)
    os.close(theirs)


NAMES = st.lists(
    st.sampled_from(["a", "B", "_", "-", "2024", "01", " ", "[", "]", "*", "{symbol}"]), min_size=1
)


@given(st.lists(NAMES.map(lambda words: f"in/{''.join(words)}.csv"), min_size=1, max_size=4))
def test_a_glob_matches_every_name_that_it_was_made_from(paths):
    undated = [globs.undated(Path(path)) for path in paths]
    for path, own in zip(paths, undated, strict=True):
        for glob in (own, globs.merged(undated), globs.widened(own, True), globs.widened(own, False)):
            assert match_names(glob.split("/"), path.split("/"), {}) == {}
