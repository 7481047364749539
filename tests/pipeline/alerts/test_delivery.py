import base64
import datetime as dt
import errno
import json
import logging
import re
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import pytest
import requests
from hypothesis import given
from hypothesis import strategies as st

from receivers import TOKEN, MailServer, Webhook
from volhouse.pipeline.alerts import delivery, record
from volhouse.pipeline.alerts.addresses import Address
from volhouse.pipeline.alerts.messages import packed
from volhouse.pipeline.alerts.send import send, send_alerts
from volhouse.pipeline.alerts.service import Service

GONE = ("1 failure", "volhouse ingest failed. OSError: the share is gone")
NOW = dt.datetime(2024, 1, 2, tzinfo=dt.UTC)
MARKUP = "<!channel> <at>boss</at> @here *a*_b_ [c](d) <b>&"


def retry(desk):
    return send(desk.project, patient=False).warnings


def test_dead_address_neither_blocks_nor_repeats_the_others_and_catches_up(desk, caplog):
    caplog.set_level(1)
    with Webhook() as dead:
        desk.alerts(urls=[dead.url, desk.hook.url])
        dead.status = 503
        desk.fail()
        warning = (
            "could not send to address 1 of [alerts] urls: it answered with HTTP status 503. "
            "It has 1 alert waiting for the next try."
        )
        assert retry(desk) == retry(desk) == [warning]
        assert desk.hook.take() == [GONE]
        waiting = (desk.root / "warehouse/alerts/record.json").read_text()
        dead.status = 200
        assert retry(desk) == retry(desk) == []
        assert (dead.take(), desk.hook.take()) == ([GONE], [])
    assert TOKEN not in waiting + caplog.text + repr(desk.project.settings)
    assert {entry.name for entry in caplog.records} <= {"filelock"}
    caplog.clear()
    logging.getLogger("urllib3.connectionpool").debug("another's request")
    assert caplog.messages == ["another's request"]


def test_what_waits_for_a_mistyped_address_goes_to_the_mended_one(desk):
    desk.alerts(urls=["jsno://127.0.0.1/" + TOKEN])
    desk.fail()
    [warning] = send_alerts(desk.project)
    assert "Apprise cannot read it" in warning
    assert TOKEN not in warning
    desk.alerts(urls=[desk.hook.url + "/mended"])
    assert desk.told() == [GONE]


def test_addresses_come_from_the_environment_and_wait_for_a_process_that_has_them(desk, monkeypatch):
    with Webhook() as other:
        desk.alerts(urls=[f"json://risk:${{PASSWORD}}@127.0.0.1:{desk.hook.port}"])
        with monkeypatch.context() as patch:
            patch.setenv("VOLHOUSE_ALERT_URLS", f"{other.url}/1, {other.url}/2\n{other.url}/1")
            assert desk.told() == []
        desk.fail()
        assert "the environment variable PASSWORD is not set" in retry(desk)[0]
        monkeypatch.setenv("VOLHOUSE_ALERT_URLS", f"{other.url}/1 {other.url}/2")
        monkeypatch.setenv("PASSWORD", "p@ss/w%41rd#")
        assert retry(desk) == []
        assert (desk.hook.take(), other.take()) == ([GONE], [GONE, GONE])
    assert base64.b64decode(desk.hook.requests[0][1]["Authorization"][6:]) == b"risk:p@ss/w%41rd#"


def test_hanging_address_is_left_behind_and_then_left_alone_for_a_while(desk, monkeypatch):
    released = threading.Event()
    with Webhook() as hanging:
        hanging.before_answer, hanging.status = released.wait, 500
        desk.alerts(urls=[hanging.url])
        desk.fail()
        monkeypatch.setattr(delivery, "MOST_SECONDS", 0.2)
        assert "gave no answer in 0.2 seconds" in send_alerts(desk.project)[0]
        released.set()
        monkeypatch.setattr(delivery, "MOST_SECONDS", 25)
        [resumes] = [time for (root, _), (_, time) in delivery._pauses.items() if root == desk.root]
        monkeypatch.setattr(delivery, "time", SimpleNamespace(monotonic=lambda: resumes - 0.1))
        assert send_alerts(desk.project) == []
        monkeypatch.setattr(delivery, "time", SimpleNamespace(monotonic=lambda: resumes))
        assert "HTTP status 500" in send_alerts(desk.project)[0]


def test_two_senders_at_once_send_one_message(desk):
    desk.fail()
    arrived, released = threading.Semaphore(0), threading.Event()
    desk.hook.before_answer = lambda: (arrived.release(), released.wait())
    with ThreadPoolExecutor() as pool:
        senders = [pool.submit(send_alerts, desk.project) for _ in range(2)]
        assert arrived.acquire(timeout=30)
        arrived.acquire(timeout=0.3)  # time for the second to get through, if nothing held it back
        released.set()
    assert [sender.result() for sender in senders] == [[], []]
    assert desk.hook.take() == [GONE]


