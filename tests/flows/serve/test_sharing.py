"""The export and the report of `serve`, without a server. The desk's month runs them with one."""

from types import SimpleNamespace

import httpx
import pytest

from receivers import Webhook
from support import NEW_YORK, Desk, spaced
from volhouse.flows.serve import sharing
from volhouse.flows.serve.troubles import Troubles
from volhouse.pipeline.alerts.send import send_alerts
from volhouse.pipeline.report import pages


@pytest.fixture
def desk(tmp_path, monkeypatch):
    monkeypatch.setattr(pages, "instrument_page", lambda _, instrument, __: instrument.symbol)
    monkeypatch.setattr(pages, "_write_assets", lambda _: None)
    desk = Desk(
        tmp_path / "desk",
        feed=NEW_YORK,
        instrument='calendar = "XNYS"\nstale_hours = 1e6',
        more='[export]\nto = "out/daily.csv"\nviews = ["daily"]',
    )
    rows = [f"{symbol},{row}" for symbol in "ABC" for row in spaced("2024-03-08", [100, 101] * 39)]
    desk.load(*rows, header="symbol,time,price")
    return desk


@pytest.fixture
def told(desk, monkeypatch):
    def take():
        assert send_alerts(desk.project) == []
        return webhook.take()

    with Webhook() as webhook:
        monkeypatch.setenv("VOLHOUSE_ALERT_URLS", webhook.url)
        yield take


def share(desk):
    return sharing.share(desk.project, as_flow=False)


def test_a_failing_export_is_told_once_stops_no_report_and_is_tried_again(desk, told):
    (obstacle := desk.root / "out").touch()
    assert [share(desk).done for _ in range(2)] == [["export failed", "4 report pages"], ["export failed"]]
    ((subject, line),) = told()
    assert subject == "1 failure" and "daily.csv" in line
    obstacle.unlink()
    assert (share(desk).done, told()) == (["exported"], [])


def test_a_report_that_takes_too_long_is_written_in_turns(desk, told, monkeypatch):
    monkeypatch.setattr(sharing, "REPORT_SECONDS", -1)
    turns = [(share(desk).finished, len(list(desk.root.glob("report/instruments/*")))) for _ in range(3)]
    assert turns == [(False, 1), (False, 2), (True, 3)]
    assert (share(desk).done, told()) == ([], [])


def test_each_outage_of_the_server_is_told_once_and_without_its_password(desk, told):
    shown = []
    troubles = Troubles(desk.project, SimpleNamespace(trouble=shown.append))
    for _outage in range(2):
        for _turn in range(3):
            troubles.set("server", httpx.ConnectError("http://me:hunter2@127.0.0.1/api"))
            troubles.queue_alert()
        ((_, line),) = told()
        assert "Prefect server failed" in line and "hunter2" not in line
        troubles.clear("server")
        troubles.queue_alert()
    assert len(shown) == 2 and told() == []
