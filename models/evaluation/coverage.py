"""Likelihood-ratio tests of a Value-at-Risk's breaches."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc, xlogy

Numbers = Any  # a number, or an array of them


@dataclass(frozen=True)
class CoverageTests:
    """The result of `coverage_tests`. `rate` is `breaches` / `days`; with no days, it and each p are NaN."""

    days: int
    breaches: int
    rate: float
    kupiec_p: float
    independence_p: float
    conditional_p: float


def coverage_tests(breaches: ArrayLike, level: float) -> CoverageTests:
    """Test a series of breaches, oldest first, against a VaR's `level`. A small p-value rejects the VaR.

    Kupiec (1995) tests that the breach rate is `level`, against χ²(1). Christoffersen (1998) tests that a
    breach is as likely after a breach as after a quiet day, against χ²(1), and both claims at once, by the
    sum of the statistics against χ²(2). With no breaches, only breaches, or one day, nothing speaks against
    independence and its p-value is 1. Raises ValueError unless `breaches` holds a true or false for each day
    and `level` is a probability, such as 0.01.
    """
    if not 0 < level < 1:
        raise ValueError(f"level is a probability between 0 and 1, such as 0.01, not {level}")
    hits = np.asarray(breaches)
    if hits.ndim != 1 or (hits.dtype != np.bool_ and not np.isin(hits, (0, 1)).all()):
        raise ValueError("breaches must hold one true or false per day; leave out days with no outcome")
    hits = hits.astype(np.bool_, copy=False)
    days, count = len(hits), int(np.count_nonzero(hits))
    if days == 0:
        return CoverageTests(0, 0, np.nan, np.nan, np.nan, np.nan)

    repeats = np.count_nonzero(hits[1:] & hits[:-1])
    tests = likelihood_ratio_tests(days, count, repeats, int(hits[0]), int(hits[-1]), level)
    return CoverageTests(days, count, count / days, *map(float, tests))


def likelihood_ratio_tests(
    days: Numbers, count: Numbers, repeats: Numbers, first: Numbers, last: Numbers, level: Numbers
) -> tuple[Numbers, Numbers, Numbers]:
    """The three p-values of `coverage_tests`, from counts of breaches.

    `repeats` are those on the day after another; `first` and `last` those on the first and the last day.
    """
    at_level = xlogy(count, level) + xlogy(days - count, 1 - level)
    kupiec = np.maximum(0.0, 2 * (_best_loglik(count, days) - at_level))

    after_breach, later_breaches = count - last, count - first
    markov = _best_loglik(repeats, after_breach)
    markov += _best_loglik(later_breaches - repeats, days - 1 - after_breach)
    independence = np.maximum(0.0, 2 * (markov - _best_loglik(later_breaches, days - 1)))
    return chdtrc(1, kupiec), chdtrc(1, independence), chdtrc(2, kupiec + independence)


def _best_loglik(hits: Numbers, trials: Numbers) -> Numbers:
    """The Bernoulli log-likelihood at the observed rate."""
    rate = hits / np.maximum(trials, 1)
    return xlogy(hits, rate) + xlogy(trials - hits, 1 - rate)
