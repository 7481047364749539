"""A day's update of a large warehouse: does its cost grow with the history?"""

import argparse
import tempfile
from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from multiprocessing import get_context
from pathlib import Path
from sys import executable

from harness import Row, Run, machine, measure, print_table, query, require, typical
from projects import both_steps

NEW_DAYS = [date(2025, 6, day) for day in (25, 26, 27)]
MODELS_FROM = date(2025, 5, 27)

SETTINGS = f"""
[[feed]]
name = "simulated"
path = "inbox/*.parquet"
[instrument."*"]
calendar = "XNYS"
[forecast]
start = {MODELS_FROM}
"""

# The median of five queries for different symbols, on a stock client's new connection.
ONE_SYMBOL = """
import duckdb, statistics, sys, time
connection, seconds = duckdb.connect(sys.argv[1], read_only=True), []
for number in range(5):
    start = time.perf_counter()
    query = f"SELECT date, rv FROM realized_variance WHERE symbol = 'S{number:03}' AND minutes = 5"
    rows = connection.execute(query).fetchall()
    seconds.append(time.perf_counter() - start)
    assert len(rows) > 1000
print(statistics.median(seconds))
"""


def write_bars(folder: Path, symbols: int, years: int = 10) -> None:
    """Simulated five-minute bars: a file for each month, and for each of the new days."""
    import exchange_calendars
    import numpy as np
    import polars as pl

    random = np.random.default_rng(1)
    schedule = exchange_calendars.get_calendar(
        "XNYS", start=f"{2025 - years}-06-25", end=str(NEW_DAYS[-1])
    ).schedule
    names = pl.Series([f"S{number:03}" for number in range(symbols)])
    level, fast, slow = np.full(symbols, np.log(100)), np.zeros(symbols), np.zeros(symbols)
    files: dict[str, list[date]] = {}
    for day in schedule.index.date:
        files.setdefault(str(day if day in NEW_DAYS else day.replace(day=1)), []).append(day)
    for name, days in files.items():
        frames = []
        for day in days:
            start, end = (np.datetime64(schedule[edge][str(day)].value, "ns") for edge in ("open", "close"))
            times = np.arange(start, end, np.timedelta64(5, "m"))
            slow = 0.99 * slow + 0.04 * random.normal(size=symbols)
            fast = 0.7 * fast + 0.15 * random.normal(size=symbols)
            steps = random.normal(size=(symbols, len(times) + 1)) * 0.001 * np.exp(slow + fast)[:, None]
            steps[:, 0] *= 5
            path = level[:, None] + steps.cumsum(axis=1)
            level, prices = path[:, -1], np.exp(path).round(4)
            columns = {
                "time": np.tile(times, symbols),
                "open": prices[:, :-1].ravel(),
                "close": prices[:, 1:].ravel(),
            }
            frames.append(
                pl.DataFrame(columns).with_columns(
                    symbol=names.gather(np.repeat(np.arange(symbols), len(times)))
                )
            )
        bars = pl.concat(frames).with_columns(pl.col("time").dt.replace_time_zone("UTC"))
        bars.write_parquet(folder / f"{name}.parquet", compression="lz4")


def deliver(files: Path, project: Path, first: date, last: date) -> Run:
    for file in files.iterdir():
        if first <= date.fromisoformat(file.stem) <= last:
            (project / "inbox" / file.name).hardlink_to(file)
    return both_steps(project)


def backfilled(files: Path, years: int) -> Path:
    project = files.with_name(f"{years} years")
    (project / "inbox").mkdir(parents=True)
    (project / "volhouse.toml").write_text(SETTINGS)
    run = deliver(files, project, date(NEW_DAYS[0].year - years, 6, 1), NEW_DAYS[0] - timedelta(1))
    ticks, tables = (
        sum(file.stat().st_size for file in (project / "warehouse" / part).resolve().rglob("*.parquet")) / 1e6
        for part in ("ticks", "current")
    )
    print(
        f"{years} years: the backfill took {run.seconds:.0f} s and {run.megabytes:,.0f} MB; "
        f"on disk, {ticks:,.0f} MB of bars and {tables:,.0f} MB of tables.",
        flush=True,
    )
    return project


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--symbols", type=int, default=500)
    symbols = parser.parse_args().symbols
    print(machine(), flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        files = Path(scratch, "files")
        files.mkdir()
        with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
            pool.submit(write_bars, files, symbols).result()
        short, long = (backfilled(files, years) for years in (5, 10))
        # The two take turns, so that other work on the machine slows both alike.
        runs = [deliver(files, project, day, day) for day in NEW_DAYS for project in (short, long)]
        five, ten = typical(runs[::2]), typical(runs[1::2])
        (found,) = query(
            long, f"SELECT count(DISTINCT symbol) n FROM forecasts WHERE as_of = '{NEW_DAYS[-1]}'"
        )
        require(found["n"] == symbols, f"only {found['n']} instruments have tomorrow's forecast")
        seconds = float(measure([executable, "-c", ONE_SYMBOL, long / "warehouse/volhouse.duckdb"]).output)
    what = f"A day's update, {symbols} instruments, 10 years"
    print_table(
        [
            Row(what, ten.seconds, "target", 120, "s"),
            Row(what, ten.seconds, "5 years (target: ratio under 1.5)", five.seconds, "s"),
            Row("its peak memory", ten.megabytes, "target", 2000, "MB"),
            Row("One symbol's realized variance", 1000 * seconds, "target", 200, "ms"),
        ]
    )


if __name__ == "__main__":
    main()
