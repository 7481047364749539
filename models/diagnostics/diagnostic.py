"""The result of a diagnostic test, and the checks of its input."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..checks import is_constant
from ..interfaces import Floats


@dataclass(frozen=True)
class Diagnostic:
    """A small `p_value` rejects the null hypothesis. NaN marks a test that could not be computed."""

    name: str
    statistic: float = math.nan
    p_value: float = math.nan


@dataclass(frozen=True)
class SignificanceTest(Diagnostic):
    """A test that `estimate` is zero; `statistic` is its ratio to `stderr`."""

    estimate: float = math.nan
    stderr: float = math.nan


def against_zero(name: str, estimate: float, stderr: float) -> SignificanceTest:
    """The two-sided test of an asymptotically normal estimate."""
    if not stderr > 0:
        return SignificanceTest(name)
    ratio = float(estimate / stderr)
    return SignificanceTest(name, ratio, math.erfc(abs(ratio) / math.sqrt(2)), float(estimate), float(stderr))


def series(values: ArrayLike) -> Floats:
    x = np.asarray(values, dtype=np.float64)
    if x.ndim != 1:
        raise ValueError(f"a diagnostic takes one value per day, but these have the shape {x.shape}")
    return x


def can_judge(x: Floats, days: int) -> bool:
    """Whether there are at least `days` values, all finite, which differ by more than rounding."""
    return len(x) >= days and bool(np.isfinite(x).all()) and not is_constant(x)


def require_at_least(least: int, **counts: int) -> None:
    for name, count in counts.items():
        if count < least:
            raise ValueError(f"{name} must be at least {least}, not {count}")
