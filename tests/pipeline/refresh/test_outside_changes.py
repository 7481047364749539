"""Events, calendars and other series, through whole projects of simulated daily files."""

import datetime as dt
import shutil

import exchange_calendars
import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from typer.testing import CliRunner

from support import trading_days
from volhouse.cli.app import app
from volhouse.models import History, Schedule, build, roll
from volhouse.models.calendar import Calendar, Event
from volhouse.pipeline import Project
from volhouse.pipeline.errors import SettingsError

DAYS = trading_days(112, "2023-06-28")  # early closes on days 3 and 104
EVENTS = [("A", DAYS[30], "after"), ("A", DAYS[70], "after"), ("A", DAYS[106], "16:05")]
VIEWS = ("forecasts", "var_forecasts", "var_horizons", "var_periods", "forecast_events", "missing_inputs")
SETTINGS = """
[[feed]]
name = "daily"
path = "inbox/{symbol}/*.csv"
kind = "daily"
variance_unit = "percent"
[instrument."*"]
calendar = "XNYS"
[instrument.A]
calendar = "XNYS"
inputs = ["V.X.close"]
[forecast]
models = ["blend", "riskmetrics"]
events = "events.csv"
overnight = "included"
window = 100
min_history = 100
refit_every = 4
levels = [0.05]
horizons = [3]
ar = 0
"""


def simulated(seed):
    random = np.random.default_rng(seed)
    volatility = np.exp(0.4 * np.sin(np.arange(len(DAYS)) / 9))
    close = 50 * np.exp((volatility * random.normal(size=len(DAYS))).cumsum() / 100)
    rv = volatility**2 * random.lognormal(0, 0.3, len(DAYS))
    return pl.DataFrame({"date": DAYS, "open": np.r_[50, close[:-1]], "close": close, "rv": rv})


SERIES = {
    "A": simulated(1),
    "B": simulated(2),
}
# Like implied volatility, it knows something of tomorrow.
SERIES["V.X"] = SERIES["A"].select("date", close=20 * pl.col("rv").shift(-1).fill_null(1) ** 0.1)


class Book:
    def __init__(self, root):
        self.root, self.project = root, Project(root)

    def start(self, events=EVENTS, settings=SETTINGS):
        self.root.mkdir()
        (self.root / "volhouse.toml").write_text(settings)
        return self.list(events)

    def configure(self, old, new):
        path = self.root / "volhouse.toml"
        path.write_text(path.read_text().replace(old, new, 1))

    def list(self, events):
        lines = [",".join(map(str, (*event, "")[:4])) + ",Earnings" for event in events]
        (self.root / "events.csv").write_text("\n".join(["symbol,date,when,known,event", *lines]))
        return self

    def deliver(self, symbol, first=0, end=None, rows=None):
        (folder := self.root / "inbox" / symbol).mkdir(parents=True, exist_ok=True)
        (SERIES[symbol] if rows is None else rows)[first:end].write_csv(folder / f"{first}.csv")
        return self

    def run(self, symbols=None):
        assert self.project.ingest().refused == []
        result = self.project.refresh(symbols)
        assert result.failed == []
        return result

    def read(self, *views):
        with self.project.snapshot() as query:
            return [query(f"FROM {view} ORDER BY ALL") for view in views or VIEWS]

    def assert_equals(self, other):
        for ours, theirs in zip(self.read(), other.read(), strict=True):
            assert_frame_equal(ours, theirs, check_exact=True)
        assert not self.project.pending().refresh

    def assert_equals_backfill(self):
        fresh = self.root.with_name("backfill")
        shutil.copytree(self.root, fresh, ignore=shutil.ignore_patterns("warehouse"))
        Book(fresh).run()
        self.assert_equals(Book(fresh))


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    book = Book(tmp_path_factory.mktemp("whole") / "book").start()
    assert book.deliver("A").deliver("B").deliver("V.X").run().warnings == []
    return book


@pytest.fixture
def book(whole, tmp_path):
    return Book(shutil.copytree(whole.root, tmp_path / "book", symlinks=True))


