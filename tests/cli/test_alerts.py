import pytest

from receivers import TOKEN, Webhook
from volhouse.pipeline.ingest.deliveries import survey


@pytest.fixture
def hook(volhouse, monkeypatch):
    # A real command is a process of its own, and so knows of no pause after an earlier one's failed send.
    monkeypatch.setattr("volhouse.pipeline.alerts.delivery.LONGEST_PAUSE", 0)
    with Webhook() as webhook:
        monkeypatch.setenv("VOLHOUSE_ALERT_URLS", webhook.url)
        yield webhook


def subjects(hook):
    return [subject for subject, _ in hook.take()]


def test_test_message_says_whether_it_arrived(volhouse, delivered, hook, monkeypatch):
    sent = volhouse("alerts", "--test", "--project", delivered)
    assert (sent.status, sent.out) == (0, "Sent 1 message to address 1 of VOLHOUSE_ALERT_URLS.\n")
    assert [title for title, _ in hook.messages] == ["volhouse risk desk: test"]
    hook.status = 404
    failed = volhouse("alerts", "--test", "--project", delivered)
    assert (failed.status, failed.out) == (1, "")
    assert "HTTP status 404" in failed.err
    assert TOKEN not in failed.err
    monkeypatch.delenv("VOLHOUSE_ALERT_URLS")
    assert volhouse("alerts", "--test", "--project", delivered).status == 2


def test_failed_send_fails_no_run_and_an_idle_run_sends_what_waits(volhouse, loaded, hook):
    hook.status = 500
    refreshed = volhouse("refresh", "--project", loaded)
    assert refreshed.status == 0
    assert "Warning: could not send to address 1" in refreshed.err
    assert volhouse("alerts", "--project", loaded).status == 1
    hook.status = 200
    assert volhouse("run", "--project", loaded).out == "Nothing new to ingest or refresh.\n"
    assert subjects(hook) == ["1 late feed"]
    assert volhouse("alerts", "--project", loaded).out == "No alert is waiting.\n"


def test_commands_tell_of_refusals_unreadable_feeds_and_wrong_settings(volhouse, loaded, hook, monkeypatch):
    monkeypatch.chdir(loaded)
    assert volhouse("forget", "inbox/mistyped.csv").status == 2
    assert subjects(hook) == ["1 late feed"]
    (loaded / "inbox/BAD.csv").write_text("what\nnonsense\n")
    assert volhouse("ingest").status == volhouse("run").status == 1
    assert subjects(hook) == ["1 refused file"]

    def unreachable(*_):
        raise OSError("the share is gone")

    for _ in range(2):
        with monkeypatch.context() as patch:
            patch.setattr(survey, "find_files", unreachable)
            assert volhouse("run").status == volhouse("ingest").status == 1
        [(_, line)] = hook.take()
        assert line.startswith("volhouse ingest failed. inbox/{symbol}.csv: it cannot be read (the share")
        volhouse("run")

    with (loaded / "volhouse.toml").open("a") as settings:
        settings.write("[oops\n")
    assert volhouse("ingest").status == volhouse("refresh").status == volhouse("alerts").status == 2
    [(_, line)] = hook.take()
    assert line.startswith("The settings cannot be used.")
