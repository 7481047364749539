"""A desk's month under `serve`, in simulated prices: what people are told, and the tables at its end."""

import datetime as dt
import re
import shutil

import duckdb
import numpy as np
from polars.testing import assert_frame_equal

from launcher import Launcher, ready, wait_for
from receivers import TOKEN, Webhook
from support import NEW_YORK, Desk, spaced, trading_days
from volhouse.pipeline import Project
from volhouse.pipeline.warehouse.views import definitions

DATES = trading_days(62, "2023-04-03")
HISTORY = 41  # days before June 2023, whose 21 trading days are the month
LATE, STALLED, REFUSED, CRASH, DAMAGED, LAST = (HISTORY + day for day in (0, 1, 9, 11, 15, 20))
#: These tell how the files came, and so differ from those of a clean run.
AUDIT = {"feeds", "files", "published_var", "var_revisions"}

# Drawing would take most of the time, and has tests of its own.
WITHOUT_CHARTS = """
from volhouse.cli import main
from volhouse.pipeline.report import instrument_page
instrument_page.FIGURES = ()
main()
"""


def prices():
    """Each day's rows. Closes move by 1% before the month and by 0.4% in it, so only the crash breaches."""
    random, level, days = np.random.default_rng(1), np.log(100), []
    for index, date in enumerate(DATES):
        move = -0.06 if index == CRASH else (-1) ** index * (0.01 if index < HISTORY else 0.004)
        noise, share = random.normal(0, 0.0005, 79).cumsum(), np.linspace(0, 1, 79)
        days.append(spaced(date, np.exp(level + noise + share * (move - noise[-1])).round(4)))
        level += move
    return days


class Month:
    def __init__(self, folder, webhook):
        self.launcher, self.webhook, self.days = Launcher(folder), webhook, prices()
        self.desk = Desk(
            folder / "desk",
            feed=f'symbol = "X"\n{NEW_YORK}\nsettle_seconds = 0',
            path="inbox/*.csv",
            instrument='calendar = "XNYS"\nstale_hours = false',
            forecast='models = ["riskmetrics"]\nmin_history = 20\nhorizons = []',
            more='[export]\nto = "shared/risk.duckdb"\nviews = ["daily"]',
        )
        self.delivered, self.logs = 0, []

    def serve(self):
        self.process = self.launcher.python(
            "-c",
            WITHOUT_CHARTS,
            "serve",
            "--project",
            self.desk.root,
            "--port",
            0,
            VOLHOUSE_ALERT_URLS=self.webhook.url,
        )
        self.logs.append(self.process.output)
        ready(self.process)

    def wait(self, condition):
        return wait_for(condition, self.process)

    def write(self, day, rows):
        """By a rename, as a careful vendor does."""
        self.desk.write(".upload", rows).rename(self.desk.root / "inbox" / f"{DATES[day]}.csv")

    def deliver(self, last):
        """The days up to this one, in one file."""
        self.write(last, [row for rows in self.days[self.delivered : last + 1] for row in rows])
        self.delivered = last + 1

    def issued(self, day, revision=1):
        """Wait for that revision of the VaR made on this day."""
        query = "FROM var_revisions WHERE as_of = ? AND revision = ?"
        self.wait(lambda: self.desk.rows(query, DATES[day], revision))

    def told(self, subject, pattern):
        """Wait for an alert, which must be this one alone."""
        ((found, line),) = self.wait(self.webhook.take)
        assert found == subject and re.search(pattern, line), line


def play(month, volhouse):
    desk = month.desk
    month.deliver(LATE - 1)
    month.serve()
    month.issued(LATE - 1)

    # The next day's prices were due an hour ago, and those of the day after are not yet.
    due = dt.datetime.combine(DATES[LATE], dt.time(20), dt.UTC)
    hours = (dt.datetime.now(dt.UTC) - due) / dt.timedelta(hours=1) - 1
    desk.configure(instrument=f'calendar = "XNYS"\nstale_hours = {hours}')
    month.told("1 late feed", 'Feed "vendor" is late')
    assert volhouse("status", "--check", "--project", desk.root).status == 1
    month.deliver(LATE)
    month.issued(LATE)

    month.write(STALLED, month.days[STALLED][:-1])
    month.issued(STALLED)
    month.deliver(STALLED)
    month.issued(STALLED, revision=2)

    month.write(REFUSED, ["<html>Service unavailable</html>"])
    month.told("1 refused file", f"inbox/{DATES[REFUSED]}.csv")
    month.deliver(REFUSED)
    month.issued(REFUSED)

    # The receiver is down on the day of the crash, and `serve` is killed before it could try again.
    month.webhook.status, tries = 503, len(month.webhook.requests)
    month.deliver(CRASH)
    month.wait(lambda: len(month.webhook.requests) > tries and "could not send" in month.process.output())
    month.deliver(DAMAGED - 1)
    month.process.kill()
    month.process.wait()
    month.webhook.status = 200
    month.serve()
    month.told("1 VaR breach", rf"^X, {DATES[CRASH]}: the return of −6\.00% breached the long 1% VaR")
    month.issued(DAMAGED - 1)

    harmed = max((desk.root / "warehouse/current/realized_variance").glob("*.parquet")).resolve()
    with harmed.open("r+b") as file:
        byte = file.read(100)[-1]
        file.seek(99)
        file.write(bytes([byte ^ 1]))
    month.deliver(LAST)
    month.told("1 failure", rf"{re.escape(str(harmed))} .* volhouse verify --repair")
    assert volhouse("verify", "--project", desk.root).status == 1
    assert volhouse("verify", "--repair", "--project", desk.root).status == 0
    month.issued(LAST)


def test_a_month_of_troubles_ends_with_the_right_alerts_and_the_tables_of_a_clean_run(volhouse, tmp_path):
    with Webhook() as webhook:
        month = Month(tmp_path, webhook)
        desk = month.desk
        try:
            play(month, volhouse)
            month.wait(lambda: exported_days(desk) == len(DATES))
            page = desk.root / "report" / "instruments" / "X.html"
            month.wait(lambda: page.exists() and str(DATES[-1]) in page.read_text(encoding="utf-8"))
            month.process.terminate()
            assert month.process.wait(30) == 143
        finally:
            month.launcher.kill_all()
        assert webhook.take() == []
    assert not any(TOKEN in log() or "Traceback" in log() for log in month.logs)
    assert volhouse("status", "--check", "--project", desk.root).status == 0
    assert volhouse("verify", "--project", desk.root).status == 0
    revised = desk.rows("SELECT DISTINCT as_of, revision, cause FROM var_revisions WHERE revision > 1")
    assert revised == [(DATES[STALLED], 2, "data")]

    ignored = shutil.ignore_patterns("warehouse", ".*", "report", "shared")
    clean = Project.open(shutil.copytree(desk.root, tmp_path / "clean", ignore=ignored))
    clean.ingest()
    clean.refresh()
    with clean.snapshot() as query:
        for view, rows in desk.tables(*{view.name for view in definitions()} - AUDIT).items():
            assert_frame_equal(rows, query(f"FROM {view} ORDER BY ALL"), check_exact=True)


def exported_days(desk):
    if not (path := desk.root / "shared/risk.duckdb").exists():
        return 0
    with duckdb.connect(path, read_only=True) as connection:
        return connection.sql("SELECT count(*) FROM daily").fetchall()[0][0]
