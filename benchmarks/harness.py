"""What the benchmarks share: measuring a whole process, simulated tick files, and the tables of results.

The benchmark's own process must stay small, because Linux starts a child's peak memory at its parent's.
So nothing heavy is imported here, except in a process of its own.
"""

import json
import os
import platform
import shlex
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date, timedelta
from multiprocessing import get_context
from pathlib import Path
from typing import Any, TypeVar

import psutil

Command = Sequence[str | Path]
T = TypeVar("T")

SAMPLE_SECONDS = 0.05
MEGABYTE = 1e6


@dataclass(frozen=True)
class Run:
    """One command, from its start to its exit, imports included."""

    seconds: float
    megabytes: float  # the peak resident memory of the process and its descendants together
    output: str


@dataclass(frozen=True)
class Row:
    """A measurement and what it is held against, in one unit."""

    what: str
    measured: float
    against: str
    reference: float
    unit: str


@dataclass(frozen=True)
class Answer:
    """Whether both sides of a pair computed the same thing, and how that is known."""

    same: bool
    evidence: str


@dataclass(frozen=True)
class Pair:
    """Our figure and a peer's, in one unit. With no peer, `must` and `aim` are ceilings in that unit.

    With one, they are floors on theirs / ours, or for a `cost`, ceilings on ours / theirs.
    """

    work: str
    ours: float
    answer: Answer
    beside: str = ""
    theirs: float | None = None
    must: float | None = None
    aim: float | None = None
    unit: str = "s"
    cost: bool = False


@dataclass(frozen=True)
class Skipped:
    work: str
    reason: str


def volhouse(*arguments: str | Path, python: str = sys.executable) -> Command:
    return [python, "-m", "volhouse.cli", *arguments]


def measure(command: Command) -> Run:
    """Run a command. If it fails, so does the benchmark."""
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as errors:
        ended, samples = threading.Event(), [0]
        start = time.perf_counter()
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=out, stderr=errors)
        sampler = threading.Thread(target=_sample, args=(process.pid, ended, samples), daemon=True)
        sampler.start()
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        ended.set()
        sampler.join()
        out.seek(0)
        errors.seek(0)
        if process.returncode:
            sys.exit(
                f"{shlex.join(map(str, command))} ended with status {process.returncode}:\n"
                + errors.read().decode(errors="replace")
            )
        # Samples can miss a brief peak. The kernel's mark cannot, but covers only the largest process.
        largest = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        return Run(seconds, max(largest, *samples) / MEGABYTE, out.read().decode())


def _sample(pid: int, ended: threading.Event, samples: list[int]) -> None:
    """Pages that processes share count once for each, so the sum errs on the high side."""
    with suppress(psutil.Error):
        root = psutil.Process(pid)
        while not ended.wait(SAMPLE_SECONDS):
            total = 0
            for process in (root, *root.children(recursive=True)):
                with suppress(psutil.Error):
                    total += process.memory_info().rss
            samples.append(total)


def typical(runs: Iterable[Run]) -> Run:
    """The median time, the highest peak and the last output of several runs."""
    runs = list(runs)
    seconds = statistics.median(run.seconds for run in runs)
    return Run(seconds, max(run.megabytes for run in runs), runs[-1].output)


def repeated(times: int, command: Callable[[], Command]) -> Run:
    """`command` is called, untimed, before each run, so it can set the scene again."""
    return typical(measure(command()) for _ in range(times))


def query(project: Path, sql: str, python: str = sys.executable) -> list[dict[str, Any]]:
    command = volhouse("sql", sql, "--format", "json", "--project", project, python=python)
    return json.loads(measure(command).output)


def require(condition: bool, problem: str) -> None:
    """The time that a wrong answer takes is of no interest."""
    if not condition:
        sys.exit(f"The benchmark is void: {problem}")


