"""What the models are fed: which grid, and what stands for a variance that was not measured."""

import datetime as dt
import math
import shutil

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from support import NEW_YORK, Desk, simulated_days, spaced
from volhouse.pipeline.refresh.estimated_days import RECENT_DAYS, with_estimates
from volhouse.pipeline.refresh.inputs import finished_days, on_model_grid
from volhouse.pipeline.report.instrument_data import list_instruments
from volhouse.pipeline.settings.model import Inputs
from volhouse.pipeline.warehouse.snapshot import Snapshot

DAYS = simulated_days(70)
DATES = list(DAYS)
FORECAST = (
    'models = ["har-normal", "riskmetrics"]\nmin_history = 45\nar = 0\nlevels = [0.01]\nhorizons = [2]\n'
)
BARS = "time,open,high,low,close"
RESULTS = ("instruments", "var_forecasts", "var_horizons", "backtests", "model_comparison", "stylized_facts")


def bars(dates, minutes):
    rows, step = [], minutes // 5
    for date in dates:
        times, prices = zip(*(row.split(",") for row in DAYS[date]), strict=True)
        for at in range(0, 78, step):
            ends = float(prices[at]), float(prices[min(at + step, 78)])
            rows.append(f"{times[at]},{ends[0]},{max(ends)},{min(ends)},{ends[1]}")
    return rows


def desk_with(root, *files, **tables):
    desk = Desk(root, **{"forecast": FORECAST} | tables)
    for number, rows in enumerate(files):
        desk.write(f"{number}.csv", rows, BARS)
    assert desk.project.ingest().refused == []
    return desk


def assert_same_results(one, other):
    for view, rows in one.tables(*RESULTS).items():
        assert rows.height, view
        assert_frame_equal(rows, other.tables(view)[view])


@given(st.dictionaries(st.dates(), st.sets(st.sampled_from([1, 2, 5, 10, 15, 30]), min_size=1), min_size=1))
def test_each_day_takes_five_minutes_or_else_its_finest_grid(grids):
    rows = [("X", date, minutes) for date, measured in grids.items() for minutes in measured]
    chosen = on_model_grid(pl.LazyFrame(rows, ["symbol", "date", "minutes"], orient="row"), None).collect()
    expected = [("X", date, 5 if 5 in measured else min(measured)) for date, measured in grids.items()]
    assert sorted(chosen.rows()) == sorted(expected)


def test_coarse_bars_give_what_naming_their_grid_gives(tmp_path):
    left_out = desk_with(tmp_path / "a", bars(DATES, 15))
    named = desk_with(tmp_path / "b", bars(DATES, 15), forecast=FORECAST + "minutes = 15")
    assert left_out.project.refresh().warnings == [
        "X has no 5-minute realized variance, so its finest measured grid, 15 minutes, feeds har-normal."
    ]
    assert named.project.refresh().warnings == []
    assert_same_results(left_out, named)
    assert left_out.column("SELECT minutes FROM instruments") == [15]
    assert not left_out.project.pending().refresh

    left_out.configure(forecast=FORECAST + "minutes = 5")
    assert "has no 5-minute realized variance from" in left_out.project.refresh().warnings[0]
    assert left_out.column("SELECT DISTINCT model FROM forecasts") == ["riskmetrics"]
    left_out.configure(forecast=FORECAST)
    left_out.project.refresh()
    assert_same_results(left_out, named)


@pytest.mark.parametrize(("old", "new"), [(5, 15), (15, 5)])
def test_a_change_of_bar_length_loses_no_day_however_it_is_loaded(tmp_path, old, new):
    files = bars(DATES[:67], old), bars(DATES[67:], new)
    at_once, in_steps = desk_with(tmp_path / "a", *files), desk_with(tmp_path / "b", files[0])
    assert f"on {67 if old == 15 else 3} days" in at_once.project.refresh().warnings[0]
    in_steps.project.refresh()
    in_steps.deliver("1.csv", files[1], BARS)
    in_steps.project.refresh()
    assert_same_results(at_once, in_steps)
    assert at_once.column("SELECT minutes FROM instruments") == [new]
    used = "SELECT (ret / ex_post) ** 2 FROM standardized_returns WHERE model = 'har-normal' AND date = ?"
    measured = "SELECT rv_scaled FROM realized_variance WHERE date = ? AND minutes = ?"
    for date, minutes in ((DATES[66], old), (DATES[67], new)):
        assert at_once.column(used, date) == pytest.approx(at_once.column(measured, date, minutes))
    with at_once.project.snapshot() as query:
        (reported,) = list_instruments(query, at_once.project.settings)
        assert reported.days["minutes"].to_list() == [old] * 67 + [new] * 3