def test_many_alerts_make_three_messages_and_each_is_recorded_as_it_arrives(desk):
    with record.held_record(desk.root) as file:
        texts = [f"{number:04} {'x' * 90}" for number in range(2000)]
        file.record.queue("breaches", texts, dt.datetime.now(dt.UTC))
    path, sizes = desk.root / "warehouse/alerts/record.json", []

    def refuse_the_second():
        sizes.append(path.read_text().count('xxx"'))
        desk.hook.status = 500 if len(sizes) == 2 else 200

    desk.hook.before_answer = refuse_the_second
    assert len(retry(desk)) == 1
    assert sizes == [500, 500 - 41]  # 41 lines of 96 characters fit in 4,000, beside the title
    assert retry(desk) == []
    assert len(desk.hook.messages) == 1 + 3
    *listed, rest = (line for _, line in desk.hook.take())
    assert listed == texts[: len(listed)]
    assert rest == f"And {2000 - len(listed):,} more. See the view var_forecasts."
    assert desk.told() == []


@given(st.lists(st.integers(1, 1500), min_size=1, max_size=40), st.integers(0, 9), st.integers(160, 4000))
def test_messages_fit_and_account_for_every_alert(lengths, unlisted, limit):
    def fits(title, lines):
        return len(title) + len("\n".join(lines)) <= limit

    pile = record.Pile(alerts=[{"text": "x" * size, "noticed": NOW} for size in lengths], unlisted=unlisted)
    messages = packed(Path("desk"), "issues", pile, fits, NOW)
    assert len(messages) <= 3
    assert all(fits(title, lines) for title, lines, _ in messages)
    lines = [line for message in messages for line in message.lines]
    counts = [int(line.split()[1]) if line.startswith("And") else 1 for line in lines]
    assert sum(counts) == sum(message.settles for message in messages) == len(lengths) + unlisted


def test_delayed_alert_says_when_it_arose():
    pile = record.Pile(alerts=[{"text": "Late.", "noticed": NOW}])
    [message] = packed(Path("<@U1> *my_desk_"), "late", pile, lambda *_: True, NOW + dt.timedelta(1))
    assert message[:2] == ("volhouse U1 my_desk: 1 late feed", ["(As of 2024-01-02 00:00 UTC) Late."])


@pytest.mark.parametrize("harm", [lambda text: text[:40], lambda text: text.replace("2023", "2123")])
def test_damaged_record_is_told_and_brings_no_history(desk, harm):
    desk.add(-3)
    assert len(desk.update()) == 1
    path = desk.root / "warehouse/alerts/record.json"
    path.write_text(harm(path.read_text()))
    assert len(send_alerts(desk.project)) == 1
    [(_, line)] = desk.hook.take()
    assert line.startswith("The record of alerts was damaged")
    assert desk.told() == []


def test_full_disk_is_told_though_nothing_can_be_recorded(desk, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(record.disk, "replace_text", full)
        for _ in range(2):
            desk.fail()
            assert "so alerts may be repeated" in send_alerts(desk.project)[0]
    assert desk.told() == [GONE]


def test_project_without_addresses_keeps_no_record(unwatched):
    unwatched.configure(more="")
    unwatched.fail()
    assert unwatched.told() == []
    assert not (unwatched.root / "warehouse/alerts").exists()


def test_plain_webhook_keeps_its_path_and_query(hook):
    Service(Address("", f"http://127.0.0.1:{hook.port}/in/a%20b?token=x%2By&format=1")).send(
        "t", [MARKUP], urgent=True
    )
    assert hook.requests[0][0] == "/in/a%20b?token=x%2By&format=1"
    assert hook.messages == [("t", MARKUP)]


def test_mail_is_plain_text(desk):
    with MailServer() as server:
        desk.alerts(urls=[server.url])
        desk.fail(error=OSError(f"{MARKUP} Zürich\x1b\udcff"))
        assert send_alerts(desk.project) == []
    [mail] = server.mails
    assert (mail["To"], mail["Subject"]) == ("risk@example.com", "volhouse desk: 1 failure")
    assert mail.get_content_type() == "text/plain"
    assert mail.get_content().strip() == f"volhouse ingest failed. OSError: {MARKUP} Zürich\\x1b\\udcff"


@pytest.fixture
def posted(monkeypatch):
    """What Apprise would post to a service. Nothing leaves the process."""
    posts = []

    def keep(_session, request, **_):
        posts.append((request.url, json.loads(request.body)))
        response = requests.Response()
        response.status_code, response._content = 200, b"ok"
        return response

    monkeypatch.setattr(requests.Session, "send", keep)
    return posts


def test_slack_gets_no_markup_and_no_mention(posted):
    url = "https://hooks.slack.com/services/T000/B000/XXXX"
    Service(Address("", url)).send("t", [MARKUP], urgent=True)
    [(target, payload)] = posted
    assert (target, payload["mrkdwn"]) == (url, False)
    escaped = "&lt;!channel&gt; &lt;at&gt;boss&lt;/at&gt; @\u2060here *a*_b_ [c](d) &lt;b&gt;&amp;"
    assert payload["attachments"][0]["text"] == escaped


def test_teams_gets_no_markup_and_no_mention_within_its_limit(posted):
    url = "https://example.logic.azure.com/workflows/abc/triggers/manual/paths/invoke?api-version=1&sig=XXXX"
    service = Service(Address("", url))
    service.send("t", [MARKUP, "next"], urgent=True)
    card = posted[0][1]["attachments"][0]["content"]
    text = card["body"][-1]["text"]
    assert "entities" not in card["msteams"]
    assert not re.search(r"(?<!\\)[*_\[<]", text)
    assert text.replace("\\", "").replace("\u2060", "") == f"{MARKUP}\n\nnext"
    assert service.fits("t", ["x" * 900])
    assert not service.fits("t", ["*" * 900])
