"""The parts of side_by_side.py that hold whole commands against less work, or fewer cores."""

import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from harness import (
    Answer,
    Pair,
    Run,
    Skipped,
    apart,
    can_pin,
    cores,
    query,
    typical,
    write_ticks_here,
)
from projects import (
    AS_PEERS,
    Bench,
    every_model,
    first_ingest,
    inbox,
    ingest_and_refresh,
    same_count,
    same_rv,
)
from tick_cycle import HEADING, TickCycle

TICKS, TICKS_A_DAY = 20_000_000, 40_000
FILES, TICKS_A_FILE = 200, 4_000
INSTRUMENTS, INSTRUMENT_DAYS, INSTRUMENT_TICKS_A_DAY = 3, 375, 400


def ticks(bench: Bench) -> Iterator[Pair]:
    """Memory and time when one gzip file holds ten times the days."""
    days = bench.scaled(TICKS // TICKS_A_DAY)
    bench.small_project()
    cycle = TickCycle(bench.folder, 10 * days, TICKS_A_DAY)
    sizes = (cycle.dates[-days:], cycle.dates)
    roots = [bench.project(f"gzip-{len(dates)}", AS_PEERS) for dates in sizes]
    for root, dates in zip(roots, sizes, strict=True):
        cycle.write_gzip(inbox(root) / "trades.csv.gz", dates)
    usual, large, answer = _ingest_both(bench, cycle, roots, sizes)

    beside, work = (f"{cycle.ticks(dates):,} simulated ticks" for dates in sizes)
    work, memory = f"`ingest`, {work} in one gzip file", "Its peak memory"
    yield Pair(work, large.seconds, answer, beside, usual.seconds, must=11, cost=True)
    yield Pair(memory, large.megabytes, answer, beside, usual.megabytes, must=1.3, unit="MB", cost=True)
    yield Pair(memory, large.megabytes, answer, must=1000, unit="MB")


def files(bench: Bench) -> Iterator[Pair]:
    """Time at ten times the files, of a day each."""
    days = bench.scaled(FILES)
    bench.small_project()
    cycle = TickCycle(bench.folder, 10 * days, TICKS_A_FILE)
    sizes = (cycle.dates[-days:], cycle.dates)
    roots = [bench.project(f"files-{len(dates)}", AS_PEERS) for dates in sizes]
    for root, dates in zip(roots, sizes, strict=True):
        for date in dates:
            (inbox(root) / f"{date}.csv").write_bytes(HEADING + cycle.rows(date))
    usual, large, answer = _ingest_both(bench, cycle, roots, sizes)
    work = f"`ingest`, {10 * days:,} files of about {TICKS_A_FILE:,} simulated ticks"
    yield Pair(work, large.seconds, answer, f"{days:,} files", usual.seconds, must=11, cost=True)


def instruments(bench: Bench) -> Iterator[Pair | Skipped]:
    """Files to backtests: at ten times the instruments, and on two cores against one."""
    bench.small_project()
    count = bench.scaled(INSTRUMENTS)
    few, many = bench.project("few"), bench.project("many")
    symbols = [f"S{number:03}" for number in range(10 * count)]
    apart(_write_instruments, many, symbols)
    for symbol in symbols[:count]:
        shutil.copytree(inbox(many, symbol), few / "inbox" / symbol)
    turns = [(ingest_and_refresh(few), ingest_and_refresh(many)) for _ in range(bench.repeat)]
    usual, large = map(typical, zip(*turns, strict=True))

    work = f"`ingest` and `refresh`, {len(symbols)} simulated instruments of about {INSTRUMENT_DAYS} days"
    forecasts, complete = _forecasts(many), every_model(many)
    shared = [row for row in forecasts if row["symbol"] in symbols[:count]]
    answer = _same_forecasts(shared, _forecasts(few)) if complete.same else complete
    yield Pair(work, large.seconds, answer, f"{count} of them", usual.seconds, must=11, cost=True)
    if not can_pin(2):
        yield Skipped("The same on two cores", "it needs Linux and two cores")
        return
    with cores(1):
        alone = typical(ingest_and_refresh(many) for _ in range(bench.repeat))
    answer = _same_forecasts(forecasts, _forecasts(many))
    yield Pair("The same on two cores", large.seconds, answer, "One core", alone.seconds, must=1.7, aim=1.9)


def _ingest_both(
    bench: Bench, cycle: TickCycle, roots: list[Path], sizes: tuple[list[str], list[str]]
) -> tuple[Run, Run, Answer]:
    """Time and check the usual project and the large one, then free their disk space."""
    turns = [[first_ingest(root) for root in roots] for _ in range(bench.repeat)]
    usual, large = map(typical, zip(*turns, strict=True))
    answers = []
    for root, dates in zip(roots, sizes, strict=True):
        stored = query(root, "SELECT date AS day, rv FROM realized_variance WHERE minutes = 5")
        answers += [same_count(root, cycle.ticks(dates)), same_rv(stored, cycle.rv(dates))]
        shutil.rmtree(root)
    return usual, large, next((answer for answer in answers if not answer.same), answers[-1])


def _forecasts(root: Path) -> list[dict[str, Any]]:
    return query(root, "SELECT symbol, model, date, variance, sigma FROM forecasts ORDER BY ALL")


def _same_forecasts(ours: list[dict[str, Any]], theirs: list[dict[str, Any]]) -> Answer:
    if not ours or len(ours) != len(theirs):
        return Answer(False, f"{len(ours):,} forecasts against {len(theirs):,}")
    equal = sum(one == other for one, other in zip(ours, theirs, strict=True))
    return Answer(equal == len(ours), f"{equal:,} of {len(ours):,} forecasts are identical")


def _write_instruments(root: Path, symbols: list[str]) -> None:
    for seed, symbol in enumerate(symbols):
        path = inbox(root, symbol) / "trades.csv"
        write_ticks_here(path, INSTRUMENT_DAYS * INSTRUMENT_TICKS_A_DAY, INSTRUMENT_TICKS_A_DAY, seed)
