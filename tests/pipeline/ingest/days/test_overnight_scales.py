"""The rolling overnight scale, on simulated days."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from support import Desk, simulated_days
from volhouse.pipeline.ingest.days.overnight_scales import with_scales
from volhouse.pipeline.warehouse.tables import DAILY

DECAY = 1 - 1 / 250


def scales(nights, days):
    rows = pl.DataFrame({"ret_overnight": [None, *nights], "ret_intraday": [0.0, *days]}, strict=False)
    rows = rows.with_columns(
        ret=pl.col("ret_overnight") + pl.col("ret_intraday"),
        status=pl.lit("ok"),
        anchor=False,
        first=pl.int_range(pl.len()) == 0,
    )
    return with_scales(pl.concat([DAILY.empty(), rows], how="diagonal_relaxed"))[1:]


def test_ordinary_days_count_by_their_age():
    nights, days = np.random.default_rng(0).uniform(0.5, 1.5, (2, 300))
    weights, found = DECAY ** np.arange(300)[::-1], scales(nights, days)["rolling_scale"]
    assert found[-1] == pytest.approx(1 + (weights @ nights**2) / (weights @ days**2))
    assert found.null_count() == 19


def test_a_gap_of_a_fifth_counts_as_16_usual_days():
    found = scales([0.5] * 1000 + [-20.0], [1.0] * 1001)
    before, weight = DECAY * 250 * (1 - DECAY**1000), 16 * 1.25 / 401
    assert found["rolling_scale"][-1] == pytest.approx(1 + (0.25 * before + 400 * weight) / (before + weight))
    assert found["overnight_scale"][-1] == pytest.approx(1 + 650 / 1001)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 499), st.floats(-90, 90), st.floats(-90, 90))
def test_no_one_day_moves_the_scale_far(day, night, intraday):
    nights, days = np.full(500, 0.5), np.ones(500)
    nights[day], days[day] = night, intraday
    assert scales(nights, days)["rolling_scale"][-1] == pytest.approx(1.25, rel=0.1)


def test_models_take_the_rolling_scale_however_days_are_loaded(tmp_path):
    days = list(simulated_days(70).values())
    days[66] = days[66][20:]  # thin
    tables = {
        "forecast": 'models = ["har-normal", "papers"]\novernight = "rolling"\nmin_history = 45\n'
        "window = 45\nar = 0\nlevels = [0.05]\nhorizons = []",
        "more": '[model.papers]\nbase = "har-normal"\novernight = "scaled"',
    }
    at_once, in_steps = Desk(tmp_path / "a", **tables), Desk(tmp_path / "b", **tables)
    for desk, parts in ((at_once, [days]), (in_steps, [days[:68], days[68:]])):
        for part in parts:
            desk.load(*(row for rows in part for row in rows))
            desk.project.refresh()
    for view, rows in at_once.tables("daily", "realized_variance", "var_forecasts", "stylized_facts").items():
        assert_frame_equal(rows, in_steps.tables(view)[view], check_exact=True)
    used = "SELECT (ret / ex_post) ** 2 FROM standardized_returns ORDER BY date DESC, model LIMIT 2"
    stored = (
        "SELECT rv * rolling_scale, rv * overnight_scale FROM realized_variance "
        "JOIN daily USING (symbol, date) ORDER BY date DESC, minutes LIMIT 1"
    )
    assert at_once.column(used) == pytest.approx(at_once.rows(stored)[0])
    assert at_once.column("SELECT overnight FROM instruments UNION SELECT overnight FROM stylized_facts") == [
        "rolling"
    ]
