"""A day that looks wrong is kept from the models, and an issue names the cause."""

import datetime as dt
import math

import numpy as np
import polars as pl
import pytest
from pytest import approx

from support import BARS, NEW_YORK, A, Desk, bars, spaced, trading_days, walk

DAY = "2024-03-04"
DAILY = 'symbol = "X"\nkind = "daily"'
DAYS = trading_days(90)
SHANGHAI_NIGHTS = 'calendar = "XSHG"\nopen = "21:00"\nclose = "15:00"\nlunch = ["23:00", "09:00"]'


def test_end_stamped_bars_are_doubted_until_the_feed_says_which(desk):
    desk.load(*bars(DAY, [100] * 77, "09:35"), f"{DAY} 16:00:00,100,101,100,101,1", header=BARS)
    assert (desk.days("status"), "stamped" in desk.issues()["end-stamped bars"]) == (["thin"], True)
    for stamped, close, rv in (("end", 101, A), ("start", 100, 0)):
        desk.configure(feed=f'symbol = "X"\n{NEW_YORK}\nstamped = "{stamped}"')
        desk.project.ingest()
        assert (desk.days("close, status"), desk.rv(), desk.issues()) == ([(close, "ok")], approx([rv]), {})


def test_end_stamps_show_at_lunch_in_spite_of_an_opening_auction(desk):
    desk.configure(feed='symbol = "X"\ntimezone = "Asia/Shanghai"', instrument='calendar = "XSHG"')
    desk.load(*bars(DAY, [100] * 25), *bars(DAY, [100] * 24, "13:05"), header=BARS)
    assert list(desk.issues()) == ["end-stamped bars"]


def test_one_late_opening_and_a_closing_bar_are_no_end_stamps(desk):
    desk.load(*bars(DAY, [100] * 79), *bars("2024-03-05", [100] * 78, "09:35"), header=BARS)
    assert desk.issues() == {}


@pytest.mark.parametrize(
    ("start", "count", "setting"), [("09:30", 66, 'close = "15:00"'), ("10:30", 66, 'open = "10:30"')]
)
def test_data_that_always_miss_the_same_hour_get_the_hours_to_set(desk, start, count, setting):
    desk.load(*(row for day in DAYS[:3] for row in bars(day, walk(count), start)), header=BARS)
    assert setting in desk.issues()["shorter hours"]
    desk.configure(instrument=f'calendar = "XNYS"\n{setting}')
    desk.project.ingest()
    assert (desk.days("status"), desk.issues()) == (["ok"] * 3, {})


def test_a_feed_that_dies_now_and_then_has_no_shorter_hours(desk):
    desk.load(*(row for at, day in enumerate(DAYS[:9]) for row in spaced(day, walk(79 if at % 4 else 40))))
    assert desk.issues() == {}


@pytest.mark.parametrize(("wrong", "status"), [(1, "ok"), (30, "thin")])
def test_a_bar_whose_close_lies_outside_it_is_dropped_and_reported(desk, wrong, status):
    cells = ["100,100,100,100,1"] * 78
    cells[10 : 10 + 2 * wrong : 2] = ["100,100.1,99.9,100.2,1"] * wrong
    desk.load(*spaced(DAY, cells), header=BARS)
    assert (desk.days("status"), desk.rv(), desk.rejected()) == ([status], [0], {"outside its bar": wrong})
    assert list(desk.issues()) == ["close outside its bar"]


def test_a_daily_close_outside_its_range_gives_no_return(desk):
    desk.configure(feed=DAILY)
    rows = [f"{day},100,101,99,{close}" for day, close in zip(DAYS, (100, 110, 100, 101), strict=False)]
    desk.load(*rows, header="date,open,high,low,close")
    assert desk.days() == [None, None, None, approx(math.sqrt(A))]
    assert list(desk.issues()) == ["close outside its bar"]


def test_a_daily_close_100_times_too_high_is_a_scale_break(desk):
    desk.configure(feed=DAILY)
    rows = [f"{day},500,{close}" for day, close in zip(DAYS, (500, 50500, 500, 505), strict=False)]
    desk.load(*rows, header="date,open,close")
    assert desk.days() == [None, None, None, approx(math.sqrt(A))]
    assert list(desk.issues()) == ["scale break"]


