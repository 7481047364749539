"""How long work is spread over cores or machines, and how it reports its stages and its progress."""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext, suppress
from contextvars import ContextVar
from typing import Protocol, TypeVar

Job = TypeVar("Job")
Result = TypeVar("Result")

#: Called with a stage's name, the work done and the whole work, from any thread.
Progress = Callable[[str, float, float], None]
#: Called by a job with each further amount of its work that is done.
Advance = Callable[[float], None]
#: Starts a job, and returns a function that waits for its result.
Start = Callable[[Job], Callable[[], Result]]
#: Makes the block that `stage` runs in, from the stage's name.
Recorder = Callable[[str], AbstractContextManager[list[str]]]


class Cluster(Protocol):
    """Other processes, perhaps on other machines, that see the project's folder under the same path."""

    def slots(self) -> int:
        """How many jobs it runs at once."""
        ...

    def running(
        self, function: Callable[[Job, Advance], Result], advance: Advance
    ) -> AbstractContextManager[Start[Job, Result]]:
        """A block in which to start jobs. Those still waiting at its end are dropped."""
        ...


current_cluster: ContextVar[Cluster | None] = ContextVar("volhouse_cluster", default=None)
current_recorder: ContextVar[Recorder | None] = ContextVar("volhouse_recorder", default=None)

_BRIEF_TURN = 1e-4  # in seconds
_one_chore = threading.Lock()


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


def stage(name: str) -> AbstractContextManager[list[str]]:
    """A block that is one stage of a step, which a flow shows as a task.

    Add to its list a message for each part that failed while the stage carried on.
    """
    recorder = current_recorder.get()
    return nullcontext([]) if recorder is None else recorder(name)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def meanwhile(chore: Callable[[], object]) -> Iterator[None]:
    """Run a chore that only saves later work some time. If it fails, that work meets the same error."""

    def run() -> None:
        # Pure Python would keep the lock of the interpreter for 5 ms each time that native code returns.
        with _one_chore, suppress(Exception):
            usual = sys.getswitchinterval()
            sys.setswitchinterval(_BRIEF_TURN)
            try:
                chore()
            finally:
                sys.setswitchinterval(usual)

    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield
    finally:
        thread.join()


def ahead(source: Generator[Result], depth: int = 2) -> Generator[Result]:
    """The same items, of which a thread makes the next few while the caller works on one. None ends them."""
    with closing(source), ThreadPoolExecutor(1) as pool:
        coming = deque(pool.submit(next, source, None) for _ in range(depth))
        try:
            while (item := coming.popleft().result()) is not None:
                coming.append(pool.submit(next, source, None))
                yield item
        finally:
            pool.shutdown(cancel_futures=True)


def is_remote() -> bool:
    """Whether `spread` sends its jobs to a cluster, where one may die midway and be run again."""
    return current_cluster.get() is not None


def spread(
    function: Callable[[Job, Advance], Result],
    jobs: Iterable[Job],
    meter: Meter,
    *,
    at_once: int | None = None,
) -> Generator[Result]:
    """Run `function(job, advance)` for each job and yield the results in order, holding only a few.

    Jobs run on at most `at_once` threads, or on the current cluster, which needs them, their function and
    their results to be picklable, and safe to run twice.
    """
    if (cluster := current_cluster.get()) is None:
        workers = min(at_once or cores(), cores())
        place = _threads(function, meter, workers)
    else:
        workers = cluster.slots()
        place = cluster.running(function, meter.advance)
    waiting: deque[Callable[[], Result]] = deque()
    with place as start:
        for job in jobs:
            waiting.append(start(job))
            if len(waiting) > 2 * workers:
                yield waiting.popleft()()
        while waiting:
            yield waiting.popleft()()


@contextmanager
def _threads(
    function: Callable[[Job, Advance], Result], meter: Meter, count: int
) -> Iterator[Start[Job, Result]]:
    with ThreadPoolExecutor(count) as pool:
        try:
            yield lambda job: pool.submit(function, job, meter.advance).result
        except BaseException:
            meter.cancelled = True
            pool.shutdown(cancel_futures=True)
            raise
