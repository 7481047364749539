import math
from datetime import date

import numpy as np
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

from support import NEW_YORK, A, Desk, simulated_days, spaced
from volhouse.pipeline import SettingsError
from volhouse.pipeline.report.pages import write_report

UP = 100 * math.log(1.01)
PRICES = {symbol: simulated_days(100, seed) for seed, symbol in enumerate("ABC")}
DATES = list(PRICES["A"])
BOOK = "[portfolio.P]\nweights = { A = 0.7, B = 0.5, C = -0.2 }\n"
FORECAST = 'models = ["har-normal", "riskmetrics"]\nmin_history = 70\nhorizons = []'


def new_desk(root, more, forecast=FORECAST):
    return Desk(root, path="inbox/{symbol}/*", feed=NEW_YORK, more=more, forecast=forecast)


def deliver(desk, dates, symbols="ABC"):
    for symbol in symbols:
        desk.write(f"{symbol}/{dates[0]}.csv", [row for day in dates for row in PRICES[symbol][day]])
    desk.project.ingest()
    assert desk.project.refresh().failed == []


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    desk = new_desk(tmp_path_factory.mktemp("book"), BOOK + "[portfolio.ONE]\nA = 1")
    deliver(desk, DATES)
    return desk


@pytest.mark.parametrize(
    "columns",
    [
        "date, rv, rv_overnight, rv_scaled FROM realized_variance",
        "date, model, side, level, var, es, ret, breach FROM var_forecasts",
    ],
)
def test_a_one_member_portfolio_equals_its_instrument(book, columns):
    one, own = (
        book.project.sql(f"SELECT {columns} WHERE symbol = ? ORDER BY ALL", [name]) for name in ("ONE", "A")
    )
    assert one.height >= 200
    assert_frame_equal(one, own, rel_tol=1e-8)


def test_covariances_are_those_of_numpy_and_give_the_portfolio_s_variance(book):
    day = DATES[5]
    prices = np.array([[float(row.split(",")[1]) for row in PRICES[symbol][day]] for symbol in "ABC"])
    returns, weights = 100 * np.diff(np.log(prices)), np.array([0.7, 0.5, -0.2])
    expected = returns @ returns.T
    where = f"date = '{day}' AND minutes = 5"
    found = book.project.sql(
        f"FROM realized_covariance WHERE portfolio = 'P' AND {where} ORDER BY symbol, other"
    )
    assert found["covariance"].to_numpy() == approx(expected.ravel())
    assert found["beta"][1] == approx(expected[0, 1] / expected[1, 1])
    assert found["correlation"][1] == approx(expected[0, 1] / math.sqrt(expected[0, 0] * expected[1, 1]))
    variance = weights @ expected @ weights
    assert book.column(f"SELECT rv FROM realized_variance WHERE symbol = 'P' AND {where}") == approx(
        [variance]
    )
    betas = book.column(
        "SELECT beta FROM portfolio_members WHERE portfolio = 'P' AND date = ? ORDER BY symbol", day
    )
    assert betas == approx(expected @ weights / variance)


def test_contributions_add_up_to_the_var_and_stand_in_the_report(book, tmp_path):
    keys = "date, model, side, level"
    parts = book.column(
        f"SELECT sum(var) FROM var_contributions WHERE portfolio = 'P' GROUP BY {keys} ORDER BY {keys}"
    )
    assert parts == approx(book.column(f"SELECT var FROM var_forecasts WHERE symbol = 'P' ORDER BY {keys}"))
    assert book.column("SELECT count(*) FROM backtests WHERE symbol = 'P'") == [20]
    (share,) = book.column(
        "SELECT arg_max(share, date) FROM portfolio_members WHERE portfolio = 'P' AND symbol = 'B'"
    )
    with book.project.snapshot() as query:
        write_report(query, tmp_path)
    pages = [page.read_text(encoding="utf-8") for page in (tmp_path / "instruments").iterdir()]
    assert sum('id="members"' in page for page in pages) == 2
    assert any(f"<td>{100 * share:.2f}</td>" in page for page in pages)


