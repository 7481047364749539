"""Two sources for one time are never averaged."""

import math
import os

import numpy as np
import pytest
from pytest import approx

from support import BARS, NEW_YORK, A, Desk, bars, spaced, trading_days, walk

DAY = "2024-03-04"
DAILY = 'symbol = "X"\nkind = "daily"'
DAYS = trading_days(12)
CLOSES = walk(12, size=0.01)
RETURNS = [None, *(100 * np.diff(np.log(CLOSES)))]


def closes(part, factor=1.0):
    return [f"{day},{close * factor:.4f}" for day, close in zip(DAYS[part], CLOSES[part], strict=True)]


def test_the_later_daily_row_wins_and_forget_undoes_it(desk):
    desk.configure(feed=DAILY)
    desk.deliver("z.csv", ["2024-03-04,100", "2024-03-05,100"], "date,close")
    result = desk.deliver("a.csv", ["2024-03-05,94", "2024-03-06,94"], "date,close")
    assert desk.days("close, ret") == [(100, None), (94, approx(-6.187540)), (94, 0)]
    assert all(path in desk.issues()["conflict"] for path in ("inbox/a.csv", "inbox/z.csv"))
    assert any("conflict" in warning for warning in result.warnings)
    desk.project.forget("inbox/a.csv")
    assert (desk.days("close"), desk.issues()) == ([100, 100], {})


def test_a_later_close_keeps_the_earlier_variance_but_not_its_open(desk):
    desk.configure(feed=f'{DAILY}\nvariance_unit = "percent"')
    desk.load(f"{DAY},99,100,1.5", header="date,open,close,rv")
    desk.load(f"{DAY},50", header="date,close")
    assert (desk.days("open, close"), desk.rv()) == ([(None, 50)], [1.5])


def test_daily_rows_of_two_contracts_are_no_conflict_and_roll_without_their_gap(desk):
    desk.configure(feed='kind = "daily"', symbol="ES", instrument='calendar = "XNYS"\ncontracts = "ES??"')
    rows = [f"{DAY},ESH4,100,9", f"{DAY},ESM4,200,1", "2024-03-05,ESH4,101,1", "2024-03-05,ESM4,202,9"]
    desk.load(*rows, header="date,symbol,close,volume")
    assert desk.days("contract, close, ret") == [("ESH4", 100, None), ("ESM4", 202, approx(math.sqrt(A)))]
    assert desk.issues() == {}


def test_within_a_file_the_later_bar_wins(desk):
    desk.load(*bars(DAY, [100] * 78), f"{DAY} 15:55:00,100,101,100,101,100", header=BARS)
    assert (desk.days("close"), desk.rv()) == ([101], approx([A]))
    assert (desk.rejected(), desk.issues()) == ({"superseded": 1}, {})


@pytest.mark.parametrize(
    ("times", "winner"), [((2e9 / 2, 1e9 + 60), 101), ((1e9 + 60, 1e9), 100), ((1e9, 1e9), 101)]
)
def test_ties_in_one_run_go_by_modification_time_then_path_and_a_replay_agrees(desk, times, winner):
    paths = [
        desk.write(name, bars(DAY, [price] * 78), BARS) for name, price in (("a.csv", 100), ("b.csv", 101))
    ]
    for path, time in zip(paths, times, strict=True):
        os.utime(path, (time, time))
    desk.project.ingest()
    assert desk.days("close, status") == [(winner, "ok")]
    for path, time in zip(paths, reversed(times), strict=True):
        os.utime(path, (time, time))
    desk.configure(feed=f'symbol = "X"\n{NEW_YORK}\nbar = "5m"', measures="minutes = [5]")
    assert len(desk.project.ingest().ingested) == 2
    assert desk.days("close") == [winner]


def test_copies_and_roundings_are_no_conflict(desk):
    prices = walk(78)
    for written in (prices, prices, prices.round(2), prices.astype(np.float32).astype(float)):
        desk.load(*bars(DAY, written), header=BARS)
    assert desk.issues() == {}


