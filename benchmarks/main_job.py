"""How long the everyday commands keep a user waiting, against the project's targets for two cores."""

import argparse
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from harness import Command, Row, machine, print_table, repeated, require, volhouse
from projects import Bench, every_model

QUICK_RUNS = 5


def demo(bench: Bench) -> Iterator[Row]:
    """Simulation, Prefect's first start, both flows and the report. It has one size."""
    bench.small_project()
    root = bench.folder / "demo"

    def anew() -> Command:
        shutil.rmtree(root, ignore_errors=True)
        return volhouse("demo", root)

    run = repeated(bench.repeat, anew)
    answer = every_model(root)
    require(answer.same, answer.evidence)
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
    """`run` with nothing new, on the project that `demo` left, or else on a small one."""
    root = bench.folder / "demo" if (bench.folder / "demo").exists() else bench.small_project()
    run = repeated(QUICK_RUNS, lambda: volhouse("run", "--project", root))
    require(run.output.startswith("Nothing new"), f"run found work to do: {run.output}")
    yield Row(f"`run` with nothing new, {root.name} project", run.seconds, "target", 3, "s")


PARTS: dict[str, Callable[[Bench], Iterator[Row]]] = {
    "demo": demo,
    "help": help_,
    "idle": idle,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)}; by default, all")
    parser.add_argument("--repeat", type=int, default=1, help="runs of the demo; the median counts")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no part is called {', '.join(sorted(unknown))}. Choose from: {', '.join(PARTS)}")
    if options.repeat < 1:
        parser.error("--repeat must be positive")

    print(machine(), flush=True)
    rows = []
    with tempfile.TemporaryDirectory(prefix="volhouse-benchmark-") as folder:
        bench = Bench(Path(folder), repeat=options.repeat)
        try:
            for name, part in PARTS.items():
                if name in (options.parts or PARTS):
                    rows.extend(part(bench))
        finally:
            print()
            print_table(rows)


if __name__ == "__main__":
    main()
