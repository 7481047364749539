import datetime as dt

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from volhouse.pipeline.refresh import stylized_facts as stored


@pytest.fixture
def house(new_house):
    return lambda: new_house(models=["riskmetrics"], start=dt.date(2020, 9, 1), refit_every=50)


def refreshed(house, days, since=None):
    house.load(days, since).refresh()
    return house


def assert_same_facts(one, other):
    for table in ("stylized_facts", "stylized_curves"):
        assert_frame_equal(one.read(table), other.read(table), check_exact=True)


def test_a_long_history_counts_through_its_last_finished_month(house, simulate):
    days = simulate(days=285)  # to 2020-10-15
    facts = refreshed(house(), days).read("stylized_facts").row(0, named=True)
    counted = days.filter(pl.col("date") < dt.date(2020, 10, 1))
    log_rv, before = np.log(1.25 * counted["rv"].to_numpy()), counted["ret"].to_numpy()[1:-1]
    assert (facts["last_date"], facts["days"]) == (dt.date(2020, 9, 30), len(counted))
    assert facts["mean"] == pytest.approx(log_rv.mean())
    design = np.column_stack([np.ones(len(before)), before, np.minimum(before, 0)])
    assert facts["leverage_negative"] == pytest.approx(np.linalg.lstsq(design, log_rv[2:])[0][2])


def test_day_by_day_equals_a_backfill_and_most_days_read_no_history(house, simulate, monkeypatch):
    days, daily, reads = simulate(days=298), house(), []
    read = stored.finished_days
    monkeypatch.setattr(stored, "finished_days", lambda *args: reads.append(1) or read(*args))
    refreshed(daily, days[:295])
    for count in (296, 297, 298):  # 30 October, 2 and 3 November
        refreshed(daily, days[:count], days["date"][count - 1])
    assert len(reads) == 2
    assert_same_facts(daily, refreshed(house(), days))


def test_a_correction_and_another_measure_are_taken_up(house, simulate):
    days = simulate(days=285)
    corrected = days.with_columns(rv=pl.when(pl.int_range(pl.len()) == 100).then(9.0).otherwise("rv"))
    one = refreshed(refreshed(house(), days), corrected, days["date"][100])
    assert_same_facts(one, refreshed(house(), corrected))
    before = one.read("stylized_facts")["mean"][0]
    one.forecast["minutes"] = 15
    one.refresh()
    assert one.read("stylized_facts")["mean"][0] == pytest.approx(before + np.log(3 / 1.25))


def test_a_short_history_counts_every_day_and_a_withdrawn_one_has_no_facts(house, simulate):
    one = refreshed(house(), simulate(days=30))
    assert one.read("stylized_facts").select("days", "gph_d").row(0) == (30, None)
    assert refreshed(one, simulate(days=70)).read("stylized_curves").height
    one.load(simulate(days=70), fingerprint=None).refresh()
    assert one.read("stylized_facts").is_empty() and one.read("stylized_curves").is_empty()
