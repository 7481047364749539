"""The health check passes only if today's numbers can be used."""

import datetime as dt
import shutil

import pytest

from support import NEW_YORK, Desk, simulated_days, spaced
from volhouse.pipeline.project import reading
from volhouse.pipeline.queries.health import recent_breaches
from volhouse.pipeline.queries.health_check import problems

DAYS = {"A": simulated_days(45), "B": simulated_days(45, seed=2)}
DATES = list(DAYS["A"])  # day 29 is a Friday
TABLES = {
    "feed": NEW_YORK,
    "path": "inbox/{symbol}/*.csv",
    "instrument": 'calendar = "XNYS"\nstale_hours = false',
    "forecast": 'models = ["riskmetrics"]\nmin_history = 20\nlevels = [0.01]\nhorizons = []',
    "more": "[portfolio.BOOK]\nA = 0.5\nB = 0.5",
}


def deliver(desk, symbol, first, stop, factor=1.0):
    rows = [row.split(",") for day in DATES[first:stop] for row in DAYS[symbol][day]]
    desk.write(f"{symbol}/{first}.csv", [f"{time},{float(price) * factor:.4f}" for time, price in rows])


def check(desk, *, run=True):
    if run:
        desk.project.ingest()
        desk.project.refresh()
    with reading(desk.project) as commit:
        return {(each.kind, each.symbol): each.detail for each in problems(commit)}


@pytest.fixture(scope="module")
def _healthy(tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("healthy") / "desk", **TABLES)
    for symbol in DAYS:
        deliver(desk, symbol, 0, 30)
    assert check(desk) == {}
    return desk


@pytest.fixture
def book(_healthy, tmp_path):
    desk = Desk(tmp_path / "desk", **TABLES)
    shutil.copytree(_healthy.root, desk.root, symlinks=True, dirs_exist_ok=True)
    return desk


def test_a_portfolio_is_stale_once_a_member_is_two_days_past_the_day_that_it_forecasts(book):
    deliver(book, "A", 30, 32)
    assert check(book) == {}
    deliver(book, "A", 32, 33)
    assert check(book) == {
        ("stale portfolio", "BOOK"): f'Portfolio "BOOK" ends on {DATES[29]}, for lack of later prices of B. '
        "Deliver them, or correct the weights in volhouse.toml."
    }


def test_one_stale_member_fails_its_portfolio_even_if_it_is_not_checked_itself(book):
    own = TABLES["more"] + '\n[instrument.B]\ncalendar = "XNYS"'
    book.configure(instrument='calendar = "XNYS"\nstale_hours = 1e6', more=own)
    assert set(check(book)) == {("stale instrument", "B"), ("stale portfolio", "BOOK")}
    book.configure(more=own + "\nhealth_check = false")
    assert set(check(book, run=False)) == {("stale portfolio", "BOOK")}


def test_a_portfolio_with_an_unknown_member_or_no_days_fails(book):
    book.configure(more="[portfolio.TYPO]\nA = 1\nBB = 1\n[portfolio.APART]\nA = 1\nC = 1")
    book.write("C/0.csv", DAYS["B"][DATES[31]])
    found = check(book)
    assert set(found) == {("unknown member", "TYPO"), ("empty portfolio", "APART"), ("no forecast", "C")}
    assert "holds BB," in found["unknown member", "TYPO"]


def test_the_lead_model_needs_a_current_forecast_and_the_others_do_not(book):
    deliver(book, "A", 30, 31)
    book.project.ingest()
    assert set(check(book, run=False)) == {("no forecast", "A")}
    young = TABLES["more"] + '\n[model.young]\nbase = "riskmetrics"\nmin_history = 100'
    book.configure(forecast=TABLES["forecast"].replace('s"]', 's", "young"]'), more=young)
    assert check(book) == {}
    book.configure(forecast=TABLES["forecast"].replace('["', '["young", "'))
    assert set(check(book, run=False)) == {("no forecast", symbol) for symbol in ("A", "B", "BOOK")}


@pytest.fixture
def reader(book):
    model = '[model.reader]\nbase = "garch-normal"\nx = ["B.rv"]\nrefit_every = 100'
    book.configure(forecast=TABLES["forecast"].replace("riskmetrics", "reader"), more=model)
    assert check(book) == {}
    book.write("B/0.csv", DAYS["B"][DATES[28]][:-1] + spaced(DATES[28], [100.5], "16:00"))
    return book


