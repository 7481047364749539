"""Breach rates of the ten-day VaR, over periods that do not overlap, on real series."""

import argparse
import os
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from blend import as_history, ingested, read

from volhouse.models import History, Schedule, build, roll
from volhouse.models.risk.periods import roll_periods, sum_after

LEVELS = (0.05, 0.01)
GROUPS = {
    "indices": ("SPY", "fchi", "n225"),
    "nifty": ("nsei",),
    "stocks": ("dow-stocks",),
    "fx": ("fx-and-oil",),
}


def histories(folder: Path, source: str) -> Iterator[History]:
    if source == "SPY":
        yield as_history(ingested(folder, source))
    elif (panel := folder / "panels" / f"{source}.csv.gz").exists():
        yield from map(as_history, read(panel).partition_by("symbol"))
    else:
        yield as_history(read(folder / "daily" / f"oxford-man-{source}.csv").rename({"r": "ret"}))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=os.environ.get("VOLHOUSE_TEST_DATA"))
    parser.add_argument("--models", nargs="+", default=["arfimax-skst", "har-skst", "blend"])
    parser.add_argument("--groups", nargs="+", default=list(GROUPS), choices=GROUPS)
    parser.add_argument("--horizon", type=int, default=10)
    parser.add_argument("--refit-every", type=int, default=50)
    options = parser.parse_args()
    if options.data is None:
        parser.error("name the folder of market data with --data or VOLHOUSE_TEST_DATA")
    schedule = Schedule(1000, 1000, options.refit_every, LEVELS)
    print("| Series | Model | Periods | Long 5% | Long 1% | Short 5% | Short 1% | ms a period |")
    for group in options.groups:
        series = [history for source in GROUPS[group] for history in histories(options.data, source)]
        for name in options.models:
            model, breaches, seconds = build(name, ar=3), [], 0.0
            for history in series:
                rolled, start = roll(model, history, schedule), time.process_time()
                periods = roll_periods(model, history, schedule, rolled, options.horizon)
                seconds += time.process_time() - start
                for day, (long, short) in zip(periods.as_of, periods.var, strict=True):
                    if np.isfinite(ret := sum_after(history.returns, day, options.horizon)):
                        breaches.append([*(ret < long), *(ret > short)])
            count = len(breaches)
            rates = " | ".join(f"{seen / count:.2%}" for seen in np.sum(breaches, axis=0))
            print(f"| {group} | `{name}` | {count:,} | {rates} | {1000 * seconds / count:.0f} |", flush=True)


if __name__ == "__main__":
    main()
