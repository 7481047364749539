"""Conditions, exchanges, quotes and filler bars."""

import pytest
from pytest import approx

from support import NEW_YORK, A, spaced

DAY = "2024-01-02"
TAQ = "DT,EX,SYMBOL,COND,SIZE,PRICE,CORR"
BARS = "time,open,high,low,close,volume"


def taq(desk, *trades):
    """Each trade is a time, a price, and perhaps a condition, correction, exchange and size."""
    rows = []
    for trade in trades:
        clock, price, condition, correction, exchange, size = (*trade, *("", 0, "N", 100)[len(trade) - 2 :])
        rows.append(f"{DAY} {clock},{exchange},X,{condition},{size},{price},{correction}")
    return desk.load(*rows, header=TAQ)


def reconfigured(desk, **tables):
    desk.configure(**tables)
    desk.project.ingest()
    return desk.rejected()


def test_a_late_closing_auction_is_the_close(desk):
    taq(desk, ("15:59:59", 100), ("16:00:00", 99), ("16:00:00.4", 101, "6"), ("16:00:05", 105, "T"))
    assert desk.rows("SELECT close FROM daily") == [(101,)]
    assert desk.rv() == approx([A])


def test_the_largest_of_several_closing_auctions_is_the_close(desk):
    taq(desk, ("15:59:59", 100), ("16:00:01", 101, "6", 0, "N", 9000), ("16:00:07", 102, "6", 0, "P", 100))
    assert desk.column("SELECT close FROM daily") == [101]


def test_an_auction_long_after_hours_of_one_s_own_is_not_used(desk):
    desk.configure(instrument='calendar = "XNYS"\nclose = "15:00"')
    taq(desk, ("14:59:59", 100), ("16:00:01", 101, "6"))
    assert desk.column("SELECT close FROM daily") == [100]


def test_a_contingent_print_is_dropped(desk):
    desk.configure(feed='format = "polygon"')
    header = "ticker,conditions,correction,exchange,id,participant_timestamp,price,sequence_number,"
    header += "sip_timestamp,size,tape,trf_id,trf_timestamp"
    prints = [(0, 100, ""), (299, 105, '"53,52,41"'), (360, 100, "")]
    stamps = [(1704205800 + seconds) * 10**9 for seconds, _, _ in prints]
    rows = [f"X,{c},0,4,1,{t},{p},1,{t},100,1,0,0" for t, (_, p, c) in zip(stamps, prints, strict=True)]
    desk.load(*rows, header=header)
    assert (desk.rv(), desk.rejected()) == ([0], {"condition": 1})


def test_each_rule_for_trades_can_be_changed_for_one_instrument(desk):
    trades = [("09:30:00", 100), ("09:40:00", 100, "W"), ("09:50:00", 100, "", 8), ("10:00:00", 100, "F I")]
    taq(desk, *trades, ("10:10:00", 100, "", 0, "P"))
    assert desk.rejected() == {"condition": 1, "correction": 1}
    lenient = "conditions = false\ncorrections = false"
    assert reconfigured(desk, clean=lenient) == {}
    own = 'calendar = "XNYS"\nclean = '
    assert reconfigured(desk, instrument=own + "{ corrections = true }") == {"correction": 1}
    assert reconfigured(desk, instrument=own + "{ odd_lots = false }") == {"odd lot": 1}
    assert reconfigured(desk, instrument=own + '{ drop_conditions = ["F"] }') == {"condition": 1}
    assert reconfigured(desk, instrument=own + '{ exchanges = ["N"] }') == {"other exchange": 1}


def test_quotes_come_from_the_most_active_exchange_unless_told(desk):
    desk.load(*spaced(DAY, ["N,99,101", "P,90,101", "N,100,102"]), header="time,exchange,bid,ask")
    assert (desk.rv(), desk.rejected()) == (approx([A]), {"other exchange": 1})
    assert reconfigured(desk, clean='exchanges = ["P"]') == {"other exchange": 2}


def test_an_abnormally_wide_quote_is_dropped(desk):
    desk.load(*spaced(DAY, ["99.99,100.01", "95,100.01", "100.99,101.01"]), header="time,bid,ask")
    assert (desk.rv(), desk.rejected()) == (approx([A]), {"wide quote": 1})


def test_a_one_sided_quote_keeps_the_other_side(desk):
    desk.configure(feed=f'symbol = "X"\n{NEW_YORK}\nformat = "metatrader"')
    rows = ["09:30:00.000\t99\t101\t\t\t6", "09:35:00.000\t\t103\t\t\t4"]
    header = "<DATE>\t<TIME>\t<BID>\t<ASK>\t<LAST>\t<VOLUME>\t<FLAGS>"
    desk.load(*(f"2024.01.02\t{row}" for row in rows), header=header)
    assert desk.rv() == approx([A])


@pytest.mark.parametrize("calendar", ["FX", "24/7"])
def test_filler_bars_make_no_saturday(desk, calendar):
    desk.configure(feed='symbol = "X"\ntimezone = "UTC"', instrument=f'calendar = "{calendar}"')
    friday = spaced("2024-01-05", ["100,100,100,100,5", "100,101,100,101,0", "101,101,101,101,2"])
    desk.load(*friday, *spaced("2024-01-06", ["101,101,101,101,0"] * 4), header=BARS)
    assert (desk.rv(), desk.rejected()) == (approx([A]), {"filler bar": 4})


def test_a_feed_without_volumes_keeps_its_flat_bars(desk):
    desk.load(*spaced(DAY, ["100,100,100,100,0"] * 3 + ["101,101,101,101,0"] * 3), header=BARS)
    assert (desk.rv(), desk.rejected()) == (approx([A]), {})