def test_a_forecast_is_not_current_once_its_input_is_corrected(reader):
    reader.project.ingest()
    assert f"changed from {DATES[28]} on" in check(reader, run=False)["no forecast", "A"]
    assert reader.column("SELECT changed_from FROM model_status WHERE symbol = 'A'") == [DATES[28]]
    reader.project.refresh(["A"])
    reader.deliver("A/again.csv", DAYS["A"][DATES[29]])  # which changes no day, while B still waits
    assert list(check(reader, run=False)) == [("no forecast", "B")]


def test_an_input_corrected_while_its_reader_is_out_of_the_settings_is_not_missed(reader):
    reader.configure(forecast=TABLES["forecast"])
    reader.project.ingest()
    reader.configure(forecast=TABLES["forecast"].replace("riskmetrics", "reader"))
    assert f"changed from {DATES[0]} on" in check(reader, run=False)["no forecast", "A"]
    assert check(reader) == {}


@pytest.mark.parametrize(
    ("change", "symbols"),
    [
        ({"instrument": 'calendar = "XNYS"\nstale_hours = 1e6'}, []),
        ({"more": "[portfolio.BOOK]\nA = 3\nB = 2"}, ["BOOK"]),
        ({"measures": 'interpolation = "linear"'}, ["A", "B"]),
        ({"forecast": TABLES["forecast"] + "\nwindow = 25"}, ["A", "B", "BOOK"]),
    ],
)
def test_numbers_that_were_made_under_other_settings_fail(book, change, symbols):
    book.configure(**change)
    assert list(check(book, run=False)) == [("changed settings", symbol) for symbol in symbols]


@pytest.mark.parametrize("edited", ["", "[portfolio.BOOK]\nA = 1"])
def test_a_refresh_alone_issues_no_var_of_a_portfolio_that_has_changed(book, edited):
    for symbol in "AB":
        deliver(book, symbol, 30, 31)
    book.project.ingest()
    book.configure(more=edited)
    result = book.project.refresh()
    assert result.symbols == ["A", "B"] and "BOOK cannot be refreshed" in result.warnings[0]
    issued = "SELECT DISTINCT symbol FROM published_var WHERE as_of = ? ORDER BY 1"
    assert book.column(issued, DATES[30]) == ["A", "B"]
    book.configure(more=TABLES["more"])
    assert (check(book), book.column(issued, DATES[30])) == ({}, ["A", "B", "BOOK"])


def test_an_instrument_that_never_got_prices_fails(book):
    book.configure(more='[instrument.C]\ncalendar = "XNYS"')
    assert check(book) == {("no forecast", "C"): "C (riskmetrics): has no prices. Deliver them."}


def test_a_recent_doubt_fails_until_it_is_settled(book):
    deliver(book, "A", 30, 31, factor=0.5)
    found = check(book)
    assert found["recent doubt", "A"].startswith(f"A, {DATES[30]}: possible split.")
    book.override(f"A,{DATES[30]},accept,,,,It is real")
    assert check(book) == {}


def test_a_stalled_upload_fails_until_its_day_is_accepted(book):
    book.write("A/30.csv", DAYS["A"][DATES[30]][:30])
    deliver(book, "B", 30, 31)
    found = check(book)
    assert set(found) == {("recent doubt", "A")} and "thin day" in found["recent doubt", "A"]
    book.override(f"A,{DATES[30]},accept,,,,Trading was halted")
    assert check(book) == {}


def test_a_doubt_counts_for_a_week(book):
    deliver(book, "A", 30, 35, factor=0.5)
    deliver(book, "B", 30, 35)
    assert set(check(book)) == {("recent doubt", "A")}
    assert DATES[35] - DATES[30] == dt.timedelta(7)
    deliver(book, "A", 35, 36, factor=0.5)
    assert check(book) == {}
    assert "possible split" in book.issues()


def test_a_hole_in_the_last_week_and_a_file_in_another_zone_are_doubts(book):
    book.configure(more="")
    deliver(book, "A", 31, 32)
    prices = [row.split(",")[1] for row in DAYS["B"][DATES[30]]]
    book.write("B/utc.csv", spaced(DATES[30], prices, "14:30"))
    found = check(book)
    assert "missing days" in found["recent doubt", "A"]
    assert "outside the hours" in found["recent doubt", "B"]


def test_breaches_of_the_last_month_are_listed_newest_first(book):
    deliver(book, "A", 30, 31, factor=0.9)
    deliver(book, "A", 31, 32, factor=1.1)
    check(book)
    with book.project.snapshot() as query:
        listed = recent_breaches(query, "riskmetrics", 0.01).filter(symbol="A")
    assert listed.select("date", "side").rows()[:2] == [(DATES[31], "short"), (DATES[30], "long")]