def test_a_portfolio_takes_the_grid_that_its_members_share(tmp_path):
    book = "[portfolio.book]\nweights = { A = 0.5, B = 0.5 }"
    desk = Desk(tmp_path, feed=NEW_YORK, path="inbox/{symbol}.csv", forecast=FORECAST, more=book)
    desk.write("A.csv", bars(DATES, 5), BARS)
    desk.deliver("B.csv", bars(DATES, 15), BARS)
    desk.project.refresh()
    assert dict(desk.rows("SELECT symbol, minutes FROM instruments")) == {"A": 5, "B": 15, "book": 15}
    assert desk.column("SELECT count(*) FROM model_status WHERE reason IS NULL") == [6]


def test_half_hour_bars_get_a_remedy_that_works(tmp_path):
    desk = desk_with(tmp_path, bars(DATES, 30))
    assert "[measures] minutes, as in minutes = [5, 15, 30, 60]" in desk.project.refresh().warnings[0]
    desk.configure(measures="minutes = [5, 15, 30, 60]")
    desk.project.ingest()
    assert "finest measured grid, 30 minutes" in desk.project.refresh().warnings[0]
    assert desk.column("SELECT reason FROM model_status") == [None, None]


def fed(desk, symbol="X", overnight="scaled", measure="rv", regressors=()):
    snapshot = Snapshot(max((desk.root / "warehouse").rglob("COMMIT")).parent)
    return finished_days(snapshot, Inputs(5, overnight, regressors, measure), 0, {symbol: dt.date.min})


def long_var(desk, as_of):
    return dict(desk.rows("SELECT model, var FROM var_forecasts WHERE side = 'long' AND as_of = ?", as_of))


@pytest.mark.parametrize("rv", [0, 1e-4])
def test_daily_rows_locked_at_a_limit_widen_every_var(tmp_path, rv):
    dates, random = list(simulated_days(253)), np.random.default_rng(3)
    variances = np.exp(np.sin(np.arange(250) / 15) + random.normal(0, 0.3, 250))
    returns = np.r_[np.sqrt(variances) * random.normal(size=250), [100 * math.log(0.9)] * 3]
    rows = zip(dates, 100 * np.exp(returns.cumsum() / 100), [*variances, rv, rv, rv], strict=True)
    models = '["blend", "arfimax-skst", "har-skst", "riskmetrics"]'
    forecast = f"models = {models}\nhorizons = []\nlevels = [0.01]\nmin_history = 200\nstart = {dates[250]}"
    desk = Desk(tmp_path, feed='symbol = "X"\nkind = "daily"', forecast=forecast)
    desk.load(*(",".join(map(str, row)) for row in rows), header="date,close,rv")
    desk.project.refresh()
    before, after = long_var(desk, dates[249]), long_var(desk, dates[252])
    assert len(after) == 4
    assert all(after[model] < 2 * before[model] < 0 for model in after)
    assert desk.rv()[-3:] == [rv] * 3


@pytest.mark.parametrize(
    ("ratio", "flicker", "stands_in"),
    [(0.9, 0, True), (1.1, 1e-4, True), (0.9, 0.003, False), (0.8, 0.001, False), (1.0001, 1e-5, False)],
    ids=[
        "locked down",
        "locked up but for a tick",
        "a gap and then trading",
        "a wild gap and then usual trading",
        "quiet",
    ],
)
def test_the_squared_return_stands_in_only_on_a_locked_day(tmp_path, ratio, flicker, stands_in):
    price = float(DAYS[DATES[-2]][-1].split(",")[1]) * ratio
    desk = Desk(tmp_path, forecast=FORECAST, clean="outliers = false")
    last = spaced(DATES[-1], [price * (1 + flicker * (step % 2)) for step in range(79)])
    desk.load(*(row for date in DATES[:-1] for row in DAYS[date]), *last)
    (measured,) = desk.column("SELECT rv_scaled FROM realized_variance ORDER BY date DESC, minutes LIMIT 1")
    expected = (None, (100 * math.log(ratio)) ** 2) if stands_in else (measured, measured)
    assert fed(desk).select("realized", "known_rv").row(-1) == pytest.approx(expected)


@pytest.fixture(scope="module")
def late_open(tmp_path_factory):
    """On the last day, X lacks 3 of its 26 quarters of an hour. Y is whole."""
    book = "[portfolio.book]\nweights = { X = 0.5, Y = 0.5 }"
    root = tmp_path_factory.mktemp("late")
    desk = Desk(root, feed=NEW_YORK, path="inbox/{symbol}.csv", forecast=FORECAST, more=book)
    desk.write("X.csv", [*(row for date in DATES[:-1] for row in DAYS[date]), *DAYS[DATES[-1]][9:]])
    desk.deliver("Y.csv", [row for rows in simulated_days(70, seed=2).values() for row in rows])
    return desk


