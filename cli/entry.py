"""The process around a command: its environment, its signals and its exit status."""

import atexit
import gc
import io
import os
import signal
import sys
from contextlib import suppress
from typing import NoReturn

from ..pipeline.errors import SettingsError, VolhouseError
from .app import app
from .terminal import complain

THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # of mallopt


def main(arguments: list[str] | None = None) -> None:
    limit_threads()
    if arguments is None:  # run as a program, where collecting garbage would cost most of a second
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        keep_freed_memory()
    signal.signal(signal.SIGTERM, _leave)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        app(arguments, prog_name="volhouse")
    except Exception as error:
        if os.environ.get("VOLHOUSE_DEBUG"):
            raise
        complain(_explain(error))
        sys.exit(2 if isinstance(error, SettingsError) else 1)


def limit_threads() -> None:
    """Give BLAS one thread: the models' matrices are small, and more would compete with parallel fits.

    The variables override one another, so a user who set any of them decides for all.
    """
    if not any(name in os.environ for name in THREAD_LIMITS):
        os.environ.update(dict.fromkeys(THREAD_LIMITS, "1"))


def keep_freed_memory() -> None:
    """glibc would hand each large array back to the system, and pay for its pages again with the next."""
    if sys.platform == "linux" and not any(name.startswith("MALLOC_") for name in os.environ):
        import ctypes

        with suppress(AttributeError):
            for option, size in ((_TRIM_THRESHOLD, 128 << 20), (_MMAP_THRESHOLD, 32 << 20)):
                ctypes.CDLL(None).mallopt(option, size)


def _leave(number: int, _frame: object) -> NoReturn:
    """Unwind as on Ctrl-C, so that locks, child processes and the cursor are put back."""
    sys.exit(128 + number)


def _explain(error: Exception) -> str:
    if isinstance(error, VolhouseError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    return (
        f"volhouse stopped on an unexpected {type(error).__name__}: {error}\n"
        "The warehouse keeps its last commit. For a traceback, run again with VOLHOUSE_DEBUG=1."
    )