def test_a_patch_of_a_few_bars_mends_a_day(desk):
    prices = walk(78)
    desk.load(*bars(DAY, prices * np.where((np.arange(78) // 6) == 5, 0.94, 1)), header=BARS)
    desk.load(*bars(DAY, prices[30:36], "12:00"), header=BARS)
    assert (desk.days("status"), list(desk.issues())) == (["ok"], ["conflict"])
    assert desk.rv() == approx([np.sum((100 * np.diff(np.log(prices))) ** 2)])


def test_bars_on_another_scale_from_midday_hold_the_day(desk):
    prices = walk(78)
    desk.load(*bars(DAY, prices), header=BARS)
    desk.load(*bars(DAY, 0.98 * prices[30:], "12:00"), header=BARS)
    assert desk.days("status, ret_intraday") == [("thin", None)]


@pytest.mark.parametrize("name", ["new.csv", "old.csv"], ids=["new path", "same path"])
@pytest.mark.parametrize("factor", [0.99, 0.25])
def test_no_return_joins_a_readjusted_download_to_the_old_history(desk, name, factor):
    desk.configure(feed=DAILY)
    desk.deliver("old.csv", closes(slice(9)), "date,close")
    desk.deliver(name, closes(slice(5, 11), factor), "date,close")
    desk.deliver(name, closes(slice(6, 12), factor), "date,close")
    desk.configure(measures="minutes = [5]")  # measures every day again
    desk.project.ingest()
    assert desk.days() == approx([*RETURNS[:5], None, *RETURNS[6:]], abs=1e-3)
    assert desk.column("SELECT date FROM data_issues WHERE issue = 'two scales'") == [DAYS[5]]
    desk.deliver(name, closes(slice(12), factor), "date,close")
    assert desk.days() == approx(RETURNS, abs=1e-3)
    assert "two scales" not in desk.issues()


def test_readjusted_bars_in_the_middle_leave_two_seams(desk):
    for part, factor in ((slice(6), 1), (slice(2, 4), 0.995)):
        desk.load(*(row for day in DAYS[part] for row in bars(day, factor * walk(78))), header=BARS)
    assert [ret is None for ret in desk.days()] == [True, False, True, False, True, False]


def test_bars_that_overlap_by_one_readjusted_day_leave_a_seam(desk):
    for part, factor in ((slice(3), 1), (slice(2, 4), 0.99)):
        desk.load(*(row for day in DAYS[part] for row in bars(day, factor * walk(78))), header=BARS)
    assert [ret is None for ret in desk.days()] == [True, False, True, False]


def test_a_file_that_is_put_back_leaves_no_seam(desk):
    desk.configure(feed=DAILY)
    desk.deliver("a.csv", closes(slice(6)), "date,close")
    for factor in (1, 0.98, 1):
        desk.deliver("b.csv", closes(slice(6, 12), factor), "date,close")
    assert (desk.days(), desk.issues()) == (approx(RETURNS), {})


def test_a_correction_in_longer_bars_wins(desk):
    desk.load(*bars(DAY, [94] * 390, seconds=60), header=BARS)
    desk.load(*bars(DAY, [100] * 78), header=BARS)
    assert (desk.days("close"), list(desk.issues())) == ([100], ["conflict"])


@pytest.mark.parametrize("close", [94, 101])
def test_a_mended_close_goes_to_the_bars_that_win(desk, close):
    desk.load(*bars(DAY, [94] * 390, seconds=60), header=BARS)
    desk.load(*bars(DAY, [100] * 78), header=BARS)
    desk.override(f"X,{DAY},close,,,{close},The official close")
    assert desk.days("open, close") == [(100, close)]


def test_no_return_joins_adjusted_daily_closes_to_unadjusted_bars(desk):
    desk.configure(path="inbox/0.csv", more='[[feed]]\nname = "d"\npath = "inbox/d.csv"\n' + DAILY)
    desk.load(*bars(DAYS[1], [110] * 78), header=BARS)
    desk.deliver("d.csv", [f"{day},100" for day in DAYS[:4]], "date,close")
    assert (desk.days(), list(desk.issues())) == ([None, None, None, 0], ["closes differ"])


def test_two_corrected_days_are_no_adjustment(desk):
    desk.configure(feed=DAILY)
    desk.load(*closes(slice(4)), *closes(slice(4, 6), 0.9), *closes(slice(6, 12)), header="date,close")
    desk.load(*closes(slice(4, 6)), header="date,close")
    assert desk.days() == approx(RETURNS)


@pytest.mark.parametrize(
    "other",
    [lambda own: own * 1.001, lambda own: own + 0.01, lambda _: walk(780, seed=2, size=2e-4)],
    ids=["another market", "the ask", "another instrument"],
)
def test_ticks_at_two_levels_are_not_interleaved(desk, other):
    prices = walk(780, size=1e-4)
    desk.load(*spaced(DAY, other(prices), "09:30:07", 30))
    desk.load(*spaced(DAY, prices, seconds=30))
    assert (desk.days("status, ret_intraday"), list(desk.issues())) == ([("thin", None)], ["conflict"])
    assert desk.rejected() == {"superseded": 779}
    desk.project.forget("inbox/0.csv")
    assert (desk.days("status"), desk.issues()) == (["ok"], {})


@pytest.mark.parametrize("seed", range(3))
def test_ticks_of_one_market_add_up_however_they_are_shared_out(tmp_path, seed):
    rows = np.array(spaced(DAY, walk(2340, seed, 2e-4).round(2), seconds=10))
    parts = np.random.default_rng(seed).integers(0, 3, len(rows))
    whole, shared = Desk(tmp_path / "whole"), Desk(tmp_path / "shared")
    whole.load(*rows)
    for number, part in enumerate([*(rows[parts == part] for part in range(3)), rows[100:900]]):
        shared.write(f"{number}.csv", part)
    shared.project.ingest()
    assert (shared.rv(), shared.issues()) == (whole.rv(), {})


def test_bars_at_two_levels_that_take_turns_are_not_interleaved(desk):
    desk.load(*bars(DAY, 1.02 * walk(78)), header=BARS)
    desk.load(*bars(DAY, walk(78), "09:32"), header=BARS)
    assert (desk.days("status"), list(desk.issues())) == (["thin"], ["conflict"])


def test_a_corrected_copy_of_ticks_replaces_those_that_differ(desk):
    desk.load(*spaced(DAY, [100] * 78 + [102]))
    desk.load(*spaced(DAY, [100] * 78 + [101]))
    assert desk.days("close, ret_intraday") == [(101, approx(100 * math.log(1.01)))]
    assert list(desk.issues()) == ["conflict"]


@pytest.mark.parametrize("labels", [("4.25", "4.5"), ("2024-03-15T08:00:00Z", "2024-06-21T08:00:00Z")])
def test_two_series_told_apart_by_a_number_or_a_time_are_refused(desk, labels):
    prices = walk(390, size=1e-4) * np.tile([1, 1.01], 195)
    cells = [f"{price:.4f},{labels[at % 2]}" for at, price in enumerate(prices)]
    assert (
        "several series"
        in desk.deliver("a.csv", spaced(DAY, cells, seconds=60), "time,price,terms").refused[0]
    )


@pytest.mark.parametrize(("heading", "labels"), [("BuySell", "KV"), ("liquidity", ("Add", "Remove"))])
def test_a_column_that_follows_the_bounce_of_trades_is_no_second_series(desk, heading, labels):
    sides = np.random.default_rng(1).integers(0, 2, 390)
    cells = [
        f"{price * (1 + side / 1000):.4f},{labels[side]}"
        for price, side in zip(walk(390, size=1e-4), sides, strict=True)
    ]
    desk.load(*spaced(DAY, cells, seconds=60), header=f"time,price,{heading}")
    assert desk.days("status, ticks") == [("ok", 390)]
