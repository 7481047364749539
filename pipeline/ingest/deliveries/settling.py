"""Tell the files that have stopped changing from those still being written."""

import time
from contextlib import suppress

from .survey import Arrival


def settled_stamps(arrivals: list[Arrival]) -> set[tuple[str, str]]:
    """Wait each feed's `settle_seconds`, and return the paths and stamps that stayed as they were.

    A file's own time cannot tell, since copying may preserve it.
    """
    start, settled = time.monotonic(), set()
    for arrival in sorted(arrivals, key=lambda arrival: arrival.feed.settle_seconds):
        time.sleep(max(0.0, start + arrival.feed.settle_seconds - time.monotonic()))
        with suppress(OSError):
            if arrival.source.current_stamp() == arrival.source.stamp:
                settled.add((arrival.source.path, arrival.source.stamp))
    return settled