def test_blend_gets_the_events_the_exchanges_hours_and_the_input(whole):
    schedule = exchange_calendars.get_calendar("XNYS", start="2023-01-01", end="2024-12-31").schedule
    hours = (schedule["close"] - schedule["open"]).dt.total_seconds().to_numpy() / (6.5 * 3600)
    history = History(
        whole.project.sql("SELECT ret FROM daily WHERE symbol = 'A' ORDER BY date")["ret"].to_numpy(),
        np.r_[np.nan, SERIES["A"]["rv"][1:]],
        {"vix": SERIES["V.X"]["close"].to_numpy()},
        dates=np.array(DAYS),
        events=[Event(date, "earnings", "after") for _, date, _ in EVENTS],
        calendar=Calendar(schedule.index.to_numpy("datetime64[D]"), hours),
    )
    rolled = roll(build("blend", x=["vix"]), history, Schedule(100, 100, 4, (0.05,)))
    forecasts, marks = whole.read("forecasts", "forecast_events")
    assert forecasts.filter(symbol="A", model="blend")["sigma"].to_list() == pytest.approx(rolled.sigma)
    assert marks.rows() == [("A", "blend", DAYS[107], DAYS[106], "earnings", 1.0)]


def test_days_events_and_late_inputs_in_any_order_equal_one_backfill(whole, tmp_path):
    book = Book(tmp_path / "book").start(EVENTS[:2])
    result = book.deliver("A", 0, 107).deliver("B").deliver("V.X", 0, 103).run()
    lacking = (
        f"A lacked V.X.close at the close of 4 days up to {DAYS[106]}, and did without that value in blend."
    )
    assert result.warnings == [lacking]
    assert book.list(EVENTS).deliver("V.X", 105, 106).run(["V.X"]).symbols == ["A", "V.X"]
    assert book.read("missing_inputs")[0]["as_of"].to_list() == [DAYS[103], DAYS[104], DAYS[106]]
    status = CliRunner().invoke(app, ["status", "--project", str(book.root)]).stdout
    marked = [line.split()[:3] for line in status.splitlines() if line.rstrip().endswith("Earnings")]
    assert marked == [["A", model, str(DAYS[107])] for model in ("blend", "riskmetrics")]
    assert [line[3:] for line in status.splitlines() if line.startswith("A: ")] == [
        f"{DAYS[107]} is an event day (Earnings). Only the VaR of blend allows for it.",
        f"V.X.close was missing at the close of {DAYS[106]}, so blend did without that value.",
    ]
    book.deliver("V.X", 106).deliver("V.X", 103, 105).run(["A"])
    assert book.project.refresh(["A"]).forecasts == 0
    # Nothing after day 106 is stored of A, so no later day can have moved what the backfill made until then.
    made = pl.col("as_of") <= DAYS[106], pl.col("symbol") == "A"
    assert_frame_equal(*(each.read("forecasts")[0].filter(made) for each in (book, whole)), check_exact=True)
    book.deliver("A", 107).run()
    book.assert_equals(whole)


def test_a_corrected_input_replays_its_readers_from_that_day(book, whole):
    close = pl.when(pl.col("date") >= DAYS[108]).then(pl.col("close") * 1.2).otherwise("close")
    result = book.deliver("V.X", rows=SERIES["V.X"].with_columns(close=close)).run()
    assert result.forecasts == 4 + 4  # blend of A, and riskmetrics of the input itself
    moved = book.read("forecasts")[0].join(whole.read("forecasts")[0], on=["symbol", "sigma"], how="anti")
    assert moved.filter(symbol="A").select("model", "as_of").rows() == [("blend", day) for day in DAYS[108:]]


def test_a_withdrawn_input_is_missing_on_every_day(book):
    book.project.forget("inbox/V.X/0.csv")
    assert 'the input "V.X" is not in the warehouse' in book.project.refresh(["V.X"]).warnings[0]
    assert book.read("missing_inputs")[0]["as_of"].to_list() == DAYS[100:]


