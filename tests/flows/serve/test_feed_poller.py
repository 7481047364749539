import pytest

from support import NEW_YORK, Desk, spaced
from volhouse.flows.serve.feed_poller import FeedPoller

ROWS = spaced("2024-03-08", [100, 101])


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path, feed=f'symbol = "X"\n{NEW_YORK}\nschedule = "@daily"')


def test_a_scheduled_feed_is_read_at_the_start_and_then_left_to_its_schedule(desk):
    poller, settings = FeedPoller(desk.project), desk.project.settings
    desk.write("missed.csv", ROWS)
    assert poller.feeds_to_read(settings) == ["vendor"]
    desk.project.ingest()
    poller.release(["vendor"])
    desk.write("early.csv", ROWS)
    assert not poller.files_changed(settings) and poller.feeds_to_read(settings) is None


def test_a_file_that_a_scheduled_run_left_does_not_wait_for_the_next(desk):
    poller, settings = FeedPoller(desk.project), desk.project.settings
    assert poller.feeds_to_read(settings) is None
    desk.write("growing.csv", ROWS)
    poller.owe(["vendor"])
    assert [poller.files_changed(settings) for _ in range(2)] == [True, False]
    assert poller.feeds_to_read(settings) == ["vendor"]
