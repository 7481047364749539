import pytest

from volhouse.flows.run_names import failure_outcome, ingest_outcome, refresh_outcome, run_name
from volhouse.pipeline import IngestResult, RefreshResult


@pytest.mark.parametrize(
    ("changes", "outcome"),
    [
        ({}, "nothing new"),
        ({"ingested": ["a", "b", "c"], "symbols": ["A"], "refused": ["d"]}, "3 files, 1 refused"),
        ({"refused": ["a", "b"], "unreadable": ["b"]}, "1 refused, 1 unreadable"),
        ({"symbols": ["A"], "waiting": ["a"]}, "measured A, 1 still changing"),
    ],
)
def test_an_ingest_is_named_by_its_files(changes, outcome):
    assert ingest_outcome(IngestResult(**vars(IngestResult([], [], 9, 0, 0, [], [])) | changes)) == outcome


@pytest.mark.parametrize(
    ("symbols", "failed", "outcome"),
    [("", "", "nothing new"), ("ABCDE", "", "A, B, C and 2 more"), ("A", "xy", "A; 2 models failed")],
)
def test_a_refresh_is_named_by_its_instruments(symbols, failed, outcome):
    assert refresh_outcome(RefreshResult(list(symbols), 0, 0, list(failed), [])) == outcome


def test_a_failure_gives_one_short_line():
    assert failure_outcome(OSError("the cause\nThe remedy.")) == "failed, the cause"
    assert failure_outcome(MemoryError()) == "failed, MemoryError"
    assert run_name("ingest", "x" * 500) == "ingest: " + "x" * 111 + "…"
