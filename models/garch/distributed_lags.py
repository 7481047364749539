"""Weighted sums over many past days, for the long-memory variances and Realized GARCH."""

import numpy as np

from ..interfaces import Floats
from ..kernel import kernel
from ..spec import Spec

#: The lags kept of an infinite sum, as in Baillie, Bollerslev and Mikkelsen (1996).
TRUNCATION = 1000


def orders(family: str, spec: Spec, usual_p: int, usual_q: int) -> tuple[int, int]:
    p, q = usual_p if spec.p is None else spec.p, usual_q if spec.q is None else spec.q
    if max(p, q) > 1:
        raise ValueError(
            f"{family} takes p and q of 0 or 1, not p = {p} and q = {q}. Its d covers the longer lags"
        )
    return p, q


def smooth(regressors: Floats, beta: float, days: int) -> tuple[Floats, Floats]:
    """Each regressor over (1 − βL), and its derivative by β. It starts from its mean over `days`."""
    smoothed, by_beta = np.empty(regressors.shape), np.empty(regressors.shape)
    if len(regressors):
        before = regressors[:, 1 : days + 1].mean(axis=1)  # they enter a day late
        _smooth(np.ascontiguousarray(regressors), before, beta, smoothed, by_beta)
    return smoothed, by_beta


def carried(weights: Floats, past: Floats, days: int) -> Floats:
    """The weighted sum of the `past` news alone, on each of the next `days`."""
    return np.array([lagged_sum(weights[day:], past) for day in range(days)])


def lagged_sum(weights: Floats, news: Floats) -> Floats:
    """The first weight times the last row of `news`, plus the second times the row before, and so on."""
    lags = min(len(weights), len(news))
    # Not BLAS, whose sums depend on its number of threads.
    return np.einsum("i,i...->...", weights[:lags][::-1], news[len(news) - lags :])


@kernel
def _smooth(rows: Floats, before: Floats, beta: float, smoothed: Floats, by_beta: Floats) -> None:
    for j in range(len(rows)):
        value, slope = before[j] / (1 - beta), before[j] / ((1 - beta) * (1 - beta))
        for t in range(rows.shape[1]):
            value, slope = rows[j, t] + beta * value, value + beta * slope
            smoothed[j, t], by_beta[j, t] = value, slope
