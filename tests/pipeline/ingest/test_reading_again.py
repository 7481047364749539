"""What becomes of a delivered file that is read a second time."""

from support import spaced
from volhouse.pipeline.warehouse.store import Warehouse
from volhouse.pipeline.warehouse.tables import FILES

ROWS = spaced("2024-03-04", [100] * 78 + [101])


def test_rows_stay_in_use_when_their_file_is_now_refused_and_a_warning_says_so(desk):
    desk.load(*ROWS)
    desk.configure(feed='symbol = "X"')
    result = desk.project.ingest()
    assert (len(result.refused), desk.days("close")) == (1, [101])
    assert sum("volhouse forget inbox/0.csv" in warning for warning in result.warnings) == 1


def test_a_refusal_of_the_first_format_is_tried_once_more(desk):
    desk.configure(feed='symbol = "X"')
    desk.deliver("a.csv", ROWS)
    assert not desk.project.ingest().newly_refused
    with Warehouse.of(desk.root, desk.project.settings).writing() as transaction:
        # Format 1 had no order of arrival.
        transaction.overwrite(FILES, transaction.staged.read(FILES).with_columns(arrival=None))
    assert list(desk.project.ingest().newly_refused) == ["inbox/a.csv"]
    assert not desk.project.ingest().newly_refused


def test_reading_again_names_the_files_that_are_gone(desk):
    desk.load(*ROWS)
    (desk.root / "inbox/0.csv").unlink()
    assert desk.project.ingest().warnings == []
    (warning,) = desk.project.ingest(reread=True).warnings
    assert "gone: inbox/0.csv" in warning
