"""Averages that `blend` and its parts share."""

import numpy as np

from ..interfaces import Floats
from ..kernel import kernel

#: Of one day's outcome to its forecast, as far as a level or a correction counts it.
LARGEST_RATIO = 12.0


def capped_mean(ratios: Floats) -> float:
    """Their mean, with no day counting for much more than `LARGEST_RATIO` times it."""
    level = ratios.mean()
    for _ in range(3):
        level = np.minimum(ratios, LARGEST_RATIO * level).mean()
    return level


@kernel
def exponential_averages(values: Floats, decay: float, start: float) -> Floats:
    """The average that keeps the share `decay` each day: its value before each day, and after the last."""
    averages = np.empty(len(values) + 1)
    averages[0] = start
    for t in range(len(values)):
        averages[t + 1] = decay * averages[t] + (1 - decay) * values[t]
    return averages
