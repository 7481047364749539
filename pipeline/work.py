"""How long work is spread over cores, and how it reports its progress."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Job = TypeVar("Job")
Result = TypeVar("Result")

#: Called with a stage's name, the work done and the whole work, from any thread.
Progress = Callable[[str, float, float], None]


class CancelledError(Exception):
    """Ends a job whose result nobody waits for any more."""


class Meter:
    """Adds up the progress of one stage, and lets its jobs stop early after an error or Ctrl-C."""

    def __init__(self, progress: Progress | None, stage: str, total: float) -> None:
        self._progress, self._stage, self._total = progress, stage, total
        self._done = 0.0
        self._lock = threading.Lock()
        self.cancelled = False
        self.advance(0)

    def advance(self, amount: float = 1) -> None:
        if self.cancelled:
            raise CancelledError
        if self._progress and self._total:
            with self._lock:
                self._done = min(self._done + amount, self._total)
                self._progress(self._stage, self._done, self._total)

    def finish(self) -> None:
        self.advance(self._total)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def spread(
    function: Callable[[Job, Callable[[float], None]], Result],
    jobs: Iterable[Job],
    meter: Meter,
    *,
    at_once: int | None = None,
) -> Iterator[Result]:
    """Run `function(job, advance)` on threads and yield the results in order, holding only a few."""
    workers = min(at_once or cores(), cores())
    running: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(workers) as pool:
        try:
            for job in jobs:
                running.append(pool.submit(function, job, meter.advance))
                if len(running) > 2 * workers:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
        except BaseException:
            meter.cancelled = True
            pool.shutdown(cancel_futures=True)
            raise
