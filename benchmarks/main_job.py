"""The main job's speed and memory, against a pandas script and against the project's targets for two cores.

python benchmarks/main_job.py                      # everything, at full size
python benchmarks/main_job.py ingest --scale 0.05  # one part, on a million ticks
"""

import argparse
import json
import math
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from harness import (
    Command,
    Row,
    machine,
    measure,
    print_table,
    query,
    repeated,
    require,
    typical,
    volhouse,
    write_ticks,
)

TICKS = 20_000_000
MODELS = {"blend", "har-skst", "arfimax-skst", "arfimax-normal", "aparch-skst", "riskmetrics"}
FEWEST_MONTHS = 18  # a year of history comes before the first forecast
QUICK_RUNS = 5
SAME_ANSWER = 1e-9  # relative

SETTINGS = """\
[[feed]]
name = "vendor"
path = "inbox/*"
symbol = "{symbol}"
timezone = "America/New_York"

[instrument."*"]
calendar = "XNYS"

{extra}
"""


@dataclass(frozen=True)
class Bench:
    folder: Path
    scale: float
    repeat: int

    def project(self, name: str, symbol: str, extra: str = "") -> Path:
        root = self.folder / name
        (root / "inbox").mkdir(parents=True)
        (root / "volhouse.toml").write_text(SETTINGS.format(symbol=symbol, extra=extra))
        return root

    def small_project(self) -> Path:
        """A loaded project. Making it fills numba's cache, so that nothing timed later has to compile."""
        root = self.folder / "small"
        if not root.exists():
            self.project("small", "SIM")
            write_ticks(root / "inbox" / "trades.csv", 120_000, per_day=400)
            measure(volhouse("ingest", "--project", root))
            measure(volhouse("refresh", "--project", root))
        return root

    def target(self, what: str, measured: float, limit: float, unit: str) -> Row:
        """For work that `scale` changes."""
        return Row(what, measured, "target" if self.scale == 1 else "target at full size", limit, unit)


def ingest(bench: Bench) -> Iterator[Row]:
    """One simulated CSV to stored measures. The script neither cleans nor stores, and has one grid."""
    bench.small_project()
    # The last price before each grid point is what the script takes.
    root = bench.project("ticks", "SIM", '[measures]\ninterpolation = "previous"')
    file = root / "inbox" / "trades.csv"
    count = write_ticks(file, round(TICKS * bench.scale))
    script = [sys.executable, Path(__file__).with_name("pandas_rv.py"), file]
    # In turns, so that a change in the machine's load falls on both.
    pairs = [(measure(_first_ingest(root)), measure(script)) for _ in range(bench.repeat)]
    ours, theirs = map(typical, zip(*pairs, strict=True))

    expected = json.loads(theirs.output)
    stored = query(root, "SELECT date, rv FROM realized_variance WHERE minutes = 5")
    require(sorted(row["date"] for row in stored) == sorted(expected), "pandas finds other days.")
    gaps = [abs((row["rv"] or 0) / expected[row["date"]] - 1) for row in stored]
    require(all(gap < SAME_ANSWER for gap in gaps), f"rv differs from pandas' by up to {max(gaps):.1e}.")
    print(f"ingest: rv agrees with pandas on all {len(gaps):,} days, to a relative {max(gaps):.0e}.")

    what = f"`ingest`, {count:,} simulated ticks, {file.stat().st_size / 1e6:,.0f} MB"
    yield Row(what, ours.seconds, "pandas (target: ratio under 2)", theirs.seconds, "s")
    yield Row("its peak memory", ours.megabytes, "pandas", theirs.megabytes, "MB")
    yield bench.target("its peak memory", ours.megabytes, 1500, "MB")