@pytest.mark.parametrize(
    ("symbol", "overnight", "measure", "column"),
    [
        ("X", "scaled", "rv", "rv_scaled"),
        ("X", "included", "rv", "rv_overnight"),
        ("X", "rolling", "bv", "bv * rolling_scale"),
        ("book", "rolling", "rv", "rv_rolling"),
    ],
)
def test_a_thin_day_adds_an_estimate_of_its_missing_part(late_open, symbol, overnight, measure, column):
    *before, seen = late_open.column(
        f"SELECT {column} FROM realized_variance JOIN daily USING (symbol, date) "
        "LEFT JOIN realized_measures USING (symbol, date, minutes) "
        "WHERE symbol = ? AND minutes = 5 ORDER BY date",
        symbol,
    )[-6:]
    day = fed(late_open, symbol, overnight, measure).row(-1, named=True)
    assert day["known_rv"] == pytest.approx(seen + 3 / 26 * (0.2 * day["ret"] ** 2 + 0.8 * np.mean(before)))
    assert day["realized"] is None


def test_a_regressor_keeps_its_last_value_on_a_thin_day(late_open):
    stored = late_open.column(
        "SELECT rq FROM realized_measures WHERE symbol = 'X' AND minutes = 5 ORDER BY date"
    )
    assert fed(late_open, regressors=("rq",))["rq"].to_list() == [*stored[:-1], stored[-2]]


def test_a_thin_day_is_no_outcome_of_variance(late_open):
    late_open.project.refresh()
    last = "SELECT symbol, count(ex_ante), count(ex_post) FROM standardized_returns WHERE date = ? GROUP BY 1"
    assert sorted(late_open.rows(last, DATES[-1])) == [("X", 2, 0), ("Y", 2, 2), ("book", 2, 0)]


@pytest.mark.parametrize("factor", [1.2, 10], ids=["displaced prices", "scale break"])
def test_a_variance_in_doubt_is_left_out_of_the_estimate(tmp_path, factor):
    prices = np.array([float(row.split(",")[1]) for row in DAYS[DATES[29]]])
    prices[30:50] *= factor
    desk = Desk(tmp_path)
    desk.load(*(row for date in DATES[:29] for row in DAYS[date]), *spaced(DATES[29], prices))
    assert desk.days("status")[-1] == "thin"
    days = fed(desk)
    assert days["known_rv"][-1] == pytest.approx(
        0.2 * days["ret"][-1] ** 2 + 0.8 * days["realized"][-6:-1].mean()
    )


def estimated(*rows):
    """`known_rv` of rows of ok, return, variance seen and share seen."""
    schema = {"ok": pl.Boolean, **dict.fromkeys(("known_ret", "seen", "share"), pl.Float64)}
    days = pl.DataFrame(rows, schema, orient="row").with_columns(symbol=pl.lit("X"), mean_square=1.0)
    return with_estimates(days, ())["known_rv"].to_list()


def test_estimates_by_arithmetic():
    close_only, whole = (True, 3, None, 1), (True, 1, 2, 1)
    assert estimated(close_only, close_only) == [None, None]
    assert estimated(close_only, whole, close_only, close_only) == pytest.approx([None, 2, 3.4, 6.2])
    assert estimated(whole, (True, 0, 0, 1), (False, None, 1, 0.5)) == [2, None, None]
    assert estimated(whole, (False, -10, 0, 0.04)) == [2, 100]
    # Slots that are empty on its complete days too are not missing.
    assert estimated((True, 1, 2, 0.6), (False, 2, 1, 0.45)) == pytest.approx([2, 1 + 2.4 / 4])


DAY_ROWS = st.tuples(
    st.booleans(), st.none() | st.floats(-20, 20), st.none() | st.floats(0, 50), st.floats(0.01, 1)
)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.lists(DAY_ROWS, max_size=8),
    st.lists(DAY_ROWS, min_size=8, max_size=12),
    st.lists(DAY_ROWS, max_size=3),
)
def test_an_estimate_depends_on_no_later_day_and_on_no_distant_one(older, days, later):
    days = [(True, 1, 2, 0.9), *days]
    among = estimated(*older, *days, *later)[len(older) : len(older) + len(days)]
    assert among[RECENT_DAYS:] == estimated(*days)[RECENT_DAYS:]


def test_spy_s_crash_counts_without_its_first_45_minutes(tmp_path, market_data):
    forecast = (
        'models = ["blend", "arfimax-skst", "har-skst"]\nlevels = [0.01]\nhorizons = []\nstart = 2008-09-30'
    )
    desk = Desk(tmp_path, measures="library = []", forecast=forecast)
    for pattern in ("2007_0[6-9]*", "2007_1*", "2008_0[1-9]*"):
        for path in (market_data / "spy-1m").glob(pattern):
            shutil.copy(path, desk.root / "inbox")
    desk.project.ingest()
    desk.project.refresh()
    whole = long_var(desk, dt.date(2008, 9, 29))
    desk.override("X,2008-09-29,drop,09:30:00,10:14:59,,a late open")
    desk.project.refresh()
    assert desk.column("SELECT status FROM daily WHERE date = '2008-09-29'") == ["thin"]
    assert len(whole) == 3
    assert long_var(desk, dt.date(2008, 9, 29)) == pytest.approx(whole, rel=0.05)