def test_evening_rows_that_carry_their_trading_day_are_doubted(desk):
    desk.configure(feed='symbol = "X"\ntimezone = "Asia/Shanghai"', instrument=SHANGHAI_NIGHTS)
    rows = []
    for day in ("2024-03-06", "2024-03-07", "2024-03-08"):
        rows += spaced(day, [100] * 9, "21:00", 900) + spaced(day, [100] * 25, "09:00", 900)
    desk.load(*rows)
    assert "ok" not in desk.days("status")
    assert "times run backwards" in desk.issues()


def test_a_12_hour_clock_is_doubted(desk):
    desk.load(*spaced(DAY, [100] * 42), *spaced(DAY, [100] * 37, "01:00"))
    assert "AM and PM" in desk.issues()["times run backwards"]


@pytest.mark.parametrize(
    "order",
    [lambda rows: rows[::-1], lambda rows: rows[40:] + rows[:40], lambda rows: rows[::2] + rows[1::2]],
    ids=["newest first", "afternoon first", "by exchange"],
)
def test_rows_in_another_order_are_no_issue(desk, order):
    desk.load(*order(spaced(DAY, walk(79))))
    assert (desk.days("status"), desk.issues()) == (["ok"], {})


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("factor", [0.94, 1.04])
def test_a_stretch_that_steps_away_and_back_is_doubted(desk, seed, factor):
    prices = walk(78, seed)
    prices[30:36] *= factor
    desk.load(*bars(DAY, prices), header=BARS)
    assert desk.days("status") == ["thin"]
    line = desk.issues()["displaced prices"].rpartition(": ")[2]
    assert line == f"X,{DAY},drop,12:00:00,12:25:00,,displaced prices"
    desk.override(line)
    assert (desk.days("status"), desk.issues(), desk.rejected()) == (["ok"], {}, {"override": 6})


@pytest.mark.parametrize(
    ("part", "doubted"), [(slice(79, 100), [True, True, False]), (slice(140, 158), [True, True, True])]
)
def test_a_stretch_that_reaches_the_night_is_doubted(desk, part, doubted):
    prices = walk(3 * 79)
    prices[part] *= 0.94
    desk.load(
        *(row for day, own in zip(DAYS, prices.reshape(3, 79), strict=False) for row in spaced(day, own))
    )
    assert desk.days("status") == ["ok", "thin", "ok"]
    assert [ret is None for ret in desk.days()] == doubted
    desk.override(desk.issues()["displaced prices"].rpartition(": ")[2])
    assert desk.rejected() == {"override": part.stop - part.start}


@pytest.mark.parametrize(
    "prices",
    [
        [*walk(40), 99, 97.5, 93.5, 92, 95.8, 97, 96.2, *walk(32, start=97.5)],
        [*walk(40), *walk(39, start=94)],
        [0.31 if at in range(30, 40) else 0.30 for at in range(79)],
    ],
    ids=["a flash crash", "a lasting move", "one tick of a cheap stock"],
)
def test_real_moves_count(desk, prices):
    desk.configure(clean="outlier_floor = 20")
    desk.load(*spaced(DAY, prices))
    assert (desk.days("status"), desk.issues()) == (["ok"], {})


@pytest.mark.parametrize(("part", "thin"), [(slice(130, 180), [1, 2]), (slice(79, 158), [1])])
def test_a_stretch_that_spans_a_night_or_a_whole_day_is_doubted(desk, part, thin):
    prices = walk(4 * 79, size=0.0005)
    prices[part] *= 0.94
    desk.load(
        *(row for day, own in zip(DAYS, prices.reshape(4, 79), strict=False) for row in spaced(day, own))
    )
    assert [at for at, status in enumerate(desk.days("status")) if status == "thin"] == thin
    assert (desk.days()[:3], list(desk.issues())) == ([None] * 3, ["displaced prices"])


