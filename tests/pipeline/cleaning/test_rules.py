import math

import pytest
from pytest import approx

from support import A, spaced

DAY = "2024-01-02"
NEAR_16 = [16, 16.01, 16.02, 16.01] * 10


def test_rows_that_cannot_be_prices_are_counted_by_reason(desk):
    result = desk.load(*spaced(DAY, [100, "", 0, -1, 0, 101]))
    assert desk.rv() == approx([A])
    assert desk.rejected() == {"empty price": 1, "zero price": 2, "negative price": 1}
    assert (result.rows, result.rows_dropped) == (6, 4)
    examples = desk.column("SELECT examples FROM rejected_ticks WHERE reason = 'negative price'")
    assert examples == [["2024-01-02 14:45:00 price=-1.0"]]


def test_a_crossed_quote_is_dropped_and_a_locked_one_kept(desk):
    desk.load(*spaced(DAY, ["99.99,100.01", "120,110", "101,101"]), header="time,bid,ask")
    assert desk.rv() == approx([A])
    assert desk.rejected() == {"crossed quote": 1}


def test_prices_of_one_timestamp_count_once_as_their_median(desk):
    desk.load(*spaced(DAY, [107, 100, 99], seconds=0), *spaced(DAY, [100, 102], "09:35", seconds=0))
    assert desk.rv() == approx([A])
    assert desk.column("SELECT ticks FROM daily") == [2]


@pytest.mark.parametrize("place", [0, 1, 10, 19, 20])
@pytest.mark.parametrize("bad", [0.9242, 160])
def test_one_bad_print_among_twenty_is_dropped_wherever_it_is(desk, place, bad):
    desk.load(*spaced(DAY, [*NEAR_16[:place], bad, *NEAR_16[place:20]]))
    assert desk.rejected() == {"outlier": 1}
    assert desk.rv()[0] < 20 * (100 * math.log(16.02 / 16)) ** 2


def test_three_bad_prints_within_a_minute_are_dropped(desk):
    desk.load(*spaced(DAY, [*NEAR_16, 1.6, 1.61, 1.6, *NEAR_16], seconds=1))
    assert desk.rejected() == {"outlier": 3}


def test_a_good_print_that_shares_its_timestamp_with_a_bad_one_stays(desk):
    desk.load(*spaced(DAY, NEAR_16), f"{DAY} 10:00:00,1.6")
    assert desk.rejected() == {"outlier": 1}
    assert desk.column("SELECT ticks FROM daily") == [40]


@pytest.mark.parametrize(
    "prices",
    [
        NEAR_16 + [12] * 20,
        [*NEAR_16, 12, 12],
        [*NEAR_16, 12, 12, 12, *NEAR_16],
        [100, 100, 100, 100.5],
        [100] * 30 + [100.5] + [100] * 30,
        [*NEAR_16[:9], 1.6, *NEAR_16[:9]],
    ],
    ids=["lasting", "late", "ten minutes", "step", "one tick", "under twenty"],
)
def test_these_are_no_outliers(desk, prices):
    desk.load(*spaced(DAY, prices[-79:]))
    assert desk.rejected() == {}


def test_cleaning_can_be_changed_after_the_file_is_gone(desk):
    desk.load(*spaced(DAY, [100] * 20 + [50] + [100] * 20))
    assert desk.rv() == [0]
    (desk.root / "inbox" / "0.csv").unlink()
    desk.configure(clean="outliers = false")
    desk.project.ingest()
    assert desk.rv() == approx([2 * (100 * math.log(2)) ** 2])
    assert desk.column("SELECT rows_dropped FROM files") == [0]
