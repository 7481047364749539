"""Measures of all of a day's prices, which allow for noise. Each gives one value a day."""

import math

import numpy as np

from ....models.kernel import exact_kernel, kernel
from ...day_arrays import Floats, Integers
from ...units import MINUTE
from .on_grid import rv_ss
from .sample import Sample

_MOST_LAGS = 200  # of the Tukey-Hanning kernel, whose cost grows with them


def rk(sample: Sample) -> Floats:
    """The Parzen kernel, with the bandwidth of Barndorff-Nielsen, Hansen, Lunde and Shephard (2009)."""
    squares, moves = _differences(sample.levels, sample.starts, sample.stops, _ticks_in(sample, 2))
    n = sample.stops - sample.starts - 1
    noise_ratio = np.nan_to_num(squares / (2 * moves) / sample.once(_pilot), posinf=0)
    lags = np.minimum(3.5134 * noise_ratio**0.4 * n**0.6, n)
    return parzen(sample.levels, sample.starts, sample.stops, np.ceil((lags + 1) / 2).astype(np.int64))


def rk_th2(sample: Sample) -> Floats:
    """The flat-top Tukey-Hanning₂ kernel of the same authors (2008), with rv / 2n for the noise."""
    ratio = np.nan_to_num(sample.once(_tick_rv) / 2 / sample.once(_pilot), posinf=0)
    lags = np.clip(np.ceil(5.74 * np.sqrt(ratio)), 1, _MOST_LAGS).astype(np.int64)
    return np.maximum(tukey_hanning(sample.levels, sample.starts, sample.stops, lags), 0)


def tsrv(sample: Sample) -> Floats:
    """Zhang, Mykland and Aït-Sahalia (2005), adjusted so that neither noise nor the day's ends bias it."""
    n, k = sample.stops - sample.starts - 1, np.maximum(_ticks_in(sample, 5), 2)
    slow = _differences(sample.levels, sample.starts, sample.stops, k)[0]
    estimate = (slow * n / (n - k + 1) - sample.once(_tick_rv)) / (k - 1)
    return np.where(n >= k, np.maximum(estimate, 0), np.nan)


def _tick_rv(sample: Sample) -> Floats:
    return _differences(sample.levels, sample.starts, sample.stops, np.ones_like(sample.starts))[0]


def _pilot(sample: Sample) -> Floats:
    """A rough variance that noise hardly touches, for the bandwidths."""
    sparse = rv_ss(sample.grid(20))
    return np.where(sparse > 0, sparse, sample.once(_tick_rv))


def _ticks_in(sample: Sample, minutes: int) -> Integers:
    """How many of the day's returns span that time, on average."""
    days, n = sample.days, sample.stops - sample.starts - 1
    hours = days.close - days.open - (days.break_end - days.break_start)
    return np.maximum(np.rint(n * (minutes * MINUTE / hours)), 1).astype(np.int64)


@kernel
def _differences(levels: Floats, starts: Integers, stops: Integers, lags: Integers) -> tuple[Floats, Floats]:
    """By day, the sum of squared differences `lags` prices apart, and how many of them are not zero."""
    squares, moves = np.zeros(len(starts)), np.zeros(len(starts))
    for day in range(len(starts)):
        early, late = levels[starts[day] : stops[day]], levels[starts[day] + lags[day] : stops[day]]
        total, count = 0.0, 0
        for at in range(len(late)):
            change = late[at] - early[at]
            total += change * change
            count += change != 0
        squares[day], moves[day] = total, count
    return squares, moves


@exact_kernel
def parzen(levels: Floats, starts: Integers, stops: Integers, halves: Integers) -> Floats:
    """Σ k(h / 2m) γₕ over all lags h, for each day's m in `halves`, at a cost that does not grow with m.

    Parzen's k is a cubic B-spline. So with y the returns after two moving sums of length m, the result is
    Σ (2yₜ² + (yₜ + yₜ₋₁)²) / 4m³: a sum of squares, which not even rounding makes negative.
    """
    result = np.zeros(len(starts))
    for day in range(len(starts)):
        first, last, m = starts[day], stops[day] - 1, halves[day]
        total = y = 0.0
        for at in range(first + 1, last + 2 * m):
            middle = levels[min(max(at - m, first), last)]
            before = y
            y += (levels[min(at, last)] - middle) - (middle - levels[max(at - 2 * m, first)])
            total += 2 * y * y + (y + before) ** 2
        result[day] = total / (4 * float(m) ** 3)
    return result


@kernel
def tukey_hanning(levels: Floats, starts: Integers, stops: Integers, lags: Integers) -> Floats:
    """γ₀ + 2 Σ k((h − 1) / H) γₕ up to each day's H in `lags`, with k(x) = sin²(π (1 − x)² / 2)."""
    result = np.zeros(len(starts))
    for day in range(len(starts)):
        own = levels[starts[day] : stops[day]]
        returns = np.empty(len(own) - 1)
        for at in range(len(returns)):
            returns[at] = own[at + 1] - own[at]
        for lag in range(lags[day] + 1):
            later, covariance = returns[lag:], 0.0
            for at in range(len(later)):
                covariance += later[at] * returns[at]
            weight = 2 * math.sin(math.pi / 2 * (1 - (lag - 1) / lags[day]) ** 2) ** 2 if lag else 1.0
            result[day] += weight * covariance
    return result