def test_samples_with_gaps_give_no_finer_variance_either(desk):
    desk.load(*(row for at, row in enumerate(spaced(DAY, walk(27), seconds=900)) if at % 4 != 1))
    assert (desk.rv(5), len(desk.rv(15))) == ([], 1)


def test_a_clean_halving_within_the_day_is_a_scale_break(desk):
    desk.load(*spaced(DAY, [*walk(40), *walk(39, start=50)]))
    assert (desk.days("status, ret_intraday"), list(desk.issues())) == ([("thin", None)], ["scale break"])


@pytest.mark.parametrize(
    "pieces", [[(0, 90)], [(0, 41), (43, 90), (42, 43), (41, 42)]], ids=["one file", "several"]
)
def test_a_suspended_stock_s_rows_are_fillers(desk, pieces):
    desk.configure(feed=DAILY)
    closes = walk(90, size=0.02)
    closes[40:80] = closes[39]
    rows = [
        f"{day},{close},{close},{0 if 40 <= at < 80 else 900}"
        for at, (day, close) in enumerate(zip(DAYS, closes, strict=True))
    ]
    for start, stop in pieces:
        desk.load(*rows[start:stop], header="date,open,close,volume")
    assert (desk.days("date"), desk.rejected()) == (DAYS[:40] + DAYS[80:], {"filler bar": 40})
    assert list(desk.issues()) == ["flat prices"]
    assert desk.days()[40] == approx(100 * math.log(closes[80] / closes[39]))


def test_an_index_without_volume_keeps_its_rows(desk):
    desk.configure(feed=DAILY)
    desk.load(
        *(f"{day},{x},{x},0" for day, x in zip(DAYS, walk(90), strict=True)), header="date,open,close,volume"
    )
    assert (desk.days("date"), desk.issues()) == (DAYS, {})


def test_a_close_that_stands_still_for_a_week_gives_no_more_returns(desk):
    desk.configure(feed=DAILY)
    desk.load(
        *(f"{day},{x}" for day, x in zip(DAYS, [99, *[100] * 8, 101], strict=False)), header="date,close"
    )
    assert desk.days()[2:] == [0, 0, 0, 0, None, None, None, approx(math.sqrt(A))]
    assert list(desk.issues()) == ["flat prices"]


def test_rows_dated_after_now_are_dropped_and_hide_no_dead_feed(desk):
    typo = f"{dt.date.today().year + 18}-03-04 12:00:00,100"
    desk.deliver("a.csv", spaced("2024-03-05", [100] * 79))
    desk.deliver("a.csv", [*spaced(DAY, [100] * 79), typo])
    assert (desk.days("date::VARCHAR"), desk.rejected()) == ([DAY, "2024-03-05"], {"in the future": 1})
    assert desk.column("SELECT issue FROM data_issues ORDER BY 1") == ["rows from the future", "stale"]
    desk.deliver("a.csv", spaced(DAY, [100] * 79))
    assert desk.issues() == {}


@pytest.mark.parametrize("jitter", [0, 9])
def test_prices_sampled_every_15_minutes_give_no_finer_variance(desk, jitter):
    prices, random = walk(26), np.random.default_rng(1)
    first = dt.datetime.fromisoformat(f"{DAY} 09:30")
    times = [first + dt.timedelta(seconds=900 * at + int(random.integers(0, jitter + 1))) for at in range(26)]
    desk.load(*(f"{time},{price}" for time, price in zip(times, prices, strict=True)))
    assert desk.rv(5) == []
    assert jitter or desk.rv(15) == approx([np.sum((100 * np.diff(np.log(prices))) ** 2)])
    assert desk.column("SELECT min(minutes) FROM realized_measures") == [15]


@pytest.mark.parametrize("header", [BARS, "time,price"])
def test_a_setting_takes_a_late_auction_as_the_close(desk, header):
    write = bars if header == BARS else spaced
    rows = write(DAY, [100] * 78) + write(DAY, [101], "16:10") + write(DAY, [105], "16:30")
    desk.configure(instrument='calendar = "XNYS"\nauction_minutes = 15', measures="")
    desk.load(*rows, header=header)
    assert (desk.days("close, status"), desk.rv()) == ([(101, "ok")], approx([A]))