def test_an_edit_replays_only_what_it_can_move(book, whole):
    assert not book.list(EVENTS[::-1]).project.pending().refresh
    distant = [("A", dt.date(2024, 3, 1), ""), ("A", dt.date(1999, 1, 4), ""), ("BB", DAYS[50], "")]
    assert book.list([*EVENTS, *distant]).project.pending().refresh
    result = book.project.refresh()
    assert (result.forecasts, result.warnings) == (
        0,
        ["events.csv: the events of BB match no stored symbol."],
    )

    third_day, rumour = trading_days(4, str(DAYS[-1]))[-1], ("A", DAYS[104], "before", DAYS[110])
    book.list([*EVENTS, ("B*", third_day, "before"), rumour])
    assert book.project.refresh(["A"]).forecasts == 2
    assert book.project.refresh().forecasts == 3
    ours, before = (each.read("var_horizons")[0].filter(symbol="B", side="long") for each in (book, whole))
    assert ours["var"].item() < 1.3 * before["var"].item() < 0
    book.assert_equals_backfill()


def test_a_coming_holiday_reaches_the_newest_forecast(book, whole):
    book.configure('"XNYS"', f'"XNYS"\nholidays = [{trading_days(3, str(DAYS[-1]))[-1]}]')
    book.run()
    ours, before = (each.read("forecasts")[0].filter(symbol="B", model="blend") for each in (book, whole))
    assert (ours["sigma"] != before["sigma"]).to_list() == [False] * 11 + [True]


def test_a_bad_file_stops_the_refresh_and_loses_nothing(book, whole):
    (book.root / "events.csv").unlink()
    assert book.project.pending().refresh
    with pytest.raises(SettingsError, match=r"(?s)events\.csv.*Correct events in volhouse\.toml"):
        book.run()
    book.list(EVENTS).assert_equals(whole)


def test_portfolios_read_and_feed_other_series(book):
    tables = (
        '[portfolio.BOOK]\nweights = { A = 0.5, B = 0.5 }\ninputs = ["B.rv"]\n'
        '[model.led]\nbase = "constant-normal"\nmean_x = ["BOOK.ret"]\n'
    )
    book.configure('[forecast]\nmodels = ["blend", "riskmetrics"]', f'{tables}[forecast]\nmodels = ["led"]')
    warnings = book.run().warnings
    assert 'no model reads the inputs of A, BOOK. Add "blend" to [forecast] models.' in warnings
    returns = book.project.sql("PIVOT (SELECT symbol, date, ret FROM daily) ON symbol USING first(ret)")
    returns = returns.sort("date")
    history = History(returns["A"].to_numpy(), np.ones(len(DAYS)), {"book": returns["BOOK"].to_numpy()})
    rolled = roll(build("constant-normal", mean_x=["book"]), history, Schedule(100, 100, 4, (0.05,)))
    assert book.read("forecasts")[0].filter(symbol="A")["mean"].to_list() == pytest.approx(rolled.mean)


@pytest.mark.parametrize(
    ("new", "message"),
    [
        ('inputs = ["VIX"]', 'no series. Write a symbol and a column, as in "VIX.close"'),
        ('inputs = ["B.price"]', "names no column"),
        ('inputs = ["B.ret"]', "no positive level"),
        ('inputs = ["B.rv_weighted"]', r"not in \[measures\] library"),
        ('inputs = ["C.rv"]', "C, which is no instrument"),
        ('inputs = ["P.close"]\n[portfolio.P]\nB = 1', "A portfolio has: rv"),
        ('[model.m]\nbase = "blend"\nx = ["B.ret"]', "no positive level"),
    ],
)
def test_a_wrong_name_is_refused(tmp_path, new, message):
    settings = SETTINGS.replace('"*"', "B").replace('inputs = ["V.X.close"]', new)
    with pytest.raises(SettingsError, match=message):
        Project.open(Book(tmp_path / "book").start(settings=settings).root)
