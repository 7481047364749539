import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from volhouse.pipeline.day_arrays import Days, Prices
from volhouse.pipeline.measures.grid import snap
from volhouse.pipeline.measures.realized import SIGNATURE, realized_variance, signature

SECOND = 10**9
ONLY = np.array([0])


@st.composite
def one_day(draw):
    close = draw(st.integers(600, 8000))
    lunch = draw(st.sampled_from([(0, 0), (200, 500), (240, 420)]))
    ticks = draw(st.dictionaries(st.integers(0, 10 * close - 1), st.floats(50, 200), min_size=1, max_size=60))
    time = np.array(sorted(ticks)) * SECOND // 10 + 1
    days = Days(np.array([0, len(time)]), *(np.array([t * SECOND]) for t in (0, close, *lunch, 0)))
    return days, Prices(days.bounds, time, np.array([ticks[t] for t in sorted(ticks)]))


def expected_grid(days, prices, step, linear):
    points = np.append(np.arange(0, days.close[0], step), days.close[0])
    points = points[(points <= days.break_start[0]) | (points >= days.break_end[0])]
    if linear:
        return points, np.interp(points, prices.time, prices.price)
    return points, prices.price[np.maximum(np.searchsorted(prices.time, points, "right") - 1, 0)]


@given(one_day(), st.integers(1, 200), st.booleans())
def test_grid_and_variance_agree_with_numpy(day, minutes, linear):
    points, price = expected_grid(*day, minutes * 60 * SECOND, linear)
    grid = snap(*day, ONLY, minutes * 60 * SECOND, linear)
    assert grid.time.tolist() == points.tolist()
    assert grid.price == approx(price, rel=1e-12)
    assert realized_variance(grid)[0] == approx([np.sum((100 * np.diff(np.log(price))) ** 2)], abs=1e-9)


@given(one_day(), st.booleans())
def test_signature_is_the_variance_on_each_interval_s_own_grid(day, linear):
    grids = [expected_grid(*day, interval, linear)[1] for interval in SIGNATURE]
    expected = [np.sum((100 * np.diff(np.log(price))) ** 2) for price in grids]
    assert signature(*day, ONLY, linear)[0] == approx(expected, abs=1e-9)
