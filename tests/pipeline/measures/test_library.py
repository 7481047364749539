"""The realized library, against arithmetic, simulated prices and others' figures for SPY."""

import math
import shutil
from datetime import date, datetime, timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

from support import A, Desk, simulated_days, spaced
from volhouse.pipeline.errors import SettingsError
from volhouse.pipeline.measures.library import jumps
from volhouse.pipeline.measures.library.on_ticks import parzen, tukey_hanning
from volhouse.pipeline.refresh.inputs import finished_days
from volhouse.pipeline.settings.model import Inputs, ModelTable
from volhouse.pipeline.warehouse.snapshot import Snapshot

DAY = "2024-03-05"
EVERYTHING = 'library = ["default", "rv_weighted"]'


def prices_of(returns):
    return 100 * np.exp(np.r_[0, np.cumsum(returns)] / 100)


def measures(desk, minutes=5):
    return desk.project.sql("FROM realized_measures WHERE minutes = ? ORDER BY symbol, date", [minutes])


def test_grid_measures_by_arithmetic(desk):
    desk.load(*spaced(DAY, prices_of([1, -2, 3] + [0] * 75)))
    z = (1 - 4 * math.pi * 78 / 77 / 14) * math.sqrt(78 / (math.pi**2 / 4 + math.pi - 5))
    quarticity = 78 * 78 / 76 * 6 ** (4 / 3) / stats.halfnorm.expect(lambda x: x ** (4 / 3)) ** 3
    z /= math.sqrt(quarticity / (4 * math.pi * 78 / 77) ** 2)
    expected = {
        "rv": 14,
        "bv": math.pi / 2 * (2 + 6),
        "medrv": math.pi / (6 - 4 * math.sqrt(3) + math.pi) * 78 / 76 * (4 + 4),
        "minrv": math.pi / (math.pi - 2) * 78 / 77 * (1 + 4),
        "rs_down": 4,
        "rs_up": 10,
        "rq": 26 * 98,
        "rskew": math.sqrt(78) * 20 / 14**1.5,
        "rkurt": 78 * 98 / 14**2,
        "jump_z": z,
        "jump": 0,
    }
    assert measures(desk).select(*expected).row(0, named=True) == approx(expected)
    shape = 3 * 78
    assert measures(desk)["jump_p"][0] == approx(stats.gamma.sf(shape + z * shape**0.5, shape), rel=1e-3)


def test_days_without_moves_have_no_variance_and_no_shape(desk):
    desk.load(*spaced(DAY, [100] * 79), "2024-03-06 12:00:00,100")
    rows = measures(desk).select("bv", "rk", "jump", "rskew", "jump_p", "tsrv").rows()
    assert rows == [(0, 0, 0, None, None, 0), (0, 0, 0, None, None, None)]


def test_oxford_man_whatever_minutes_holds(desk):
    desk.configure(measures="minutes = [30]")
    returns = np.random.default_rng(1).normal(0, 0.05, 390)
    prices = prices_of(returns)
    desk.load(*spaced(DAY, prices, seconds=60))

    def grids(step):
        return [np.diff(np.log(prices[sorted({0, *range(at, 390, step), 390})])) for at in range(step)]

    expected = {"open_time": 93000, "close_time": 160000, "nobs": 391, "open_to_close": returns.sum() / 100}
    for name, values in {
        "rv5": [r @ r for r in grids(5)],
        "rv10": [r @ r for r in grids(10)],
        "bv": [math.pi / 2 * abs(r[1:]) @ abs(r[:-1]) for r in grids(5)],
        "rsv": [r[r < 0] @ r[r < 0] for r in grids(5)],
    }.items():
        expected |= {name: values[0], f"{name}_ss": np.mean(values)}
    row = desk.project.sql("FROM oxford_man").row(0, named=True)
    assert {name: row[name] for name in expected} == approx(expected)
    assert None not in row.values()


def test_bars_are_not_subsampled_below_their_length(desk):
    starts = [row.split(",")[0] for row in spaced(DAY, range(78))]
    closes = [100] * 40 + [101] * 38
    bars = [f"{start},{p},{p},{p},{p}" for start, p in zip(starts, closes, strict=True)]
    desk.configure(measures="minutes = [1, 5]")
    desk.load(*bars, header="time,open,high,low,close")
    assert desk.rows("SELECT minutes, rv_ss FROM realized_measures") == [(5, approx(A))]
    assert desk.rows("SELECT rv5_ss, rv10_ss FROM oxford_man") == [approx((A / 1e4, A / 1e4))]


def test_grids_skip_a_lunch_break_as_realized_variance_does(desk):
    desk.configure(
        feed='symbol = "X"\ntimezone = "Asia/Hong_Kong"',
        instrument='calendar = "XHKG"',
        measures="minutes = [1, 5, 7, 60, 1440]",
    )
    desk.load(*spaced(DAY, prices_of(np.random.default_rng(2).normal(0, 0.05, 390)), seconds=60))
    query = "SELECT rv FROM {} ORDER BY minutes"
    assert desk.column(query.format("realized_measures")) == approx(
        desk.column(query.format("realized_variance"))
    )
    assert desk.rows("SELECT open_time, close_time FROM oxford_man") == [(93000, 160000)]


