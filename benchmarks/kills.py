"""kill -9 at random moments of ingest and refresh on simulated prices: does a rerun equal a clean run?

Every stored table is compared, less the times of day. `verify` runs after each kill and after each rerun.

python benchmarks/kills.py                       # 100 kills
python benchmarks/kills.py --rounds 9 --seed 2
"""

import argparse
import sys
import tempfile
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from fixtures.kill_rounds import kill_rounds
from fixtures.small_project import build_stages

STEPS = ("in ingest", "between the commits", "after both commits")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--rounds", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    steps: Counter[str] = Counter()
    debris = failed = 0
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for kill in kill_rounds(build_stages(folder), folder, options.rounds, options.seed):
            faults = [f"table {name} differs" for name in kill.differing]
            faults += [f"{name} is left" for name in kill.leftovers]
            faults += kill.damage
            steps[STEPS[kill.commits]] += 1
            debris += kill.debris
            failed += bool(faults)
            verdict = ", ".join(faults) or "same tables, nothing left, no damage"
            print(f"{kill.stage:10} {kill.moment:6.3f} s  {STEPS[kill.commits]:20} {verdict}", flush=True)
    where = ", ".join(f"{steps[step]} {step}" for step in STEPS)
    print(f"{options.rounds} kills ({where}); {debris} left a staging folder; {failed} failed.")
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