def test_members_that_arrive_apart_and_late_equal_one_backfill(book, tmp_path):
    desk = new_desk(tmp_path, BOOK + "[portfolio.ONE]\nA = 1")
    deliver(desk, DATES[:95] + DATES[96:99])
    deliver(desk, DATES[99:], "AB")
    deliver(desk, DATES[95:96])
    deliver(desk, DATES[99:], "C")
    views = ("daily", "realized_variance", "realized_covariance", "portfolio_members", "var_contributions")
    for view, table in desk.tables(*views).items():
        assert_frame_equal(table, book.tables(view)[view], check_exact=True)
    desk.configure(more="")
    desk.project.ingest()
    desk.project.refresh()
    assert desk.column("SELECT symbol FROM daily UNION SELECT symbol FROM var_forecasts ORDER BY 1") == list(
        "ABC"
    )
    assert desk.rows("FROM realized_covariance") == []


def test_members_with_other_hours_and_holidays_share_what_they_can(tmp_path):
    short = '[instrument.B]\ncalendar = "XNYS"\nclose = "12:00"\nholidays = [2024-01-03]\n'
    desk = new_desk(tmp_path, short + "[portfolio.P]\nweights = { A = 1, B = -1 }")
    desk.write(
        "A/a.csv",
        [
            *spaced("2024-01-02", [100] * 79),
            *spaced("2024-01-03", [101] * 79),
            *spaced("2024-01-04", [101] * 50 + [102.01] * 29),
        ],
    )
    desk.deliver(
        "B/b.csv", [*spaced("2024-01-02", [100] * 31), *spaced("2024-01-04", [100] * 9 + [101] * 22)]
    )
    assert desk.rows("SELECT date, ret, status FROM daily WHERE symbol = 'P' ORDER BY date") == [
        (date(2024, 1, 2), None, "ok"),
        (date(2024, 1, 4), approx(UP), "ok"),
    ]
    grid = "SELECT returns, rv FROM realized_variance WHERE symbol = 'P' AND minutes = 5 ORDER BY date"
    assert desk.rows(grid) == [(30, 0), (30, approx(A))]


def test_a_member_s_missing_day_gives_no_row_and_no_return_after_it(tmp_path):
    desk = new_desk(tmp_path, "[portfolio.P]\nA = 0.5\nB = 0.5")
    deliver(desk, DATES[:4], "A")
    assert desk.rows("FROM daily WHERE symbol = 'P'") == []
    desk.write("B/1.csv", PRICES["B"][DATES[0]])
    deliver(desk, DATES[2:4], "B")
    assert desk.column("SELECT ret IS NULL FROM daily WHERE symbol = 'P' ORDER BY date") == [
        True,
        True,
        False,
    ]


def test_a_member_without_prices_is_named_and_a_taken_name_refused(tmp_path):
    desk = new_desk(tmp_path, "[portfolio.P]\nA = 0.5\nTYPO = 0.5")
    assert "no prices of TYPO" in desk.deliver("A/a.csv", PRICES["A"][DATES[0]]).warnings[0]
    desk.configure(more="[portfolio.A]\nB = 1")
    with pytest.raises(SettingsError, match="Rename"):
        desk.project.ingest()


def test_a_model_of_the_members_runs_for_its_portfolio_alone(tmp_path):
    desk = new_desk(
        tmp_path, BOOK + 'models = ["tvc-normal"]', 'models = ["riskmetrics"]\nmin_history = 96\nar = 0'
    )
    deliver(desk, DATES[:99])
    deliver(desk, DATES[99:])
    rows = desk.rows("SELECT symbol, sigma FROM forecasts WHERE model = 'tvc-normal'")
    (spread,) = desk.column("SELECT stddev(ret) FROM daily WHERE symbol = 'P'")
    assert rows == [("P", approx(spread, rel=0.5))] * 4
