import datetime as dt

import pytest

from volhouse.pipeline.alerts import send
from volhouse.pipeline.alerts.summary import summary_day
from volhouse.pipeline.settings.alerts import Alerts


@pytest.fixture
def at(desk, monkeypatch):
    """Gives the lines that are sent at this time in UTC. The summary is due at 07:30 in New York."""
    desk.alerts('summary = "07:30"\ntimezone = "America/New_York"\nkinds = []')

    def lines(time, patient=True):
        monkeypatch.setattr(send, "_now", lambda: dt.datetime.fromisoformat(f"2024-01-{time}Z"))
        send.send(desk.project, patient=patient)
        return [line for _, line in desk.hook.take()]

    return lines


@pytest.mark.parametrize(
    ("summary", "now", "day"),
    [
        ("07:30", "2024-07-01 11:29:59.5", None),
        ("07:30", "2024-07-01 11:30", 1),
        ("07:30", "2024-07-02 03:59", 1),
        ("07:30", "2024-07-02 04:00", None),
        (dt.time(0), "2024-07-02 04:00", 2),
        ("02:30", "2024-03-10 07:00", 10),  # a time that the clocks skip
        ("30 7 * * 1-5", "2024-07-06 12:00", None),  # a Saturday
    ],
)
def test_summary_is_due_from_its_time_to_midnight_in_its_zone(summary, now, day):
    alerts = Alerts(summary=summary, timezone="America/New_York")
    due = summary_day(alerts, dt.datetime.fromisoformat(f"{now}Z"))
    assert (due and due.day) == day


def test_summary_gives_the_var_and_its_date_once_a_day(desk, at):
    line = f"X, {desk.DAYS[31]}: 1% VaR −2.33% long, +2.33% short (riskmetrics)."
    times = ("02 12:29", "02 12:30", "02 18:00", "03 13:00")
    assert [at(time) for time in times] == [[], [line], [], [line]]


def test_summary_waits_for_a_refresh_unless_asked_for_and_gives_no_outdated_var(desk, at):
    desk.add(1)
    desk.project.ingest()
    assert at("02 12:30") == []
    lines = at("02 12:31", patient=False)
    assert lines[0] == "The health check fails, for 1 reason:"
    assert lines[1].startswith("X (riskmetrics): has data or settings that changed")
    assert lines[-1] == "There is no current VaR."


def test_summary_marks_a_stale_var_and_replaces_one_that_still_waits(desk, at):
    desk.hook.status = 500
    assert at("02 12:30") == []
    desk.hook.status = 200
    desk.configure(instrument='calendar = "XNYS"\nstale_hours = 1')
    desk.project.ingest()
    lines = at("03 12:30", patient=False)
    assert lines[1].startswith('Feed "vendor" is late')
    assert [line.partition(":")[0] for line in lines if "% VaR" in line] == [
        f"X, {desk.DAYS[31]}, OUT OF DATE"
    ]
