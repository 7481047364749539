"""Tests that a series is independent of its own past."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.diagnostic import het_arch
from statsmodels.tsa.stattools import acf, q_stat

from .diagnostic import Diagnostic, SignificanceTest, against_zero, can_judge, require_at_least, series

_BDS_DAYS = 200  # on fewer, the statistic is far from normal


def ljung_box(values: ArrayLike, lags: int = 20, *, fitted: int = 0, of: str = "") -> Diagnostic:
    """No autocorrelation up to `lags` (Ljung and Box, 1978).

    `fitted` ARMA coefficients each cost a degree of freedom. `of` names the series in the result.
    """
    require_at_least(1, lags=lags)
    require_at_least(0, fitted=fitted)
    x, name = series(values), f"Ljung-Box({lags})" + (f" of {of}" if of else "")
    if lags <= fitted or not can_judge(x, lags + 2):
        return Diagnostic(name)
    statistic = float(q_stat(np.asarray(acf(x, nlags=lags, fft=True))[1:], len(x))[0][-1])
    return Diagnostic(name, statistic, float(chdtrc(lags - fitted, statistic)))


def arch_lm(residuals: ArrayLike, lags: int = 5) -> Diagnostic:
    """Past squares do not predict the next (Engle, 1982). The residuals are not centred."""
    require_at_least(1, lags=lags)
    x, name = series(residuals), f"ARCH-LM({lags})"
    if not (can_judge(x[lags:] ** 2, 2 * lags + 2) and can_judge(x[:-lags] ** 2, 2)):
        return Diagnostic(name)
    result = het_arch(x / np.sqrt(np.mean(x * x)), nlags=lags, result_object=True)
    return Diagnostic(name, float(result[0]), float(result[1]))


def sign_bias(z: ArrayLike) -> list[Diagnostic]:
    """Yesterday's sign, and its size on either side, do not predict z² (Engle and Ng, 1993).

    One regression gives the three t-tests, and the joint test as days × R².
    """
    x = series(z)
    names = ("Sign bias", "Negative size bias", "Positive size bias", "Joint sign bias")
    if not (can_judge(x, 10) and can_judge(x[1:] ** 2, 9)):
        return [Diagnostic(name) for name in names]
    x = x / x.std()
    past = x[:-1]
    design = np.column_stack([np.ones(len(past)), past < 0, np.minimum(past, 0), np.maximum(past, 0)])
    if np.linalg.matrix_rank(design) < 4:
        return [Diagnostic(name) for name in names]
    fit = OLS(x[1:] ** 2, design).fit()
    joint = len(past) * float(fit.rsquared)
    results = [*zip(fit.tvalues[1:], fit.pvalues[1:], strict=True), (joint, chdtrc(3, joint))]
    return [Diagnostic(name, float(t), float(p)) for name, (t, p) in zip(names, results, strict=True)]


def bicorrelation(values: ArrayLike, i: int = 1, j: int = 2) -> SignificanceTest:
    """E(xₜxₜ₋ᵢxₜ₋ⱼ) is zero, as it is when dependence lies in the variance alone (Hsieh, 1989)."""
    require_at_least(1, i=i, j=j)
    x, name, first = series(values), f"Bicorrelation({i},{j})", max(i, j)
    if not can_judge(x, first + 10):
        return SignificanceTest(name)
    x = (x - x.mean()) / x.std()
    past = x[first - i : -i] * x[first - j : -j]
    if not can_judge(past, 2):
        return SignificanceTest(name)
    # Centring x takes the mean of `past` out of the estimate's variance, which matters when i = j.
    spread = math.sqrt(np.mean((x[first:] * (past - past.mean())) ** 2) / len(past))
    return against_zero(name, float(np.mean(x[first:] * past)), spread)


def bds(values: ArrayLike, dimension: int = 2, distance: float = 1.5) -> Diagnostic:
    """Independence and one distribution (Brock, Dechert, Scheinkman and LeBaron, 1996).

    Values are close within `distance` standard deviations. The statistic is that of statsmodels, which
    holds all pairs of days in memory; this counts them one gap at a time.
    """
    require_at_least(2, dimension=dimension)
    if not distance > 0:
        raise ValueError(f"distance must be positive, not {distance}")
    x, m, name = series(values), dimension, f"BDS({dimension})"
    if not can_judge(x, max(_BDS_DAYS, m + 10)):
        return Diagnostic(name)
    n, radius = len(x), distance * x.std(ddof=1)
    neighbours, late_pairs, histories = np.zeros(n), 0, 0
    for gap in range(1, n):
        close = np.abs(x[gap:] - x[:-gap]) < radius
        neighbours[gap:] += close
        neighbours[:-gap] += close
        run = close[m - 1 :]
        late_pairs += np.count_nonzero(run)
        for lag in range(m - 1):
            run = run & close[lag : lag + len(run)]
        histories += np.count_nonzero(run)
    c = neighbours.sum() / (n * (n - 1))
    k = (neighbours * (neighbours - 1)).sum() / (n * (n - 1) * (n - 2))
    cross = sum(k ** (m - j) * c ** (2 * j) for j in range(1, m))
    variance = 4 * (k**m + 2 * cross + (m - 1) ** 2 * c ** (2 * m) - m * m * k * c ** (2 * m - 2))
    days = n - m + 1
    pairs = days * (days - 1) / 2
    excess = float(histories / pairs - (late_pairs / pairs) ** m)
    test = against_zero(name, excess, math.sqrt(max(variance, 0.0) / days))
    return Diagnostic(name, test.statistic, test.p_value)
