"""Which model forecasts variance best, and whether the differences could be chance."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc, ndtr

from ..checks import is_constant
from ..interfaces import Floats
from .bootstrap import confidence_set, resampled_means, superior_predictive_ability
from .losses import qlike, straddle_profits, variance_losses

TEST_DAYS = 60  # with fewer, no test is made
MCS_SIZE = 0.1

_BATCHES = 250


def compare(returns: Floats, realized: Floats, variances: Floats) -> dict[str, NDArray[Any]]:
    """Each statistic by model. `variances` is (model, day), and the tests of losses use QLIKE."""
    losses, daily = variance_losses(realized, variances), qlike(realized, variances)
    best = int(np.argmin(losses["qlike"]))
    against_squares = (returns**2 - variances) ** 2
    regressions = np.array([mincer_zarnowitz(realized, variance) for variance in variances])
    spa, mcs = bootstrap_tests(daily)
    return {
        "rank": 1 + (losses["qlike"][:, None] > losses["qlike"]).sum(axis=1),
        **losses,
        **dict(zip(("mz_intercept", "mz_slope", "mz_r2", "mz_p"), regressions.T, strict=True)),
        "dm_p": 2 * ndtr([-abs(diebold_mariano(own - daily[best])) for own in daily]),
        "spa_p": spa,
        "mcs_p": mcs,
        "squared_returns_p": ndtr([-diebold_mariano(own - against_squares[best]) for own in against_squares]),
        "straddle_profit": straddle_profits(returns, variances),
    }


def diebold_mariano(differences: Floats) -> float:
    """Diebold and Mariano's (1995) t statistic of a mean difference in loss, with a Newey-West error."""
    if len(differences) < TEST_DAYS or is_constant(differences):
        return np.nan
    return float(differences.mean() / _errors_of_means(differences[None], _lags(len(differences)))[0])


def mincer_zarnowitz(realized: Floats, variance: Floats) -> tuple[float, float, float, float]:
    """The intercept, slope and R² of realized variance on its forecast, and the p-value of 0 and 1."""
    if len(realized) < 3 or is_constant(variance) or is_constant(realized):
        return np.nan, np.nan, np.nan, np.nan
    unit = variance.mean()
    y, design = realized / unit, np.column_stack((np.ones(len(variance)), variance / unit))
    inverse = np.linalg.pinv(design)
    params = (inverse * y).sum(axis=1)
    residuals = y - (design * params).sum(axis=1)
    p, explained = np.nan, 1 - np.square(residuals).sum() / np.square(y - y.mean()).sum()
    if len(y) >= TEST_DAYS and explained < 1 - 1e-12:
        gap, covariance = params - (0, 1), _newey_west(inverse * residuals, _lags(len(y)))
        if np.linalg.matrix_rank(covariance) == 2:
            p = float(chdtrc(2, gap @ np.linalg.solve(covariance, gap)))
    return params[0] * unit, params[1], explained, p


def bootstrap_tests(losses: Floats) -> tuple[Floats, Floats]:
    """By model, the p-values of Hansen's (2005) SPA test and of the model confidence set.

    `losses` is (model, day). Models with the same losses count as one, and share their p-values.
    """
    distinct, owner = _distinct(losses)
    days, missing = losses.shape[1], np.full(len(losses), np.nan)
    if len(distinct) < 2 or days < TEST_DAYS:
        return missing, missing

    # Sums over runs of days keep the mean and its variance, and make the cost the same for any history.
    batches = min(days, _BATCHES)
    sums = np.add.reduceat(distinct - distinct.mean(axis=0), np.arange(batches) * days // batches, axis=1)
    block = max(1, round(_lags(days) * batches / days))
    gaps = [own - np.delete(sums, model, axis=0) for model, own in enumerate(sums)]
    if any(is_constant(gap) for rivals in gaps for gap in rivals):
        return missing, missing

    moves, spa = resampled_means(sums, block), []
    for model, gains in enumerate(gaps):
        errors = _errors_of_means(gains, block)[:, None]  # As in Hansen's paper, one serves all draws.
        moved = (moves[model] - np.delete(moves, model, axis=0)) / errors
        spa.append(superior_predictive_ability(gains / errors, moved, block))
    return np.array(spa)[owner], confidence_set(sums.mean(axis=1), moves)[owner]


def _distinct(losses: Floats) -> tuple[Floats, list[int]]:
    """The rows that differ, and which of them each row is."""
    firsts = [next(i for i, other in enumerate(losses) if np.array_equal(own, other)) for own in losses]
    kept = sorted(set(firsts))
    return losses[kept], [kept.index(first) for first in firsts]


def _errors_of_means(rows: Floats, lags: int) -> Floats:
    return np.sqrt(np.diag(_newey_west(rows - rows.mean(axis=1, keepdims=True), lags))) / rows.shape[1]


def _newey_west(terms: Floats, lags: int) -> Floats:
    """The covariances of the rows' sums, with Bartlett's weights, which are those of a squared moving sum."""
    sums = np.array([np.convolve(row, np.ones(lags + 1)) for row in terms])
    return np.einsum("it,jt->ij", sums, sums) / (lags + 1)


def _lags(days: int) -> int:
    return math.ceil(days ** (1 / 3))
