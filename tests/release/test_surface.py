"""A program written against a release keeps working in every later one."""

import pytest

from release.surface import broken, describe, facts, recorded


def test_nothing_that_was_released_has_gone():
    releases, present = recorded(), facts()
    assert "9a3573b" in releases
    for commit, released in releases.items():
        assert broken(released, present) == [], f"released at {commit}"


@pytest.mark.parametrize(
    ("later", "breaks"),
    [
        (lambda a, b=1, c=2: 0, False),
        (lambda a=0, b=1: 0, False),
        (lambda a: 0, True),
        (lambda a, c=2, b=1: 0, True),
        (lambda a, b=2: 0, True),
        (lambda a, *, b=1: 0, True),
        (lambda a, b=1, *, c: 0, True),
    ],
)
def test_additions_pass_and_changes_fail(later, breaks):
    assert bool(broken(set(describe("f", lambda a, b=1: 0)), set(describe("f", later)))) == breaks
