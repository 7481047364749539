"""The view `var_periods`, on simulated days."""

import polars as pl
import pytest

SETTINGS = {"models": ["har-normal"], "ar": 0, "horizons": [3, 10], "refit_every": 4}


def changed(days, row, ret):
    return days.with_columns(ret=pl.when(pl.int_range(pl.len()) == row).then(ret).otherwise("ret"))


def test_periods_follow_each_other_and_hold_their_summed_return(new_house, simulate):
    days = changed(changed(simulate(days=75), 45, -40.0), 55, None)
    house = new_house(**SETTINGS).load(days)
    house.refresh()
    rows = house.read("var_periods", horizon=10, side="long", level=0.05)
    assert rows["as_of"].to_list() == days["date"][40::10].to_list()
    assert rows["date"].to_list() == [*days["date"][50::10], None]
    sums = [days["ret"][41:51].sum(), None, days["ret"][61:71].sum(), None]
    assert rows["ret"].to_list() == pytest.approx(sums)
    assert rows["breach"].to_list() == [True, None, sums[2] < rows["var"][2], None]


def test_a_period_that_starts_today_has_the_figures_of_var_horizons(new_house, simulate):
    house = new_house(**SETTINGS).load(simulate(days=51))
    house.refresh()
    newest = house.read("var_horizons", horizon=10)
    assert newest.height == 4
    assert house.read("var_periods", horizon=10, as_of=newest["as_of"][0])[newest.columns].equals(newest)


def test_updates_and_corrections_equal_a_backfill_and_move_no_earlier_var(new_house, simulate):
    days, stepwise, whole = simulate(days=85), new_house(**SETTINGS), new_house(**SETTINGS)
    stepwise.load(days[:50]).refresh()
    early = stepwise.read("var_periods").drop("date", "ret", "breach")
    stepwise.load(days[:51], days["date"][50]).refresh()
    stepwise.load(changed(days, 70, None), days["date"][51]).refresh()
    stepwise.load(days, days["date"][70]).refresh()
    whole.load(days).refresh()
    assert stepwise.read("var_periods").equals(whole.read("var_periods"))
    assert early.height and early.join(whole.read("var_periods"), on=early.columns, how="anti").is_empty()

    stepwise.forecast["horizons"] = [10]
    stepwise.refresh()
    assert stepwise.read("var_periods").equals(whole.read("var_periods", horizon=10))
