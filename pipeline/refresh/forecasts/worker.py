"""A worker process. It reads pickled jobs from stdin, and answers each with counts of days, then a result."""

import os
import pickle
import sys
import threading
from queue import SimpleQueue
from typing import Any, BinaryIO

from ....models.fitting.shared_fits import sharing_fits
from .job import Job, run_job

_DAYS_PER_REPORT = 20


def serve() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must stay out of the answers
    jobs: SimpleQueue[Job] = SimpleQueue()
    threading.Thread(target=_listen, args=(jobs,), daemon=True).start()
    with sharing_fits():
        while True:
            _answer(jobs.get(), answers)


def _listen(jobs: SimpleQueue[Job]) -> None:
    """The pipe closes when the parent ends, however it ends, and so ends this process even in mid-job."""
    try:
        while True:
            jobs.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


def _answer(job: Job, answers: BinaryIO) -> None:
    days = 0

    def send(message: Any) -> None:
        try:
            pickle.dump(message, answers)
            answers.flush()
        except OSError:
            os._exit(0)

    def on_day() -> None:
        nonlocal days
        days += 1
        if days % _DAYS_PER_REPORT == 0:
            send(days)

    send(run_job(job, on_day))
