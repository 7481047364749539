"""Several simulated series under one symbol, and single series that only look like several."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from volhouse.pipeline.feeds import series

SHAPES = {"price": "{0}", "bid,ask": "{0},{0}1", "open,close": "{0},{0}"}


def walk(count, seed=1):
    return 100 * np.exp(np.random.default_rng(seed).normal(0, 2e-4, count).cumsum())


def two_markets(shape, labels, gap=0.002, count=60):
    return [
        f"{label},{SHAPES[shape].format(f'{price * level:.3f}')}"
        for price in walk(count)
        for label, level in zip(labels, (1, 1 + gap), strict=True)
    ]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("heading", "labels"),
    [("market", ("spot", "perp")), ("series", "12"), ("", "AB"), ("side", ("near", "far"))],
)
@pytest.mark.parametrize("each", [1, 2], ids=["in turn", "at once"])
def test_two_series_are_refused_whatever_tells_them_apart(refusal, table, shape, heading, labels, each):
    message = refusal(table(f"{heading},{shape}", two_markets(shape, labels), each=each))
    assert 'several series of "SPY"' in message
    assert (f'column "{heading}"' if heading else "column 2") in message


def test_the_remedy_gives_each_series_its_symbol(read, table):
    text = table("market,price", two_markets("price", ("spot", "perp")))
    assert read(text, symbol=None, columns={"symbol": "market"})["symbol"] == ["spot", "perp"] * 60


@pytest.mark.parametrize("shape", SHAPES)
def test_exchanges_at_two_levels_are_refused(refusal, table, shape):
    assert '"N" and "P"' in refusal(table(f"exchange,{shape}", two_markets(shape, "NP", 0.01), each=2))


def test_an_exchanges_wide_quotes_are_no_other_level(read, table):
    assert read(table("exchange,bid,ask", ["N,99.9,100.1", "P,90,100.2"] * 40)).rows.height == 80


@pytest.mark.parametrize(("heading", "labels"), [("series", "01"), ("", "12")])
def test_numbered_series_that_hardly_move_are_refused(refusal, table, heading, labels):
    assert "several series" in refusal(
        table(f"{heading},price", [f"{labels[0]},100", f"{labels[1]},100.2"] * 20)
    )


@pytest.mark.parametrize("heading", ["contract_size", "Lot Size", "conversion_ratio"])
def test_a_size_may_tell_series_apart(refusal, table, heading):
    assert "several series" in refusal(table(f"{heading},price", two_markets("price", ("1", "10"), 0.01)))


def test_a_column_that_repeats_the_side_is_a_side(read, refusal, table):
    bought = np.random.default_rng(2).integers(0, 2, 400)
    rows = [
        f"{'SB'[buy]},{buy + 1},{price + buy / 10:.2f}" for buy, price in zip(bought, walk(400), strict=True)
    ]
    assert read(table("side,type,price", rows)).rows.height == 400
    assert 'columns = { condition = "type" }' in refusal(table("type,price", [row[2:] for row in rows]))


def test_four_rows_far_apart_are_enough(refusal, table):
    assert "several series" in refusal(table("name,price", ["a,100", "b,10", "a,101", "b,10"]))


def test_series_one_after_the_other_are_found_in_a_sample(refusal, table, small_blocks, monkeypatch):
    monkeypatch.setattr(series, "_ALL_ROWS", 500)
    rows = two_markets("price", ("spot", "perp"), count=1000)
    text = table("market,price", rows[::2]) + table("market,price", rows[1::2]).partition("\n")[2]
    assert "several series" in refusal(text)


def test_two_members_of_one_symbol_are_compared(read, refusal, table, zipped):
    def members(gap):
        rows = two_markets("price", "XX", gap)
        return zipped({f"{at}.csv": table("symbol,price", rows[at::2]) for at in (0, 1)})

    assert 'members "0.csv" and "1.csv"' in refusal(members(0.002))
    assert read(members(0)).rows.height == 120


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    st.integers(0, 10**6), st.integers(2, 8), st.integers(10, 600), st.sampled_from(["exchange", "source"])
)
def test_one_stock_on_several_exchanges_loads(read, table, seed, exchanges, count, heading):
    random = np.random.default_rng(seed)
    prices = (walk(count, seed) + random.choice([-0.03, 0.03], count)).round(2)
    rows = [
        f"E{at},{price}" for at, price in zip(random.integers(exchanges, size=count), prices, strict=True)
    ]
    assert read(table(f"{heading},price", rows, seconds=1))["price"] == prices.tolist()


def test_columns_that_follow_from_the_price_are_no_series(read, table):
    prices = (np.random.default_rng(2).integers(-1, 2, 2000).cumsum() // 3 + 1000).tolist()
    ways = np.where(np.diff(prices, prepend=0) > 0, "green", "red")
    rows = [f"{price - 1000},{way},{price}" for price, way in zip(prices, ways, strict=True)]
    assert read(table("x,colour,price", rows))["price"] == prices


def test_exchanges_quotes_and_a_futures_contracts_are_kept_apart_and_load(read, table):
    assert read(table("exchange,bid,ask", two_markets("bid,ask", "NP")))["exchange"] == ["N", "P"] * 60
    assert read(table("contract,price", two_markets("price", "HM")))["contract"] == ["H", "M"] * 60


@pytest.mark.parametrize(
    ("heading", "unfinished", "finished"),
    [("note", "", ""), ("x", "false", "true"), ("confirm", "0", "1"), ("from", "stream", "history")],
)
def test_a_bar_that_is_repeated_when_finished_passes_in_the_files_order(
    read, table, heading, unfinished, finished
):
    rows = [row for n in range(100, 140) for row in (f"{unfinished},{n},{n}.5", f"{finished},{n},{n + 1}")]
    closes = [close for n in range(100, 140) for close in (n + 0.5, n + 1)]
    assert read(table(f"{heading},open,close", rows, each=2))["close"] == closes


def test_bars_of_two_lengths_in_one_table_are_refused(refusal, table):
    assert "2 lengths" in refusal(table("interval,close", ["5m,100"] * 250 + ["15m,100"] * 3))


def test_real_trades_of_many_exchanges_are_one_series(read, market_data):
    raw = pl.read_csv(market_data / "ticks/taq/trades-raw.csv.gz", infer_schema=False)
    assert read(raw.rename({"EX": "a", "COND": "b", "CORR": "d"}).write_csv()).rows.height == raw.height