def spy(bench: Bench) -> Iterator[Row]:
    """SPY's one-minute bars to the forecasts of four models, each refitted every day."""
    data = os.environ.get("VOLHOUSE_TEST_DATA")
    months = sorted(Path(data, "spy-1m").glob("*.csv.gz")) if data else []
    if not months:
        print("spy: skipped. Set VOLHOUSE_TEST_DATA to a folder that holds spy-1m/*.csv.gz.")
        return
    bench.small_project()
    root = bench.project("spy", "SPY")
    for month in months[: max(FEWEST_MONTHS, round(len(months) * bench.scale))]:
        shutil.copyfile(month, root / "inbox" / month.name)
    pairs = [
        (measure(_first_ingest(root)), measure(volhouse("refresh", "--project", root)))
        for _ in range(bench.repeat)
    ]
    loading, fitting = map(typical, zip(*pairs, strict=True))

    _require_every_model(root)
    (size,) = query(root, "SELECT (SELECT count(*) FROM daily) AS days, count(*) AS fits FROM model_fits")
    print(f"spy: ingest took {loading.seconds:.1f} s; refresh peaked at {fitting.megabytes:,.0f} MB.")
    what = f"`ingest` and `refresh`, SPY, {size['days']:,} days, {size['fits']:,} fits"
    yield bench.target(what, loading.seconds + fitting.seconds, 180, "s")


def demo(bench: Bench) -> Iterator[Row]:
    """Simulation, Prefect's first start, both flows and the report. It has one size."""
    bench.small_project()
    root = bench.folder / "demo"

    def anew() -> Command:
        shutil.rmtree(root, ignore_errors=True)
        return volhouse("demo", root)

    run = repeated(bench.repeat, anew)
    _require_every_model(root)
    require((root / "report" / "index.html").is_file(), "the demo wrote no report.")
    print(f"demo: peaked at {run.megabytes:,.0f} MB, Prefect's server included.")
    yield Row("`demo`", run.seconds, "target", 120, "s")


def help_(bench: Bench) -> Iterator[Row]:
    run = repeated(QUICK_RUNS, lambda: volhouse("--help"))
    require("backtest" in run.output, "--help does not list the commands.")
    bare = repeated(QUICK_RUNS, lambda: [sys.executable, "-c", "import typer"])
    yield Row("`--help`", run.seconds, "importing typer", bare.seconds, "s")
    yield Row("`--help`", run.seconds, "target", 0.5, "s")


def idle(bench: Bench) -> Iterator[Row]:
    """`run` with nothing new, on the projects that `spy` and `demo` left, or else on a small one."""
    loaded = [root for name in ("spy", "demo") if (root := bench.folder / name).exists()]
    for root in loaded or [bench.small_project()]:
        run = repeated(QUICK_RUNS, lambda root=root: volhouse("run", "--project", root))
        require(run.output.startswith("Nothing new"), f"run found work to do: {run.output}")
        yield Row(f"`run` with nothing new, {root.name} project", run.seconds, "target", 3, "s")


def _first_ingest(root: Path) -> Command:
    shutil.rmtree(root / "warehouse", ignore_errors=True)
    return volhouse("ingest", "--project", root)


def _require_every_model(root: Path) -> None:
    symbols = query(
        root,
        "SELECT symbol, list(DISTINCT model) AS models FROM daily LEFT JOIN forecasts USING (symbol, date) "
        "GROUP BY symbol",
    )
    require(bool(symbols), "no prices were stored.")
    for row in symbols:
        missing = MODELS - set(row["models"])
        require(not missing, f"{row['symbol']} has no forecast from {', '.join(sorted(missing))}.")


PARTS: dict[str, Callable[[Bench], Iterator[Row]]] = {
    "ingest": ingest,
    "spy": spy,
    "demo": demo,
    "help": help_,
    "idle": idle,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)}; by default, all")
    parser.add_argument("--scale", type=float, default=1, help="the share of the ticks and of SPY's months")
    parser.add_argument("--repeat", type=int, default=1, help="runs of each long part; the median counts")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no part is called {', '.join(sorted(unknown))}. Choose from: {', '.join(PARTS)}")
    if not 0 < options.scale < math.inf or options.repeat < 1:
        parser.error("--scale and --repeat must be positive")

    print(machine(), flush=True)
    rows = []
    with tempfile.TemporaryDirectory(prefix="volhouse-benchmark-") as folder:
        bench = Bench(Path(folder), options.scale, options.repeat)
        try:
            for name, part in PARTS.items():
                if name in (options.parts or PARTS):
                    rows.extend(part(bench))
        finally:
            print()
            print_table(rows)


if __name__ == "__main__":
    main()
