import pytest

from support import NEW_YORK, Desk, spaced
from volhouse.flows.serve.feed_poller import Lookout

ROWS = spaced("2024-03-08", [100, 101])


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path, feed=f'symbol = "X"\n{NEW_YORK}\nschedule = "@daily"')


def test_a_scheduled_feed_is_read_at_the_start_and_then_left_to_its_schedule(desk):
    lookout, settings = Lookout(desk.project), desk.project.settings
    desk.write("missed.csv", ROWS)
    assert lookout.feeds_to_read(settings) == ["vendor"]
    desk.project.ingest()
    lookout.release(["vendor"])
    desk.write("early.csv", ROWS)
    assert not lookout.files_changed(settings) and lookout.feeds_to_read(settings) is None


def test_a_file_that_a_scheduled_run_left_does_not_wait_for_the_next(desk):
    lookout, settings = Lookout(desk.project), desk.project.settings
    assert lookout.feeds_to_read(settings) is None
    desk.write("growing.csv", ROWS)
    lookout.owe(["vendor"])
    assert [lookout.files_changed(settings) for _ in range(2)] == [True, False]
    assert lookout.feeds_to_read(settings) == ["vendor"]
