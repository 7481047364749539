import datetime as dt

import numpy as np
import polars as pl
import pytest

from volhouse.pipeline.feeds.events import SCHEMA
from volhouse.pipeline.outside.events import doubtful_kinds, placed_in_day
from volhouse.pipeline.outside.trading_days import TradingDays

DATES = np.busday_offset("2018-11-05", np.arange(10))


def rows(kinds, when=None):
    return pl.DataFrame(
        [(None, dt.date(2018, 11, 8), kind, when, None) for kind in kinds], SCHEMA, orient="row"
    )


@pytest.mark.parametrize("when", ["14:00:00 America/New_York", "14:00:00 -05:00"])
@pytest.mark.parametrize(("close_in_utc", "day"), [(21, 8), (6, 9)], ids=["New York", "Tokyo"])
def test_a_time_with_a_zone_reaches_each_market_at_its_next_close(when, close_in_utc, day):
    closes = (DATES + np.timedelta64(close_in_utc, "h")).astype("datetime64[ns]").astype(np.int64)
    placed = placed_in_day(rows(["FOMC"], when), None, "X", TradingDays(DATES, closes, np.ones(10)))
    assert placed.select("date", "when").row(0) == (dt.date(2018, 11, day), "during")


@pytest.mark.parametrize(
    ("last", "remark"), [("earnigns", 'Did you mean "earnings"'), ("event", "no stated kind")]
)
def test_a_kind_that_would_learn_nothing_is_pointed_out(last, remark):
    (found,) = doubtful_kinds(rows(["earnings"] * 5 + [last]))
    assert remark in found
    assert not doubtful_kinds(rows(["earnings"] * 5 + ["Q2 2019 results", "FOMC"]))
