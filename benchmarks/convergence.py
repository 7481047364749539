"""Roll every family through three Oxford-Man series, and count failed refits and missing forecasts."""

import argparse
import os
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import polars as pl

from volhouse.models import History, Schedule, build, roll
from volhouse.models.registry import names
from volhouse.models.windows import usable_days

SERIES = ("fchi", "n225", "nsei")


def counts(folder: Path, refit_every: int, name: str) -> str:
    model, refits, failed, missing, seconds = build(name, ar=3), 0, 0, 0, 0.0
    for series in SERIES:
        days = pl.read_csv(folder / "daily" / f"oxford-man-{series}.csv")
        history, start = History(days["r"].to_numpy(), days["rv"].to_numpy()), time.process_time()
        rolled = roll(model, history, Schedule(1000, 250, refit_every, (0.01,)))
        seconds += time.process_time() - start
        refits += rolled.refitted.sum()
        failed += (rolled.refitted & ~rolled.converged).sum()
        missing += (usable_days(model, history).cumsum() >= 250).sum() - len(rolled.as_of)
    return f"| `{name}` | {refits:,} | {failed} ({failed / refits:.2%}) | {missing} | {seconds:.0f} s |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", help="by default, each family with skewed Student errors")
    parser.add_argument("--refit-every", type=int, default=1)
    arguments = parser.parse_args()
    models = arguments.models or [name for name in names() if name.endswith("-skst") and name != "tarch-skst"]
    os.environ["OMP_NUM_THREADS"] = "1"
    print("| Model | Refits | Unconverged | Missing forecasts | CPU |\n|---|---|---|---|---|")
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for line in pool.map(
            partial(counts, Path(os.environ["VOLHOUSE_TEST_DATA"]), arguments.refit_every), models
        ):
            print(line, flush=True)


if __name__ == "__main__":
    main()