def apart(function: Callable[..., T], *arguments: Any) -> T:
    """Call a function in a process of its own, so that its memory counts for nothing measured later."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def can_pin(count: int) -> bool:
    return hasattr(os, "sched_getaffinity") and len(os.sched_getaffinity(0)) >= count


@contextmanager
def cores(count: int) -> Iterator[None]:
    """Processes started inside get this many cores, where the system can pin them."""
    if not can_pin(count):
        yield
        return
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[-count:])
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def write_ticks(path: Path, ticks: int, *, per_day: int = 40_000, seed: int = 1) -> int:
    """Write whole days of simulated trades until there are `ticks`, and return how many there are.

    The CSV has `time` (New York, in milliseconds, no two alike), `price` and `size`. It has no bad row,
    and each day has a trade at its open and at its close.
    """
    return apart(write_ticks_here, path, ticks, per_day, seed)


def write_ticks_here(path: Path, ticks: int, per_day: int, seed: int) -> int:
    """`write_ticks`, for a caller that is already `apart`."""
    import polars as pl

    from volhouse.data.simulator import TIMEZONE, Stock, simulate_days, simulate_trades

    stock, last = Stock(trades=per_day, bad_rows=0), date(2025, 6, 30)
    days = simulate_days(stock, last - timedelta(days=2 * ticks // per_day + 30), last, seed)
    local_time = pl.col("time").dt.convert_time_zone(TIMEZONE).dt.replace_time_zone(None)
    path.parent.mkdir(parents=True, exist_ok=True)
    written = 0
    with path.open("wb") as file:
        for day in days.iter_slices(1):
            trades = simulate_trades(stock, day, seed).select(local_time, "price", "size")
            trades.write_csv(
                file, include_header=not written, datetime_format="%Y-%m-%d %H:%M:%S%.3f", float_precision=4
            )
            written += len(trades)
            if written >= ticks:
                break
    return written


def machine() -> str:
    """The hardware, and how busy it is with other work."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return (
        f"{platform.system()} {platform.machine()}, {cores} cores, "
        f"{psutil.virtual_memory().total / 1e9:.0f} GB, Python {platform.python_version()}; "
        f"load average {os.getloadavg()[0]:.1f}"
    )


def print_table(rows: Iterable[Row]) -> None:
    """As Markdown. A ratio below one is less than the reference."""
    lines = [["Measured", "Result", "Against", "Reference", "Ratio"]] + [
        [
            row.what,
            _amount(row.measured, row.unit),
            row.against,
            _amount(row.reference, row.unit),
            f"{row.measured / row.reference:.2f}",
        ]
        for row in rows
    ]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    pads = (str.ljust, str.rjust, str.ljust, str.rjust, str.rjust)
    for line in lines:
        cells = (pad(cell, width) for pad, cell, width in zip(pads, line, widths, strict=True))
        print(f"| {' | '.join(cells)} |")


def print_pair_heading() -> None:
    print("| Work | volhouse | Beside | That takes | Ratio | Must reach | Aim | Same answer |")
    print("|---|--:|---|--:|--:|---|---|---|", flush=True)


def print_pair(pair: Pair | Skipped) -> None:
    """One Markdown row under `print_pair_heading`."""
    if isinstance(pair, Skipped):
        print(f"| {pair.work} | | Skipped: {pair.reason} | | | | | |", flush=True)
        return
    if pair.theirs is None:
        figure, unit, theirs, ratio = pair.ours, f" {pair.unit}", "", ""
    else:
        figure, unit = pair.ours / pair.theirs if pair.cost else pair.theirs / pair.ours, "×"
        theirs = _amount(pair.theirs, pair.unit)
        ratio = f"{figure:.2f}× as {'much' if pair.cost else 'fast'}"
    ceiling = pair.cost or pair.theirs is None

    def verdict(target: float | None) -> str:
        if target is None:
            return ""
        met = figure <= target if ceiling else figure >= target
        outcome = "**void**" if not pair.answer.same else "met" if met else "**missed**"
        return f"{'≤' if ceiling else '≥'} {target:,g}{unit}: {outcome}"

    answer = f"{'Yes' if pair.answer.same else '**No**'}: {pair.answer.evidence}"
    figures = [pair.work, _amount(pair.ours, pair.unit), pair.beside, theirs, ratio]
    print(f"| {' | '.join([*figures, verdict(pair.must), verdict(pair.aim), answer])} |", flush=True)


def _amount(value: float, unit: str) -> str:
    return f"{value:,.{0 if value >= 100 else 1 if value >= 10 else 2}f} {unit}"
