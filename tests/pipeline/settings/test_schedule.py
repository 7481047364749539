import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from support import NEW_YORK, Desk, spaced
from volhouse.pipeline import SettingsError
from volhouse.pipeline.settings.schedule import FeedSchedule

quick = settings(max_examples=100, derandomize=True, deadline=None)


@quick
@given(st.integers(1, 366), st.sampled_from([("", 1), ("s", 1), ("m", 60), (" min", 60), ("d", 86400)]))
def test_an_interval_is_its_count_times_its_unit(count, unit):
    text, seconds = f"{count}{unit[0]}", count * unit[1]
    for form in (text, seconds, {"interval": text}, {"interval": seconds}):
        assert FeedSchedule.model_validate(form) == FeedSchedule(interval=seconds)


@quick
@given(st.lists(st.text("0123456789*/,-L#", min_size=1, max_size=4), min_size=4, max_size=6).map(" ".join))
def test_any_text_is_kept_as_cron_or_refused_with_a_remedy(text):
    try:
        assert FeedSchedule.model_validate(text).cron == text
    except ValidationError as error:
        assert "Use a cron expression" in str(error)


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ('"61 * * * *"', "bad minute"),
        ('"0 0 30 2 *"', "no schedule"),
        ('"* * * * * *"', "no schedule"),
        ("0", "from a second to a year"),
        ("nan", "from a second to a year"),
        ("true", "no interval"),
        ("{}", "either cron or interval"),
        ('{ cron = "@daily", interval = 5 }', "either cron or interval"),
        ('{ cron = "@daily", timezone = "EDT" }', "no time zone"),
        ('{ crom = "@daily" }', 'Did you mean "cron"'),
    ],
)
def test_a_wrong_schedule_is_refused_with_its_line(tmp_path, value, cause):
    with pytest.raises(SettingsError, match=rf"line 4: .*{cause}"):
        Desk(tmp_path, feed=f"schedule = {value}")


def test_a_schedule_makes_no_file_stale(tmp_path):
    desk = Desk(tmp_path)
    desk.load(*spaced("2024-03-08", [100, 101]))
    desk.configure(feed=f'symbol = "X"\n{NEW_YORK}\nschedule = "5m"\nsettle_seconds = 9')
    assert not desk.project.pending().ingest
