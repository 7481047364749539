import io
import json

import numpy as np
import polars as pl
import pytest

from support import trading_days
from volhouse.models import Event, History, Schedule, build, fit, roll

DATES = np.busday_offset("2021-01-04", np.arange(204))
OWN = [Event(DATES[day], "earnings", "before") for day in (60, 130, 202)]
MODEL = ["--realized", "rv", "--model", "blend", "--ar", "0", "--events", "events.csv"]
ROLL = ["--returns", "r", *MODEL, "--min-history", "200", "--level", "0.01", "--refit-every", "9"]


@pytest.fixture
def days(tmp_path):
    """Simulated days, and a file of events in which BRK.B has `OWN`."""
    lines = [f"BRK.B,{event.date},earnings,BMO" for event in OWN] + [f"BRK,{DATES[201]},earnings,BMO"]
    (tmp_path / "events.csv").write_text("\n".join(["symbol,date,event,when", *lines]))
    random = np.random.default_rng(1)
    rv = random.lognormal(0, 0.4, len(DATES))
    returns = random.normal(0, rv**0.5)
    return pl.DataFrame({"date": DATES, "r": returns, "rv": rv, "vix": 20 * np.roll(rv, -1) ** 0.1})


def test_roll_takes_its_own_events_and_does_without_a_hole_in_an_input(volhouse, tmp_path, days):
    days = days.with_columns(days["vix"].scatter(200, None).scatter(9, -999))
    days.write_csv(tmp_path / "brk.b.csv")
    done = volhouse("roll", "brk.b.csv", *ROLL, "--x", "vix")
    assert 'column "vix" is empty or not positive in 2 rows, first on line 11' in done.err
    history = History(days["r"], days["rv"], {"vix": days["vix"]}, dates=DATES, events=OWN)
    rolled = roll(build("blend", x=["vix"]), history, Schedule(1000, 200, 9, (0.01,)))
    var = pl.read_csv(io.StringIO(done.out)).filter(side="long")["var"].to_numpy()
    assert var == pytest.approx(rolled.var[:, 0, 0])
    assert var.argmin() == 2  # made on day 201, for the event's


def test_roll_with_a_calendar_knows_the_early_close_and_the_holiday_before_it(volhouse, tmp_path, days):
    dates = [day for day in trading_days(260) if day.isoformat() < "2023-11-23"][-len(DATES) :]
    days.with_columns(date=pl.Series(dates)).write_csv(tmp_path / "BRK.csv")
    plain, known = (
        pl.read_csv(io.StringIO(volhouse("roll", "BRK.csv", *ROLL, *more).out)).row(-1, named=True)
        for more in ([], ["--calendar", "XNYS"])
    )
    assert (plain["date"], known["date"]) == ("2023-11-23", "2023-11-24")
    assert known["variance"] < 0.7 * plain["variance"]  # it has 54% of the hours


def test_roll_counts_a_day_locked_at_a_limit(volhouse, tmp_path, days):
    days.with_columns(days["r"].scatter(203, -10.0), days["rv"].scatter(203, 0.0)).write_csv(
        tmp_path / "X.csv"
    )
    done = volhouse("roll", "X.csv", *ROLL[:6], "--min-history", "200")
    assert "stands in for the variance of 1 day" in done.err
    rows = pl.read_csv(io.StringIO(done.out)).filter(side="long", level=0.01)
    assert rows["var"][-1] < rows["var"][-2]
    assert rows["realized"][-2] == 0


def test_fit_chooses_events_by_the_symbol_column(volhouse, tmp_path, days):
    days.with_columns(ticker=pl.lit("BRK.B")).write_csv(tmp_path / "BRK.csv")
    found = json.loads(volhouse("fit", "BRK.csv", "--column", "r", *MODEL, "--json").out)
    expected = fit(days["r"], "blend", realized=days["rv"], dates=DATES, events=OWN)
    assert found["params"] == pytest.approx(expected.params)


@pytest.mark.parametrize(
    ("name", "without", "more", "message"),
    [
        ("days.csv", [], [], 'it has events of BRK, BRK.B, and none of "days"'),
        ("BRK.csv", ["date"], [], "it has no dates"),
        ("BRK.csv", [], ["--model", "har-skst"], "har-skst takes no events"),
        ("BRK.csv", [], ["--x", "r"], 'the input "r" is often negative'),
        ("BRK.csv", [], ["--calendar", "XNYZ"], '"XNYZ" is no calendar'),
        ("BRK.csv", [], ["--calendar", "XNYS"], "closed on 6 of the file's dates, first on 2021-01-18"),
        ("BRK.csv", [], ["--events", "gone.csv"], "Correct --events"),
    ],
)
def test_roll_refuses_what_it_cannot_use(volhouse, tmp_path, days, name, without, more, message):
    days.drop(without).write_csv(tmp_path / name)
    done = volhouse("roll", name, *ROLL, *more)
    assert done.status and message in done.err
