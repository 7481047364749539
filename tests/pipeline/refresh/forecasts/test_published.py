"""What was issued stays on record, and every day can be traced and withdrawn."""

import threading
import time

import pytest
from polars.testing import assert_frame_equal

from support import NEW_YORK, simulated_days, spaced
from volhouse.pipeline import SettingsError
from volhouse.pipeline.queries.backtest_reviews import published_backtests

DAYS = simulated_days(34)
DATES = list(DAYS)


@pytest.fixture
def live(desk):
    """A backfill of 31 days, refreshed."""
    desk.configure(forecast='models = ["riskmetrics"]\nmin_history = 20\nlevels = [0.01]')
    desk.deliver("history.csv", [row for day in DATES[:31] for row in DAYS[day]])
    assert desk.project.refresh().breaches == []
    return desk


def test_only_the_var_of_a_day_not_yet_observed_is_published(live):
    columns = "date, side, var, es"
    issued = live.rows(f"SELECT {columns} FROM published_var ORDER BY ALL")
    assert issued == live.rows(f"SELECT {columns} FROM var_forecasts WHERE date = ? ORDER BY ALL", DATES[31])
    assert len(issued) == 2


def test_a_correction_restates_the_forecasts_and_not_what_was_published(live):
    before = live.tables("published_var", "var_forecasts")
    live.deliver("history.csv", simulated_days(34, seed=2)[DATES[30]])
    live.project.refresh()
    assert not live.tables("var_forecasts")["var_forecasts"].equals(before["var_forecasts"])
    live.project.forget("inbox/history.csv")
    live.project.refresh()
    assert live.rows("FROM var_forecasts") == []
    assert_frame_equal(live.tables("published_var")["published_var"], before["published_var"])


def test_a_breach_is_told_once_and_counts_against_the_published_var(live):
    live.deliver("crash.csv", spaced(DATES[31], [70] * 79))
    (breach,) = live.project.refresh().breaches
    assert (breach["date"], breach["side"], breach["level"]) == (DATES[31], "long", 0.01)
    live.deliver("calm.csv", spaced(DATES[32], [70] * 79))
    assert live.project.refresh().breaches == []
    with live.project.snapshot() as query:
        tested = published_backtests(query, None).sort("side")
    assert tested.select("side", "days", "breaches").rows() == [("long", 2, 1), ("short", 2, 0)]


def test_the_settings_hash_follows_the_settings(live):
    live.configure(forecast='models = ["riskmetrics"]\nmin_history = 21\nlevels = [0.01]')
    live.deliver("next.csv", DAYS[DATES[31]])
    live.project.refresh()
    assert live.rows("SELECT count(DISTINCT date), count(DISTINCT settings_hash) FROM published_var") == [
        (2, 2)
    ]


def test_a_forgotten_file_stays_out_until_its_content_changes(live):
    before = live.tables("daily", "realized_variance", "forecasts")
    path = live.write("wrong.csv", spaced(DATES[10], [0, 90] * 30, "09:31") + DAYS[DATES[31]])
    live.project.ingest()
    live.project.refresh()
    assert live.project.forget(path) == ["X"]
    live.configure(name="renamed")
    live.project.ingest()
    live.project.refresh()
    for view, table in live.tables(*before).items():
        assert_frame_equal(table, before[view], check_exact=True)
    assert live.column("SELECT status FROM files WHERE path = 'inbox/wrong.csv'") == ["forgotten"]
    assert live.rejected() == {}
    assert live.deliver("wrong.csv", DAYS[DATES[31]]).ingested == ["inbox/wrong.csv"]


def test_forgetting_a_refused_file_ends_the_complaint(desk):
    assert desk.deliver("bad.csv", ["nonsense"], header="").refused
    with pytest.raises(SettingsError, match=r'Did you mean "inbox/bad\.csv"'):
        desk.project.forget("inbox/bda.csv")
    desk.project.forget("inbox/bad.csv")
    assert desk.project.ingest().refused == []


def test_a_file_that_is_still_growing_waits_when_asked_to_settle(desk):
    desk.configure(feed=f'symbol = "X"\n{NEW_YORK}\nsettle_seconds = 0.5')
    desk.write("done.csv", DAYS[DATES[0]])
    growing, stop = desk.write("growing.csv", DAYS[DATES[1]]), threading.Event()

    def grow():
        while not stop.is_set():
            with growing.open("a") as file:
                file.write(DAYS[DATES[1]][-1] + "\n")
            time.sleep(0.02)

    writer = threading.Thread(target=grow)
    writer.start()
    try:
        result = desk.project.ingest(settle=True)
    finally:
        stop.set()
        writer.join()
    assert (result.ingested, result.waiting) == (["inbox/done.csv"], ["inbox/growing.csv"])


def test_one_feed_can_be_ingested_alone(desk):
    desk.configure(path="inbox/a*", more=f'[[feed]]\nname = "b"\npath = "inbox/b*"\nsymbol = "Y"\n{NEW_YORK}')
    desk.write("a.csv", DAYS[DATES[0]])
    desk.write("b.csv", DAYS[DATES[0]])
    assert desk.project.ingest(["b"]).ingested == ["inbox/b.csv"]
    assert desk.project.pending().ingest
