from dataclasses import replace
from datetime import UTC, date, datetime

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from volhouse.data.simulator import Stock, simulate_days, simulate_trades

CLEAN = Stock(half_spread=0, bad_rows=0)
RETURN = 100 * pl.col("price").log().diff()


@pytest.fixture(scope="module")
def decades():
    return simulate_days(Stock(), date(1995, 1, 1), date(2024, 12, 31), seed=7).with_columns(
        intraday=100 * (pl.col("close") / pl.col("open")).log(),
        gap=100 * (pl.col("open") / pl.col("close").shift()).log(),
    )


@pytest.fixture(scope="module")
def year():
    return simulate_days(Stock(), date(2024, 1, 1), date(2024, 12, 31), seed=7)


def tick_variance(trades):
    by_day = trades.group_by(pl.col("time").dt.date(), maintain_order=True)
    return by_day.agg(rv=(RETURN**2).sum(), returns=pl.len() - 1)


def test_2024_has_252_days_and_three_early_closes(year):
    early = year.filter(pl.col("closes_at") - pl.col("opens_at") < pl.duration(hours=6))
    assert len(year) == 252
    assert early["date"].to_list() == [date(2024, 7, 3), date(2024, 11, 29), date(2024, 12, 24)]
    assert early["closes_at"][0] == datetime(2024, 7, 3, 17, tzinfo=UTC)


def test_the_seed_decides_the_days(year):
    span = Stock(), date(2024, 1, 1), date(2024, 12, 31)
    assert simulate_days(*span, seed=7).equals(year)
    assert not simulate_days(*span, seed=8).equals(year)


def test_returns_are_fat_tailed_but_standard_normal_given_the_true_variance(decades):
    assert stats.kurtosis(decades["intraday"]) > 1
    assert stats.kstest(decades["intraday"] / decades["variance"].sqrt(), "norm").pvalue > 0.01


def test_gaps_are_student_with_the_stated_variance(decades):
    gaps = (decades["gap"] / decades["overnight_variance"].sqrt()).drop_nulls()
    assert stats.kstest(gaps, stats.t(5, scale=np.sqrt(3 / 5)).cdf).pvalue > 0.01


def test_log_periodogram_regression_finds_the_long_memory(decades):
    # Geweke and Porter-Hudak; its standard error is π / √(24 m).
    log_variance, m = np.log(decades["variance"].to_numpy()), 200
    periodogram = np.abs(np.fft.rfft(log_variance)[1 : m + 1]) ** 2
    frequency = 2 * np.pi * np.arange(1, m + 1) / len(log_variance)
    slope = stats.linregress(-2 * np.log(2 * np.sin(frequency / 2)), np.log(periodogram)).slope
    assert slope == pytest.approx(Stock().d, abs=3 * np.pi / np.sqrt(24 * m))


def test_a_fall_raises_the_next_days_variance(decades):
    standardized = (decades["intraday"] / decades["variance"].sqrt()).to_numpy()
    change = np.diff(np.log(decades["overnight_variance"].to_numpy()))
    assert stats.linregress(standardized[:-1], change).slope == pytest.approx(0.4 * -0.6, abs=0.025)


def test_without_bounce_the_trades_realize_the_true_variance(year):
    ratio = tick_variance(simulate_trades(CLEAN, year, seed=1))["rv"] / year["variance"]
    assert ratio.mean() == pytest.approx(1, abs=0.01)
    assert ratio.std() < 0.06


def test_bounce_adds_twice_the_squared_half_spread_to_each_return(year):
    measured = tick_variance(simulate_trades(replace(CLEAN, half_spread=0.03), year, seed=1))
    bias = (measured["rv"] - year["variance"]).sum() / measured["returns"].sum()
    assert bias == pytest.approx(2 * 0.03**2, rel=0.02)


def test_the_first_half_hour_is_wilder_than_midday(year):
    minute = pl.col("time").dt.convert_time_zone("America/New_York").dt.time().to_physical() // 60e9
    trades = simulate_trades(CLEAN, year, seed=1).select(minute=minute, square=RETURN**2)
    morning, midday = (
        trades.filter(pl.col("minute").is_between(start, start + 29))["square"].sum() for start in (571, 750)
    )
    assert 2.3 < morning / midday < 3


def test_only_the_rows_marked_as_faults_differ_from_a_clean_feed(year):
    clean = simulate_trades(CLEAN, year[:20], seed=1)["price"]
    dirty = simulate_trades(replace(CLEAN, bad_rows=0.002), year[:20], seed=1)
    ratio = dirty.select("fault", ratio=(pl.col("price") / clean).round(3)).unique()
    assert set(ratio.rows()) == {(None, 1), ("empty", None), ("zero", 0), ("spike", 0.95), ("spike", 1.05)}


@given(start=st.integers(0, 250), trades=st.integers(1, 300), seed=st.integers(0, 2**32))
def test_a_day_runs_from_its_open_to_its_close_whatever_is_simulated_with_it(year, start, trades, seed):
    stock, day = replace(CLEAN, trades=trades), year.row(start + 1, named=True)
    alone = simulate_trades(stock, year[start + 1], seed)
    assert simulate_trades(stock, year[start : start + 2], seed).tail(len(alone)).equals(alone)
    assert alone["time"].is_sorted() and alone["time"].is_unique().all()
    assert alone["time"].gather([0, -1]).to_list() == [day["opens_at"], day["closes_at"]]
    assert alone["price"].gather([0, -1]).to_list() == pytest.approx([day["open"], day["close"]], abs=1e-4)
