"""One series of returns through splits, contracts and daily feeds."""

import math
from datetime import date

import numpy as np
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

from support import NEW_YORK, A, Desk, simulated_days, spaced
from volhouse.pipeline.ingest.days.contracts import expiry

UP = 100 * math.log(1.01)
TRADES = "time,symbol,price,size"
DAILY_FEED = '[[feed]]\nname = "closes"\npath = "inbox/closes.txt"\nkind = "daily"\nsymbol = "X"\n'


def returns(desk):
    return desk.column("SELECT ret FROM daily ORDER BY symbol, date")


def issues(desk):
    return desk.column("SELECT issue FROM data_issues WHERE issue <> 'stale' ORDER BY date, issue")


def test_a_split_is_reported_until_it_is_declared_and_then_is_no_return(desk):
    desk.load(*spaced("2024-01-02", [400]), *spaced("2024-01-03", [100, 101]), *spaced("2024-01-04", [100]))
    assert issues(desk) == ["possible split"]
    actions = desk.root / "actions.csv"
    actions.write_text("symbol,date,split,dividend\nX,2024-01-03,4,\nX,2024-01-04,,1\nY,2024-01-04,2,\n")
    desk.configure(measures='interpolation = "previous"\ncorporate_actions = "actions.csv"')
    assert desk.project.ingest().warnings == ["the corporate actions of Y match no stored symbol"]
    assert (returns(desk), issues(desk)) == ([None, approx(UP), approx(0)], [])
    assert not desk.project.pending().ingest
    actions.write_text("symbol,date,split\nX,2024-01-03,4\n")
    desk.project.ingest()
    assert returns(desk) == [None, approx(UP), approx(-UP)]


def future(day, near, far):
    """A whole day of two contracts, each with its price and size."""
    return [*spaced(day, [f"ESH4,{near}"] * 79), *spaced(day, [f"ESM4,{far}"] * 79)]


@pytest.mark.parametrize(("roll", "contracts"), [("volume", "HMM"), ("nearest", "HHM")])
def test_no_return_is_taken_across_two_contracts(desk, roll, contracts):
    table = f'calendar = "XNYS"\ncontracts = "ES??"\nroll = "{roll}"'
    desk.configure(feed=NEW_YORK, symbol="ES", instrument=table)
    desk.load(*future("2024-03-13", "100,9", "200,1"), header=TRADES)
    desk.load(*future("2024-03-14", "101,1", "202,9"), header=TRADES)
    desk.load("2024-03-15 09:30:00,ESH4,101,1", *spaced("2024-03-15", ["ESM4,202,9"] * 79), header=TRADES)
    assert desk.column("SELECT contract FROM daily ORDER BY date") == [f"ES{month}4" for month in contracts]
    assert (returns(desk), desk.rv()) == ([None, approx(UP), 0], [0, 0, 0])


def test_a_contract_that_did_not_trade_the_day_before_gives_no_return(desk):
    desk.configure(feed=NEW_YORK, symbol="ES", instrument='calendar = "XNYS"\ncontracts = "ES??"')
    desk.load("2024-03-13 10:00,ESH4,100,1", "2024-03-14 10:00,ESM4,105,1", header=TRADES)
    assert returns(desk) == [None, None]


def test_contracts_stored_by_themselves_are_regrouped(desk):
    desk.configure(feed=NEW_YORK)
    desk.load(*future("2024-03-13", "100,9", "200,1"), header=TRADES)
    assert desk.column("SELECT symbol FROM daily ORDER BY 1") == ["ESH4", "ESM4"]
    desk.configure(more='[instrument.ES]\ncalendar = "XNYS"\ncontracts = "ES??"')
    desk.project.ingest()
    assert (desk.column("SELECT symbol FROM daily"), issues(desk)) == (["ES"], [])
    assert desk.column("SELECT symbol FROM instruments") == ["ES"]


@pytest.mark.parametrize(
    ("contract", "year", "month"),
    [("201912", 2019, 12), ("ESZ9", 2019, 12), ("ESH0", 2020, 3), ("CLF21", 2021, 1), ("ES 03-20", 2020, 3)],
)
def test_expiry_from_a_contract_s_name(contract, year, month):
    assert expiry(contract, date(2019, 11, 4)) == 12 * year + month


@pytest.mark.parametrize("calendar", ["XNYS", "XASX", "FX"])
def test_a_daily_row_keeps_its_date_in_any_zone(desk, calendar):
    desk.configure(path="inbox/*.csv", more=DAILY_FEED, instrument=f'calendar = "{calendar}"')
    desk.deliver("closes.txt", ["2024-01-05,100", "2024-01-06,500", "2024-01-08,101"], "date,close")
    assert desk.rows("SELECT day(date), ret, ret_intraday, status, source FROM daily ORDER BY date") == [
        (5, None, None, "ok", "daily"),
        (8, approx(UP), None, "ok", "daily"),
    ]
    assert issues(desk) == ["data on closed days"]
    assert desk.column("SELECT day(date) FROM data_issues WHERE issue <> 'stale'") == [6]


def test_closes_before_the_ticks_give_a_var_on_day_one_in_either_order(tmp_path):
    days = simulated_days(300)
    closes = [f"{day},{rows[-1].split(',')[1]}" for day, rows in days.items()]
    files = [("closes.txt", closes, "date,close"), ("ticks.csv", list(days.values())[-1], "time,price")]
    tables = []
    for order in (1, -1):
        desk = Desk(
            tmp_path / str(order), path="inbox/*.csv", more=DAILY_FEED, forecast='models = ["aparch-skst"]'
        )
        for file in files[::order]:
            desk.deliver(*file)
        desk.project.refresh()
        assert desk.rows("SELECT source, count(ret) FROM daily GROUP BY 1 ORDER BY 1") == [
            ("daily", 298),
            ("trades", 1),
        ]
        assert desk.column("SELECT max(as_of) FROM var_forecasts") == [max(days)]
        tables.append(desk.tables("daily")["daily"])
    assert_frame_equal(*tables, check_exact=True)


def test_a_given_variance_without_opens_is_scaled_to_the_squared_returns(desk):
    desk.configure(path="inbox/*.csv", more=DAILY_FEED + 'variance_unit = "percent"')
    rows = [f"{day},{100 + step % 2},0.5" for step, day in enumerate(simulated_days(22))]
    desk.deliver("closes.txt", rows, "date,close,rv5")
    scaled = desk.column("SELECT rv_scaled FROM realized_variance ORDER BY date")
    assert scaled[:20] == [None] * 20
    assert np.array(scaled[20:]) == approx(A)


def test_daily_closes_that_differ_from_the_ticks_are_reported(desk):
    desk.configure(path="inbox/*.csv", more=DAILY_FEED)
    desk.write("closes.txt", ["2024-01-02,90", "2024-01-03,90"], "date,close")
    desk.deliver("ticks.csv", spaced("2024-01-03", [100] * 79))
    assert issues(desk) == ["closes differ"]