def test_a_continuous_future_is_measured_without_the_gap_of_its_roll(tmp_path):
    prices, found = walk(3 * 78), []
    for name, gap in (("rolled", 1.02), ("plain", 1.0)):
        desk = Desk(
            tmp_path / name, feed=NEW_YORK, symbol="ES", instrument='calendar = "XNYS"\ncontracts = "ES??"'
        )
        times = [row.split(",")[0] for day in DAYS[:3] for row in spaced(day, [0] * 78)]
        rows = []
        for at, (time, opening, close) in enumerate(zip(times, [100, *prices], prices, strict=False)):
            contract, level = ("ESM3", gap) if at >= 110 and gap > 1 else ("ESH3", 1)
            rows.append(f"{time},{contract},{opening * level},{close * level}")
        desk.load(*rows, header="time,symbol,open,close")
        found.append([*desk.days(), *desk.rv(), *desk.days("status")])
    assert found[0] == approx(found[1])


@pytest.mark.parametrize("seed", range(2))
def test_doubts_are_the_same_day_by_day_in_any_order_as_in_one_load(tmp_path, seed):
    prices = walk(14 * 79, seed)
    prices[2 * 79 + 60 : 3 * 79] *= 1.05
    prices[4 * 79 :] /= 2
    prices[7 * 79 : 13 * 79] = prices[7 * 79 - 1]
    files = [spaced(day, own) for day, own in zip(DAYS, prices.reshape(14, 79), strict=False)]
    once, slowly = Desk(tmp_path / "once"), Desk(tmp_path / "slowly")
    for number in np.random.default_rng(seed).permutation(14) if seed else range(14):
        once.write(f"{number}.csv", files[number])
        slowly.deliver(f"{number}.csv", files[number])
    once.project.ingest()
    assert set(once.issues()) == {"displaced prices", "possible split", "flat prices"}
    expected, found = (desk.tables("daily", "realized_variance", "doubted_days") for desk in (once, slowly))
    assert all(found[view].equals(expected[view]) for view in expected)


@pytest.mark.parametrize(
    ("path", "feed", "calendar"),
    [
        ("spy-1m/*", f'symbol = "SPY"\n{NEW_YORK}', "XNYS"),
        ("btcusdt-5m/*", "", "24/7"),
        ("ticks/taq/*-raw.csv.gz", 'timezone = "UTC"', "XNYS"),
    ],
)
def test_real_data_raise_no_doubt(desk, market_data, path, feed, calendar):
    desk.configure(path=market_data / path, feed=feed, instrument=f'calendar = "{calendar}"')
    assert desk.project.ingest().refused == []
    assert set(desk.issues()) <= {"missing days"}
    crashes = desk.project.sql("FROM daily WHERE date IN ('2010-05-06', '2015-08-24')")
    assert crashes.filter(pl.col("ret") < -3, status="ok").height == 2 * path.startswith("spy")


@pytest.mark.parametrize("fault", ["suspended", "100 times"])
def test_the_var_is_that_of_the_days_that_are_right(desk, fault):
    desk.configure(feed=DAILY, forecast='models = ["riskmetrics"]\nar = 0\nmin_history = 20\nhorizons = []')
    closes = 100 * np.exp(0.02 * (np.arange(90) % 2))  # every return is 2 or −2
    rows = [f"{day},{close},{close},900" for day, close in zip(DAYS, closes, strict=True)]
    if fault == "suspended":
        rows[50:88] = [f"{day},{closes[49]},{closes[49]},0" for day in DAYS[50:88]]
    else:
        rows[85] = f"{DAYS[85]},{closes[85]},{100 * closes[85]},900"
    desk.load(*rows, header="date,open,close,volume")
    desk.project.refresh()
    var = desk.column("SELECT var FROM var_forecasts WHERE level = 0.01 AND side = 'long' ORDER BY date")
    assert var[-1] == approx(-2 * 2.326348, rel=0.02)
