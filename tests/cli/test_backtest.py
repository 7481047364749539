"""`volhouse backtest` for a period and in sample, on simulated prices."""

import datetime as dt

import numpy as np
import pytest

from volhouse.pipeline import Project
from volhouse.pipeline.queries.in_sample import fitted_outcomes
from volhouse.pipeline.warehouse.store import Warehouse


def first_long_row(out):
    return next(line.split() for line in out.splitlines() if " long " in line)


def test_a_verdict_leads_and_the_tables_are_of_one_level(volhouse, loaded):
    days, periods = (
        Project.open(loaded)
        .sql("""SELECT max(days), (SELECT count(DISTINCT date)
        FROM var_periods) FROM backtests""")
        .row(0)
    )
    for choice, level, needed in (((), "1%", "5% VaR needs 200"), (("--level", 0.025), "2.5%", "needs 400")):
        out = volhouse(
            "backtest", "LONG", "--model", "riskmetrics", "--brief", *choice, "--project", loaded
        ).out
        assert out.startswith(f"LONG\n\nriskmetrics cannot be judged yet. It has {days} days")
        assert needed in " ".join(out.split()) and len(out.splitlines()) < 25
        rows = [line.split()[2:4] for line in out.splitlines() if " long " in line]
        assert rows == [[level, str(days)], [level, str(periods)]]


def test_a_period_includes_both_of_its_ends(volhouse, loaded):
    counts = Project.open(loaded).sql("""SELECT count(*), count_if(breach) FROM var_forecasts
        WHERE side = 'long' AND level = 0.05 AND date BETWEEN '2024-07-01' AND '2024-08-15'""")
    period = "--from", "2024-07-01", "--to", "2024-08-15"
    out = volhouse("backtest", *period, "--detail", "--project", loaded).out
    assert first_long_row(out)[3:5] == [str(count) for count in counts.row(0)]
    assert "the same 33 days, 2024-07-01 to 2024-08-15" in out


def test_the_stored_tables_are_those_computed_for_their_days(volhouse, loaded):
    stored = volhouse("backtest", "LONG", "--project", loaded).out  # a script gets the detail unasked
    whole = volhouse("backtest", "LONG", "--from", "2020-01-01", "--detail", "--project", loaded).out
    assert stored.split("Models compared")[0] in whole.replace(", from 2020-01-01", "")
    august = volhouse("backtest", "LONG", "--to", "2024-08-31", "--detail", "--project", loaded).out
    assert stored.split("Models compared")[1] in august


def test_an_empty_period_says_so(volhouse, loaded):
    result = volhouse("backtest", "--to", "2020-01-01", "--project", loaded)
    assert (result.status, result.out.startswith("No backtest in this period")) == (0, True)


def test_in_sample_is_labelled_judges_every_day_and_stores_nothing(volhouse, loaded):
    before = max(loaded.glob("warehouse/snapshots/gen=*"))
    out = volhouse("backtest", "--in-sample", "--project", loaded).out
    assert "LONG, IN SAMPLE" in out and "riskmetrics is left out: it has 4 usable days, needs 100" in out
    days = Project.open(loaded).sql("SELECT count(ret) FROM daily WHERE symbol = 'LONG'").item()
    assert first_long_row(out)[3] == str(days)
    assert max(loaded.glob("warehouse/snapshots/gen=*")) == before


def test_in_sample_riskmetrics_is_its_recursion(loaded):
    settings = Project.open(loaded).settings
    with Warehouse(loaded / "warehouse", settings.warehouse).reading() as snapshot:
        rows = fitted_outcomes(snapshot, settings, "LONG", "riskmetrics").filter(side="long", level=0.05)
    ret, variance, var = rows.select("ret", "variance", "var").to_numpy().T
    assert rows["date"][-1] == dt.date(2024, 9, 27)
    assert variance[1:] == pytest.approx(0.94 * variance[:-1] + 0.06 * ret[:-1] ** 2)
    assert var == pytest.approx(-1.6448536 * np.sqrt(variance))


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [
        (("--from", "2024-09-01", "--to", "2024-08-01"), "Swap them"),
        (("--from", "1/9/2024"), "--from"),
        (("--published", "--in-sample"), "Choose"),
        (("--model", "riskmetric"), 'Did you mean "riskmetrics"?'),
        (("--level", "1"), "0.05, 0.025"),
    ],
)
def test_wrong_choices_exit_2(volhouse, loaded, arguments, hint):
    result = volhouse("backtest", *arguments, "--project", loaded)
    assert (result.status, result.out, hint in result.err) == (2, "", True)
