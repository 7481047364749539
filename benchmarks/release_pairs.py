"""The parts of side_by_side.py that hold whole commands against those of an earlier release."""

import os
import shutil
import sys
from collections.abc import Callable, Iterator
from datetime import date
from pathlib import Path

from daily_update import NEW_DAYS, SETTINGS, write_bars
from harness import Answer, Pair, Run, Skipped, apart, measure, query, typical, volhouse
from projects import Bench, both_steps, inbox, ingest_and_refresh

INSTRUMENTS, YEARS, REPORTED = 200, 4, 100
FEWEST_MONTHS = 18  # a year of history comes before the first forecast
BESIDE = "The earlier release"
SAME_VAR = 1e-6  # relative

Sides = dict[Path, str]  # each project's folder and its Python: ours, then the release's


def day(bench: Bench) -> Iterator[Pair | Skipped]:
    """An ingest and a refresh of one new day."""
    if not bench.release:
        yield Skipped("A day's update", "give `--release`")
        return
    count = bench.scaled(INSTRUMENTS)
    files, sides = _backfilled(bench, "day", count)
    turns = []
    for name in (f"{new}.parquet" for new in NEW_DAYS):
        for root in sides:
            (root / "inbox" / name).hardlink_to(files / name)
        turns.append([both_steps(*side) for side in sides.items()])
    ours, theirs = map(typical, zip(*turns, strict=True))
    work = f"A day's update, {count} simulated instruments with {YEARS} years of bars"
    yield Pair(work, ours.seconds, _same_var(sides), BESIDE, theirs.seconds, must=2.5, aim=5)


def report(bench: Bench) -> Iterator[Pair | Skipped]:
    if not bench.release:
        yield Skipped("`report`", "give `--release`")
        return
    count = bench.scaled(REPORTED)
    _, sides = _backfilled(bench, "report", count)

    def write(root: Path, python: str) -> Run:
        shutil.rmtree(root / "report", ignore_errors=True)
        return measure(volhouse("report", "--project", root, python=python))

    ours, theirs = _in_turns(bench, sides, write)
    pages = [len(list(root.glob("report/instruments/*.html"))) for root in sides]
    answer = Answer(pages == [count] * 2, f"{pages[0]} pages and {pages[1]}")
    yield Pair(
        f"`report`, {count} simulated instruments", ours.seconds, answer, BESIDE, theirs.seconds, 3, 10
    )


def spy(bench: Bench) -> Iterator[Pair | Skipped]:
    """SPY's one-minute bars to backtests, with the default models refitted every day."""
    data = os.environ.get("VOLHOUSE_TEST_DATA")
    months = sorted(Path(data, "spy-1m").glob("*.csv.gz")) if data else []
    if not (months and bench.release):
        yield Skipped("SPY", "give `--release`, and a `VOLHOUSE_TEST_DATA` that holds `spy-1m/*.csv.gz`")
        return
    sides = _sides(bench, "spy")
    for root in sides:
        for month in months[: bench.scaled(len(months), FEWEST_MONTHS)]:
            shutil.copyfile(month, inbox(root, "SPY") / month.name)
    ours, theirs = _in_turns(bench, sides, ingest_and_refresh)
    # The release has no bounds after a wild return, and uses no thin day, so their VaRs differ.
    counts = [
        query(root, "SELECT count(*) AS days FROM daily", python)[0]["days"] for root, python in sides.items()
    ]
    answer = Answer(counts[0] == counts[1] > 0, f"{counts[0]:,} days and {counts[1]:,}")
    yield Pair("`ingest` and `refresh`, SPY", ours.seconds, answer, BESIDE, theirs.seconds, must=1.5, aim=3)


def _sides(bench: Bench, name: str) -> Sides:
    pythons = sys.executable, str(bench.release)
    for python in pythons:
        bench.small_project(python)
    return {bench.project(f"{name}-{side}"): python for side, python in enumerate(pythons)}


def _in_turns(bench: Bench, sides: Sides, run: Callable[[Path, str], Run]) -> list[Run]:
    turns = [[run(*side) for side in sides.items()] for _ in range(bench.repeat)]
    return list(map(typical, zip(*turns, strict=True)))


def _backfilled(bench: Bench, name: str, count: int) -> tuple[Path, Sides]:
    """The folder of all files, and projects that hold those before the new days."""
    (files := bench.folder / f"{name}-files").mkdir()
    apart(write_bars, files, count, YEARS)
    sides = _sides(bench, name)
    for root, python in sides.items():
        (root / "volhouse.toml").write_text(SETTINGS)
        (root / "inbox").mkdir()
        for file in files.iterdir():
            if date.fromisoformat(file.stem) < NEW_DAYS[0]:
                (root / "inbox" / file.name).hardlink_to(file)
        both_steps(root, python)
    return files, sides


def _same_var(sides: Sides) -> Answer:
    sql = f"""
        SELECT var FROM var_forecasts
        WHERE as_of = '{NEW_DAYS[-1]}' AND model = 'aparch-skst' AND level = 0.01
        ORDER BY symbol, side
    """
    ours, theirs = ([row["var"] for row in query(root, sql, python)] for root, python in sides.items())
    equal = sum(abs(one / other - 1) < SAME_VAR for one, other in zip(ours, theirs, strict=False))
    # The others follow a wild return, after which the release has no bounds.
    return Answer(len(ours) == len(theirs) < 1.25 * equal, f"{equal} of {len(ours)} VaRs of APARCH are equal")