@given(st.lists(st.floats(-5, 5), min_size=1, max_size=40), st.integers(1, 30))
def test_kernels_equal_their_weighted_autocovariances(returns, width):
    r = np.array(returns)
    gamma, lag = np.correlate(r, r, "full"), np.abs(np.arange(1 - len(r), len(r)))
    day = np.r_[9, 0, r.cumsum(), 9], np.array([1]), np.array([len(r) + 2]), np.array([width])
    x = np.minimum(lag / (2 * width), 1)
    assert (
        0
        <= parzen(*day)[0]
        == approx(gamma @ np.where(x < 0.5, 1 - 6 * x**2 + 6 * x**3, 2 * (1 - x) ** 3), abs=1e-9)
    )
    x = np.clip((lag - 1) / width, 0, 1)
    assert tukey_hanning(*day)[0] == approx(gamma @ np.sin(np.pi / 2 * (1 - x) ** 2) ** 2, abs=1e-9)


def simulate(desk, noise, jump, seconds):
    """Sixty simulated days, each with a variance of 1 besides its jump."""
    random, n = np.random.default_rng(3), 23400 // seconds
    frames = []
    for day in simulated_days(60, start="2024-01-02"):
        returns = random.normal(0, n**-0.5, n)
        returns[random.integers(n)] += jump
        start = datetime.fromisoformat(f"{day} 09:30")
        time = pl.datetime_range(start, start + timedelta(seconds=23400), f"{seconds}s", eager=True)
        price = prices_of(returns) * np.exp(random.normal(0, noise, n + 1) / 100)
        frames.append(pl.DataFrame({"time": time, "price": price}))
    pl.concat(frames).write_csv(desk.root / "inbox" / "ticks.csv")
    desk.configure(measures='minutes = [1, 5]\ninterpolation = "previous"')
    assert desk.project.ingest().refused == []


def test_kernels_see_through_noise(desk):
    simulate(desk, noise=0.05, jump=0, seconds=5)
    rv, rk, tsrv = measures(desk).select("rv", "rk", "tsrv").mean().row(0)
    assert rv == approx(1 + 2 * 78 * 0.05**2, rel=0.06)
    assert (rk, tsrv, *desk.column("SELECT 1e4 * avg(rk_th2) FROM oxford_man")) == approx((1, 1, 1), rel=0.06)
    assert measures(desk, 1)["rk"].equals(measures(desk)["rk"])


def test_bipower_variation_leaves_out_jumps(desk):
    simulate(desk, noise=0.003, jump=1, seconds=20)
    rows = measures(desk, 1)
    rv, bv, medrv, minrv, jump = rows.select("rv", "bv", "medrv", "minrv", "jump").mean().row(0)
    leak = math.pi * math.sqrt(2 / math.pi / 390)  # the jump times its two neighbours
    assert (rv, bv, medrv, minrv, jump) == approx((2, 1 + leak, 1, 1, 1 - leak), rel=0.05)
    assert rows["jump_p"].max() < 0.001


def test_the_jump_statistic_is_standard_normal_without_jumps(desk):
    simulate(desk, noise=0, jump=0, seconds=60)
    assert stats.kstest(measures(desk, 1)["jump_z"], "norm").pvalue > 0.01


def test_a_busy_open_is_no_jump_and_hides_none_at_noon():
    days, pattern = 40_000, np.r_[3, 2, 1.5, np.ones(22), 1.7]
    returns = pattern * np.random.default_rng(0).normal(size=(days, 26))
    jumped = np.arange(days) % 400 == 399
    returns[jumped, 12] += 15
    first, ok = np.arange(days) == 0, np.ones(days, bool)
    z = jumps.ratio_statistics(26 * np.arange(days + 1), returns.ravel() ** 2, first, ~ok, ok)[0]
    p = jumps.p_values(z, np.full(days, 26))
    assert np.mean(p[~jumped] < 0.01) == approx(0.01, abs=0.002)
    assert np.mean(p[~jumped] < 0.001) == approx(0.001, abs=0.0006)
    assert np.mean(p[jumped] < 0.01) > 0.8


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("history"), measures=EVERYTHING)
    days = simulated_days(66, start="2024-01-02")
    desk.load(*(row for rows in days.values() for row in rows))
    return desk, list(days.values())


def test_weights_come_from_earlier_days(history):
    desk, days = history
    levels = 100 * np.log([[float(row.split(",")[1]) for row in rows] for rows in days])
    squares, nights = np.diff(levels) ** 2, (levels[1:, 0] - levels[:-1, -1]) ** 2
    shares = squares[:-1].sum(axis=0) / squares[:-1].sum()
    parts = np.array([nights, squares[1:].sum(axis=1)])
    means = parts[:, :-1].mean(axis=1)
    direction = np.linalg.solve(np.cov(parts[:, :-1]), means)  # least variance for a given mean
    rows = measures(desk)
    assert rows["rv_weighted"][-1] == approx((squares[-1] / (78 * shares)).sum())
    assert rows["rv_whole_day"][-1] == approx(direction @ parts[:, -1] * means.sum() / (direction @ means))
    assert rows.select("rv_weighted", "rv_whole_day").null_count().row(0) == (60, 61)


