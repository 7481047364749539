import io
import json
from datetime import date

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy.stats import norm

from volhouse.models import fit


@pytest.fixture
def table():
    """Simulated GARCH returns on weekdays, with a noisy measure of each day's variance."""
    random, variance, rows = np.random.default_rng(1), 1.0, []
    for day in np.busday_offset("2020-01-01", np.arange(400)).tolist():
        ret = variance**0.5 * random.normal()
        rows.append((day, ret, variance * random.lognormal(0, 0.3)))
        variance = 0.05 + 0.15 * ret**2 + 0.8 * variance
    return pl.DataFrame(rows, ["date", "r", "rv"], orient="row")


@pytest.fixture
def run(volhouse, tmp_path):
    def command(frame, line, **dialect):
        frame.write_csv(tmp_path / "days.csv", **dialect)
        name, *arguments = line.split()
        return volhouse(name, "days.csv", *arguments)

    return command


def test_a_constant_normal_fit_is_the_sample_s_mean_and_variance(run, table):
    found = json.loads(run(table, "fit --column r --model constant-normal --json --horizon 3").out)
    returns = table["r"].to_numpy()
    assert found["params"] == approx({"mu": returns.mean(), "sigma2": returns.var()}, rel=1e-4)
    assert found["stderr"] == approx({"mu": returns.std() / 20, "sigma2": returns.var() / 200**0.5}, rel=1e-3)
    assert found["loglik"] == approx(norm.logpdf(returns, returns.mean(), returns.std()).sum())
    assert found["criteria"]["aic"] == approx(4 - 2 * found["loglik"])
    assert found["forecast"]["variance"] == approx([returns.var()] * 3, rel=1e-4)


def test_a_spreadsheet_s_file_newest_first_fits_alike(run, table):
    line = "fit --column r --model garch-normal --json"
    clean = run(table, line)
    assert (
        run(table.reverse(), line, separator=";", decimal_comma=True, date_format="%d.%m.%Y").out == clean.out
    )
    assert json.loads(clean.out)["converged"]


def test_the_summary_shows_a_fixed_parameter_and_the_diagnostics(run, table):
    shown = run(table, "fit --column 2 --model aparch-normal --fix delta=2 --diagnostics").out
    assert [line.split() for line in shown.splitlines() if line.startswith("delta")] == [
        ["delta", "2", "fixed"]
    ]
    assert "Jarque" in shown
    assert "Nyblom" in run(table, "fit --column r --model garch-normal --diagnostics").out


@pytest.mark.parametrize(
    ("change", "options", "status", "cause"),
    [
        (pl.when(pl.int_range(400) != 7).then("r"), "", 1, "inside the series, the first at line 9"),
        (pl.lit(0.5), "", 1, "constant"),
        (pl.when(pl.int_range(400) < 12).then("r"), "", 1, "too few rows: 12"),
        (100 + pl.col("r").cum_sum(), "", 1, "looks like prices"),
        (pl.when(pl.int_range(400) % 3 == 0).then("r").otherwise(0.0), "", 1, "did not converge"),
        (pl.col("r"), "--fix zeta=1", 2, "zeta"),
        (pl.col("r"), "--x none", 2, 'no column "none"'),
        (pl.col("r"), "--model har-skst", 2, "--realized"),
    ],
)
def test_bad_input_names_its_cause_and_shows_no_answer(run, table, change, options, status, cause):
    result = run(table.with_columns(r=change), f"fit --column r --model garch-normal {options}")
    assert (result.status, result.out) == (status, "")
    assert cause in result.err


def test_roll_gives_riskmetrics_by_arithmetic_and_ends_with_tomorrow(run, table):
    result = run(table, "roll --returns r --realized rv --model riskmetrics --min-history 398 --level 0.01")
    rows = pl.read_csv(io.StringIO(result.out), try_parse_dates=True).filter(side="long")
    weights = 0.06 * 0.94 ** np.arange(400)[::-1]
    assert rows["var"][-1] == approx(norm.ppf(0.01) * (weights @ table["r"].to_numpy() ** 2) ** 0.5)
    assert rows["date"].to_list() == [*table["date"][-2:], date(2021, 7, 14)]
    assert rows["realized"].to_list() == [*table["rv"][-2:], None]
    assert rows["breach"].to_list() == [*(table["r"][-2:] < rows["var"][:2]), None]


def test_roll_over_ten_days_prints_periods_that_do_not_overlap(run, table):
    line = "roll --returns r --realized rv --model constant-normal --ar 0 --min-history 375 --level 0.01"
    daily, periods = (
        pl.read_csv(io.StringIO(run(table, line + more).out), try_parse_dates=True).filter(side="long")
        for more in ("", " --horizon 10")
    )
    assert periods.columns == daily.columns
    assert periods["as_of"].to_list() == table["date"][374::10].to_list()
    assert periods["date"].to_list() == [*table["date"][384::10], date(2021, 7, 20)]
    for name, column in (("ret", "r"), ("realized", "rv")):
        assert periods[name].to_list() == approx(
            [*(table[column][day : day + 10].sum() for day in (375, 385)), None]
        )
    past = table["r"][:375].to_numpy()
    assert periods["variance"][0] == approx(10 * past.var(), rel=1e-4)
    assert periods["var"][0] == approx(norm.ppf(0.01, 10 * past.mean(), 10**0.5 * past.std()), rel=0.015)


def test_arfima_fits_the_nile_s_level(volhouse, market_data):
    nile = market_data / "daily" / "nile.csv"
    found = json.loads(
        volhouse("fit", nile, "--column", "level", "--model", "arfima", "--ma", 1, "--json").out
    )
    assert (found["params"]["d"], found["params"]["ma1"]) == approx((0.35267, 0.07188), abs=1e-4)
    assert found["loglik"] == approx(-3757.2704, abs=1e-3)


def test_an_infinite_first_value_is_not_taken_for_an_empty_one(table):
    with pytest.raises(ValueError, match="the first at index 0"):
        fit(np.append(np.inf, table["r"]))
