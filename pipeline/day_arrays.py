"""Many trading days laid end to end in flat arrays, so that one call of a kernel serves them all."""

from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa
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


def as_lists(bounds: Integers, values: pl.Series, missing: NDArray[np.bool_] | None = None) -> pl.Series:
    """Each day's values as one list. Arrow would import pandas to take an array from numpy itself."""
    mask = None if missing is None else pl.Series(missing).to_arrow()
    return pl.Series(
        pa.LargeListArray.from_arrays(pl.Series(bounds).to_arrow(), values.to_arrow(), mask=mask)
    )
