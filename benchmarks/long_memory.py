"""FIGARCH's fit against `arch`'s, and simulation against drawing the errors, on simulated returns."""

import time
from collections.abc import Callable

import numpy as np
from arch.univariate import FIGARCH, ConstantMean, Normal

from volhouse.models import History
from volhouse.models.registry import build


def seconds(work: Callable[[], object]) -> float:
    """The least CPU time of three runs."""
    times = []
    for _ in range(3):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return min(times)


def main() -> None:
    source = ConstantMean(volatility=FIGARCH(), distribution=Normal(seed=1))
    returns = source.simulate([0.03, 0.05, 0.2, 0.45, 0.5], 4000)["data"].to_numpy()
    history, rng = History(returns, returns**2), np.random.default_rng(1)
    theirs, ours = ConstantMean(returns, volatility=FIGARCH()), build("figarch-normal")
    slow, fast = seconds(lambda: theirs.fit(disp="off")), seconds(lambda: ours.fit(history))
    print(f"fit of 4,000 days: arch {slow:.3f} s, volhouse {fast:.3f} s, ratio {slow / fast:.1f}")

    z, draw = rng.standard_normal((20000, 30)), seconds(lambda: rng.standard_normal((20000, 30)))
    for family in ("figarch", "fiaparch", "fiegarch", "realgarch"):
        model = build(f"{family}-normal")
        params = model.fit(history).params
        taken = seconds(lambda model=model, params=params: model.simulate(history, params, z, rng))
        print(
            f"{family}, 20,000 paths of 30 days: {taken:.3f} s, {taken / draw:.1f} times drawing the errors"
        )


if __name__ == "__main__":
    main()
