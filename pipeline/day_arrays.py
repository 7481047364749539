"""Many trading days laid end to end in flat arrays, so that one call of a kernel serves them all."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]
Floats = NDArray[np.float64]


class Days(NamedTuple):
    """One element for each symbol, day and source of prices. Day `d` has rows `bounds[d]:bounds[d + 1]`."""

    bounds: Integers
    open: Integers
    close: Integers
    break_start: Integers
    break_end: Integers
    bar: Integers  # the length of a bar; 0 for ticks


class Prices(NamedTuple):
    """Prices in time order. Day `d` has those at `bounds[d]:bounds[d + 1]`."""

    bounds: Integers
    time: Integers
    price: Floats


def bounds_of(lengths: Integers) -> Integers:
    return np.concatenate([np.zeros(1, np.int64), np.cumsum(lengths, dtype=np.int64)])
