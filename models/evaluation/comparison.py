"""Which model forecasts variance best, and whether the differences could be chance."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc, ndtr

from ..checks import is_constant
from ..interfaces import Floats
from .losses import qlike, straddle_profits, variance_losses

TEST_DAYS = 60  # with fewer, no test is made
MCS_SIZE = 0.1

_DRAWS = 1000
_SEED = 0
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
    return float(_regress(differences, np.ones((len(differences), 1))).tvalues[0])


def mincer_zarnowitz(realized: Floats, variance: Floats) -> tuple[float, float, float, float]:
    """The intercept, slope and R² of realized variance on its forecast, and the p-value of 0 and 1."""
    if len(realized) < 3 or is_constant(variance) or is_constant(realized):
        return np.nan, np.nan, np.nan, np.nan
    unit = variance.mean()
    fit = _regress(realized / unit, np.column_stack((np.ones(len(variance)), variance / unit)))
    p, gap, covariance = np.nan, fit.params - (0, 1), fit.cov_params()
    if len(realized) >= TEST_DAYS and fit.rsquared < 1 - 1e-12 and np.linalg.matrix_rank(covariance) == 2:
        p = float(chdtrc(2, gap @ np.linalg.solve(covariance, gap)))
    return fit.params[0] * unit, fit.params[1], fit.rsquared, p


def bootstrap_tests(losses: Floats) -> tuple[Floats, Floats]:
    """By model, the p-values of Hansen's (2005) SPA test and of the model confidence set.

    `losses` is (model, day). Models with the same losses count as one, and share their p-values.
    """
    distinct, owner = _distinct(losses)
    days, missing = losses.shape[1], np.full(len(losses), np.nan)
    if len(distinct) < 2 or days < TEST_DAYS:
        return missing, missing
    from arch.bootstrap import MCS, SPA

    # Sums over runs of days keep the mean and its variance, and make the cost the same for any history.
    batches = min(days, _BATCHES)
    sums = np.add.reduceat(distinct - distinct.mean(axis=0), np.arange(batches) * days // batches, axis=1)
    block = max(1, round(_lags(days) * batches / days))
    gaps = [np.delete(sums, model, axis=0) - own for model, own in enumerate(sums)]
    if any(is_constant(gap) for rivals in gaps for gap in rivals):
        return missing, missing

    spa = []
    for rivals in gaps:
        # As in Hansen's paper, one standard error serves all draws; arch would estimate one for each.
        errors = np.array([_regress(gap, np.ones((batches, 1)), block).bse[0] for gap in rivals])
        test = SPA(np.zeros(batches), rivals.T / errors, block, _DRAWS, studentize=False, seed=_SEED)
        test.compute()
        spa.append(test.pvalues["consistent"])
    confidence_set = MCS(sums.T, MCS_SIZE, _DRAWS, block, seed=_SEED)
    confidence_set.compute()
    return np.array(spa)[owner], confidence_set.pvalues.sort_index().to_numpy()[owner, 0]


def _distinct(losses: Floats) -> tuple[Floats, list[int]]:
    """The rows that differ, and which of them each row is."""
    firsts = [next(i for i, other in enumerate(losses) if np.array_equal(own, other)) for own in losses]
    kept = sorted(set(firsts))
    return losses[kept], [kept.index(first) for first in firsts]


def _regress(y: Floats, design: Floats, lags: int | None = None) -> Any:
    from statsmodels.regression.linear_model import OLS

    return OLS(y, design).fit(cov_type="HAC", cov_kwds={"maxlags": lags or _lags(len(y))})


def _lags(days: int) -> int:
    return math.ceil(days ** (1 / 3))