def test_day_by_day_and_out_of_order_equal_one_load(history, desk):
    desk.configure(measures=EVERYTHING)
    whole, days = history
    for part in (days[:10], days[30:63], days[10:30], days[63:64], days[64:65], days[65:]):
        desk.load(*(row for rows in part for row in rows))
    for view in ("realized_measures", "oxford_man"):
        assert desk.tables(view)[view].equals(whole.tables(view)[view])


def test_forgotten_days_leave_the_weights(history, desk):
    desk.configure(measures=EVERYTHING)
    whole, days = history
    desk.load(*(row for rows in simulated_days(3, seed=2, start="2023-12-27").values() for row in rows))
    desk.load(*(row for rows in days for row in rows))
    desk.project.forget(desk.root / "inbox" / "0.csv")
    assert measures(desk).equals(measures(whole))


@pytest.mark.parametrize("table", [{"realized": "rk"}, {"x": ["rk"]}, {"mean_x": ["ret", "rk"]}])
def test_a_model_needs_its_measures_in_the_library(table):
    ModelTable(**table).check_library("mine", ("rk",))
    with pytest.raises(ValueError, match=r'"mine" uses "rk", which is not in \[measures\] library'):
        ModelTable(**table).check_library("mine", ("bv",))


def test_a_measure_added_later_fills_its_history(desk):
    desk.configure(measures='library = ["rs_up"]')
    desk.load(*spaced(DAY, prices_of([1, -2] + [0] * 76)))
    assert measures(desk).select("rs_up", "bv", "rk").rows() == [(approx(1), None, None)]
    assert desk.rows("FROM oxford_man") == []
    (desk.root / "inbox" / "0.csv").unlink()
    desk.configure(measures='library = ["bv"]')
    desk.project.ingest()
    assert measures(desk).select("rs_up", "bv").rows() == [(None, approx(math.pi))]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"measures": 'library = ["bpv"]'}, '"bpv" is no measure'),
        ({"more": '[model.har-skst]\nrealized = "rq"'}, "no measure of the day's variance"),
    ],
)
def test_wrong_choices_are_named(tmp_path, tables, message):
    with pytest.raises(SettingsError, match=message):
        Desk(tmp_path, **tables).project.ingest()


@pytest.mark.parametrize(
    ("measure", "overnight", "expected"),
    [
        ("rk", "scaled", "rk * overnight_scale"),
        ("bv", "included", "bv + ret_overnight ^ 2"),
        ("rv_whole_day", "scaled", "rv_whole_day"),
    ],
)
def test_a_measure_as_a_models_input(history, measure, overnight, expected):
    desk, _ = history
    snapshot = Snapshot(max((desk.root / "warehouse").rglob("COMMIT")).parent)
    days = finished_days(snapshot, Inputs(5, overnight, ("rq",), measure), 100, {"X": date.min})
    query = f"SELECT {expected}, rq FROM realized_measures JOIN daily USING (symbol, date) WHERE minutes = 5"
    assert days.select("realized", "rq").row(-1) == approx(desk.rows(f"{query} ORDER BY date")[-1])


def test_spy_agrees_with_measures_from_trades(desk, market_data):
    desk.configure(measures="", clean="outliers = false")
    for path in (market_data / "spy-1m").glob("201[4-9]_*"):
        shutil.copy(path, desk.root / "inbox")
    assert desk.project.ingest().refused == []
    theirs = pl.read_csv(market_data / "daily" / "spy-measures.csv", try_parse_dates=True)
    both = desk.project.sql("FROM oxford_man").join(theirs, left_on="date", right_on="DT")
    assert both.height > 1400
    for ours, published in (("rv5", "RV5"), ("bv", "BPV5"), ("medrv", "medRV5")):
        assert np.corrcoef(both[ours].log(), both[published].log())[0, 1] > 0.999
        assert (both[ours] / both[published]).median() == approx(1, abs=0.02)


def test_a_model_forecasts_from_its_own_measure(desk):
    desk.configure(
        forecast='models = ["har-normal", "sub", "kernel", "with-x"]\nmin_history = 60\nrefit_every = 50',
        more='[model.sub]\nbase = "har-normal"\nrealized = "rv_ss"\n'
        '[model.kernel]\nbase = "har-normal"\nrealized = "rk"\n'
        '[model.with-x]\nbase = "garch-normal"\nx = ["bv"]',
    )
    desk.load(*(row for rows in simulated_days(130).values() for row in rows))
    desk.project.refresh()
    last = dict(desk.rows("SELECT model, arg_max(variance, date) FROM forecasts GROUP BY model"))
    assert len(set(last.values())) == 4
    assert last["kernel"] == approx(last["har-normal"], rel=0.5)
    assert any("bv" in name for name in desk.column("SELECT name FROM model_params WHERE model = 'with-x'"))
