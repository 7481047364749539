"""Runs jobs in worker processes, for work that mostly holds the interpreter's lock, as a refit does.

A worker is a fresh interpreter. It reads pickled jobs from stdin, and answers each with its progress, then a
result. Forking is unsafe once polars has run, and multiprocessing's spawn would run the user's script
again. loky 3.7 avoids both, but its workers, busy or idle, were still running ten seconds after `kill -9` of
their parent, and the death of one failed the job of another too.
"""

import gc
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from functools import partial
from importlib import import_module
from queue import SimpleQueue
from typing import IO, Any, Self, cast

from .errors import VolhouseError
from .work import Advance, Job, Meter, Result, cores, is_remote, spread

_BOOT = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import serve; serve(sys.argv[1])"
_REPORT_SECONDS = 0.1


class Workers:
    """Each thread that calls `run` borrows a process. They end with the block."""

    def __init__(self) -> None:
        self._idle: list[subprocess.Popen[bytes]] = []
        self._started = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        while self._idle:
            _stop(self._idle.pop())

    def start(self, module: str) -> bool:
        """Start one for each core, which imports `module` meanwhile. False with one core or a cluster."""
        if not (self._started or is_remote()) and cores() > 1:
            self._started = True
            self._idle += [_start(module) for _ in range(cores())]
        return self._started

    def spread(
        self,
        function: Callable[[Job, Advance], Result],
        jobs: Iterable[Job],
        meter: Meter,
        if_ended: Callable[[Job, str], Result] | None = None,
    ) -> Generator[Result]:
        """As `work.spread`: in the workers if they were started, and else in turn. Close it before them.

        `if_ended` gives a job's result from the reason why its worker gave none.
        """
        if not self._started:
            return spread(function, jobs, meter, at_once=1)
        return spread(partial(self.run, function, if_ended=if_ended), jobs, meter)

    def run(
        self,
        function: Callable[[Job, Advance], Result],
        job: Job,
        advance: Advance,
        if_ended: Callable[[Job, str], Result] | None = None,
    ) -> Result:
        """`function(job, advance)` in a worker, whose error is raised here. All must be picklable."""
        try:
            process = self._idle.pop()
        except IndexError:
            process = _start(__name__)
        try:
            kind, answer = _exchange(process, (function, job), advance)
        except BaseException:
            _stop(process)
            raise
        if kind == "ended":
            _stop(process)
            if if_ended:
                return if_ended(job, f"its worker process ended with status {process.returncode}")
            raise VolhouseError(
                f"A worker process ended with status {process.returncode}, perhaps for lack of memory."
            )
        self._idle.append(process)
        if kind == "error":
            raise answer
        return answer


def _start(module: str) -> subprocess.Popen[bytes]:
    # In a session of its own, Ctrl-C reaches only the parent, which then stops it.
    return subprocess.Popen(
        [sys.executable, "-c", _BOOT, module, *map(str, sys.path)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        start_new_session=True,
    )


def _pipes(process: subprocess.Popen[bytes]) -> tuple[IO[bytes], IO[bytes]]:
    return cast(IO[bytes], process.stdin), cast(IO[bytes], process.stdout)


def _exchange(process: subprocess.Popen[bytes], call: object, advance: Advance) -> tuple[str, Any]:
    jobs, answers = _pipes(process)
    try:
        pickle.dump(pickle.dumps(call), jobs)
        jobs.flush()
    except OSError:
        return "ended", None
    while True:
        try:
            kind, answer, done = pickle.load(answers)
        except (EOFError, pickle.UnpicklingError):
            return "ended", None
        advance(done)
        if kind != "progress":
            return kind, answer


def _stop(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.wait()
    for pipe in _pipes(process):
        with suppress(OSError):
            pipe.close()


def serve(module: str) -> None:
    """The worker's side: answer jobs until the parent ends."""
    gc.set_threshold(100_000)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must stay out of the answers
    calls: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(calls,), daemon=True).start()
    import_module(module)
    done, due = 0.0, 0.0

    def send(kind: str, answer: object) -> None:
        nonlocal done, due
        message, done, due = pickle.dumps((kind, answer, done)), 0.0, time.monotonic() + _REPORT_SECONDS
        try:
            answers.write(message)
            answers.flush()
        except OSError:
            os._exit(0)

    def advance(amount: float) -> None:
        nonlocal done
        done += amount
        if time.monotonic() > due:
            send("progress", None)

    while call := calls.get():
        try:
            function, job = pickle.loads(call)
            send("result", function(job, advance))
        except Exception as error:
            send("error", _portable(error))


def _portable(error: Exception) -> Exception:
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return (VolhouseError if isinstance(error, VolhouseError) else RuntimeError)(str(error))


def _listen(calls: SimpleQueue[bytes]) -> None:
    """The pipe closes when the parent ends, however it ends, and so ends this process even in mid-job."""
    try:
        while True:
            calls.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)
