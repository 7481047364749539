"""volhouse beside its peers, on the same input in one run, as a Markdown table.

python benchmarks/side_by_side.py                            # every part, at full size
python benchmarks/side_by_side.py ingest fits --scale 0.05   # two parts, on a million ticks

The status is 1 if the two sides of a pair disagree. A missed target is only reported.
"""

import argparse
import math
import sys
import tempfile
import time
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path

import command_pairs
import ingest_pairs
import release_pairs
from harness import Pair, Skipped, apart, cores, machine, print_pair, print_pair_heading
from projects import Bench

MODEL_PARTS = ("refits", "fits", "arfimax", "paths")
COMMAND_PARTS = {
    "ingest": ingest_pairs.ingest,
    "ticks": command_pairs.ticks,
    "files": command_pairs.files,
    "instruments": command_pairs.instruments,
    "day": release_pairs.day,
    "spy": release_pairs.spy,
    "report": release_pairs.report,
}
PARTS = (*COMMAND_PARTS, *MODEL_PARTS)


def run_part(name: str, bench: Bench) -> Iterable[Pair | Skipped]:
    if name in MODEL_PARTS:
        with cores(1):
            yield from apart(_model_part, name, bench)
    else:
        with cores(2):
            yield from COMMAND_PARTS[name](bench)


def _model_part(name: str, bench: Bench) -> list[Pair | Skipped]:
    """Imported here, since the process that measures commands must stay small."""
    return list(getattr(import_module("model_pairs"), name)(bench))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)}; by default, all")
    parser.add_argument("--scale", type=float, default=1, help="the share of each part's usual size")
    parser.add_argument("--repeat", type=int, default=3, help="runs of each command; the median counts")
    parser.add_argument("--peer-refits", type=int, default=1000, help="how many of the refits arch makes")
    parser.add_argument("--release", type=Path, help="the Python of an environment with an earlier volhouse")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no part is called {', '.join(sorted(unknown))}. Choose from: {', '.join(PARTS)}")
    if not 0 < options.scale < math.inf or min(options.repeat, options.peer_refits) < 1:
        parser.error("--scale, --repeat and --peer-refits must be positive")

    print(machine())
    if options.scale != 1:
        print(f"At {options.scale:g} of the usual size. The targets are for the usual size.")
    print()
    print_pair_heading()
    disagree, durations = False, []
    with tempfile.TemporaryDirectory(prefix="volhouse-benchmark-") as folder:
        bench = Bench(Path(folder), options.scale, options.repeat, options.peer_refits, options.release)
        for name in dict.fromkeys(options.parts or PARTS):
            began = time.perf_counter()
            for pair in run_part(name, bench):
                print_pair(pair)
                disagree |= isinstance(pair, Pair) and not pair.answer.same
            durations.append(f"{name} {time.perf_counter() - began:.0f} s")
    print(f"\nWith their inputs and checks, the parts took: {', '.join(durations)}.")
    if disagree:
        sys.exit("The two sides of a pair disagree, so its figures are void.")


if __name__ == "__main__":
    main()
