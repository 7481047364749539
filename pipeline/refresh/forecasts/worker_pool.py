"""Runs jobs in worker processes, since a refit holds the interpreter's lock for most of its time.

A worker is a fresh interpreter. It reads pickled jobs from stdin, and answers each with counts of days, then
a result. Forking is unsafe once polars has run, and multiprocessing's spawn would run the user's script
again. loky 3.7 avoids both, but its workers, busy or idle, were still running ten seconds after `kill -9` of
their parent, and the death of one failed the job of another too.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from queue import SimpleQueue
from typing import IO, Self, cast

from ....models.fitting.shared_fits import sharing_fits
from ....models.rolling import Rolled
from .job import Job, run_job

_BOOT = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_DAYS_PER_REPORT = 20


class Workers:
    """Each thread that calls `run` borrows a process. They start on demand, and end with the block.

    A thread gets its last process again if that is idle, since it holds the fits that the next job may share.
    """

    def __init__(self) -> None:
        self._idle: dict[int, subprocess.Popen[bytes]] = {}  # by the thread that used it last
        self._lock = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        while self._idle:
            _stop(self._idle.popitem()[1])

    def run(self, job: Job, on_day: Callable[[], None]) -> Rolled | str:
        """What `run_job` gives, or the reason why its process gave no answer."""
        thread = threading.get_ident()
        with self._lock:
            process = self._idle.pop(thread, None) or (self._idle.popitem()[1] if self._idle else _start())
        try:
            result = _exchange(process, job, on_day)
        except BaseException:
            _stop(process)
            raise
        if result is None:
            _stop(process)
            return f"its worker process ended with status {process.returncode}"
        with self._lock:
            self._idle[thread] = process
        return result


def _start() -> subprocess.Popen[bytes]:
    # In a session of its own, Ctrl-C reaches only the parent, which then stops it.
    return subprocess.Popen(
        [sys.executable, "-c", _BOOT, *map(str, sys.path)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        start_new_session=True,
    )


def _pipes(process: subprocess.Popen[bytes]) -> tuple[IO[bytes], IO[bytes]]:
    return cast(IO[bytes], process.stdin), cast(IO[bytes], process.stdout)


def _exchange(process: subprocess.Popen[bytes], job: Job, on_day: Callable[[], None]) -> Rolled | str | None:
    jobs, answers = _pipes(process)
    try:
        pickle.dump(job, jobs)
        jobs.flush()
    except OSError:
        return None
    reported = 0
    while True:
        try:
            message = pickle.load(answers)
        except (EOFError, pickle.UnpicklingError):
            return None
        done = message if isinstance(message, int) else job.days
        for _ in range(done - reported):
            on_day()
        reported = done
        if not isinstance(message, int):
            return message


def _stop(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.wait()
    for pipe in _pipes(process):
        with suppress(OSError):
            pipe.close()


def serve() -> None:
    """The worker's side: answer jobs until the parent ends."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must stay out of the answers
    jobs: SimpleQueue[Job] = SimpleQueue()
    threading.Thread(target=_listen, args=(jobs,), daemon=True).start()

    def send(message: int | Rolled | str) -> None:
        try:
            pickle.dump(message, answers)
            answers.flush()
        except OSError:
            os._exit(0)

    def on_day() -> None:
        if (done := next(days)) % _DAYS_PER_REPORT == 0:
            send(done)

    with sharing_fits():
        while True:
            days = count(1)
            send(run_job(jobs.get(), on_day))


def _listen(jobs: SimpleQueue[Job]) -> None:
    """The pipe closes when the parent ends, however it ends, and so ends this process even in mid-job."""
    try:
        while True:
            jobs.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)
