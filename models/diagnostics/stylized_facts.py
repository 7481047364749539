"""The stylized facts of log realized variance (Giot and Laurent 2001, section 2.2 and figures 2 to 4)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats
from statsmodels.nonparametric.kernel_regression import KernelReg
from statsmodels.regression.linear_model import OLS
from statsmodels.tsa.stattools import acf

from ..interfaces import Floats
from .density import jarque_bera
from .diagnostic import can_judge
from .stationarity import adf, gph

FEWEST_DAYS = 60
_LAGS = 200
_GPH_POWER = 0.8  # the paper's, after Hurvich, Deo and Brodsky (1998)
_FEWEST_OF_A_SIGN = 10


@dataclass(frozen=True)
class Curve:
    """A `value` at each `x`, and a `reference` to compare it with."""

    x: Floats
    value: Floats
    reference: Floats


@dataclass(frozen=True)
class Facts:
    """Named as in the views `stylized_facts` and `stylized_curves`. What cannot be computed is left out."""

    statistics: dict[str, float]
    curves: dict[str, Curve]


def stylized_facts(log_rv: Floats, return_before: Floats) -> Facts:
    """One element per usable day, with no gaps. `return_before` is the last trading day's return, or NaN."""
    if not can_judge(log_rv, FEWEST_DAYS):
        return Facts({}, {})
    days, mean, std = len(log_rv), float(log_rv.mean()), float(log_rv.std(ddof=1))
    memory = gph(log_rv, _GPH_POWER)
    unit_root = adf(log_rv, lags=int(4 * (days / 100) ** 0.25))  # Schwert's (1989) shorter rule
    statistics = {
        "mean": mean,
        "std": std,
        "skewness": float(stats.skew(log_rv)),
        "kurtosis": float(stats.kurtosis(log_rv, fisher=False)),
        "jarque_bera_p": jarque_bera(log_rv).p_value,
        "gph_d": memory.estimate,
        "gph_se": memory.stderr,
        "adf": unit_root.statistic,
        "adf_p": unit_root.p_value,
    }
    grid = np.linspace(log_rv.min() - std / 2, log_rv.max() + std / 2, 101)
    lags = min(_LAGS, days // 4)
    curves = {
        "density": Curve(grid, kernel_density(log_rv, grid), stats.norm.pdf(grid, mean, std)),
        "autocorrelation": Curve(
            np.arange(1.0, lags + 1),
            np.asarray(acf(log_rv, nlags=lags, fft=True))[1:],
            np.full(lags, stats.norm.ppf(0.975) / math.sqrt(days)),
        ),
    }
    paired = np.isfinite(return_before)
    leverage = _leverage(log_rv[paired], return_before[paired])
    found = statistics | leverage.statistics
    return Facts({name: x for name, x in found.items() if math.isfinite(x)}, curves | leverage.curves)


def kernel_density(values: Floats, grid: Floats) -> Floats:
    return stats.gaussian_kde(values, bw_method=_bandwidth(values) / values.std(ddof=1))(grid)


def _bandwidth(values: Floats) -> float:
    """Silverman's rule of thumb for a Gaussian kernel, which one wild day does not widen."""
    std = float(values.std(ddof=1))
    return 0.9 * (min(std, float(stats.iqr(values)) / 1.349) or std) * len(values) ** -0.2


def _leverage(log_rv: Floats, returns: Floats) -> Facts:
    """ln RVₜ = c₀ + c₁rₜ₋₁ + c₂ min(rₜ₋₁, 0) by least squares (Ebens, 1999), and by a local linear kernel."""
    if min((returns < 0).sum(), (returns > 0).sum()) < _FEWEST_OF_A_SIGN:
        return Facts({}, {})
    design = _kinked(returns)
    if np.linalg.matrix_rank(design) < 3:
        return Facts({}, {})
    lags = int(4 * (len(returns) / 100) ** (2 / 9))  # Newey and West (1994)
    fit = OLS(log_rv, design).fit(cov_type="HAC", cov_kwds={"maxlags": lags})
    names = ("leverage_constant", "leverage_return", "leverage_negative")
    statistics = dict(zip(names, fit.params.tolist(), strict=True))

    low, high = np.quantile(returns, [0.01, 0.99])
    grid = np.unique(np.append(np.linspace(low, high, 40), np.clip(0.0, low, high)))
    # Returns thin out in the tails, where the density's own bandwidth would follow single days.
    width: Any = [3 * _bandwidth(returns)]
    smooth = KernelReg(log_rv, returns, "c", reg_type="ll", bw=width, rng=0).fit(grid)[0]
    # With no day near a point, the fit there is a rounding error.
    near = np.abs(returns - grid[:, None]).min(axis=1) < 2 * width[0]
    curve = Curve(grid[near], smooth[near], (_kinked(grid) @ fit.params)[near])
    return Facts(statistics | {"leverage_negative_p": float(fit.pvalues[2])}, {"leverage": curve})


def _kinked(returns: Floats) -> Floats:
    return np.column_stack([np.ones(len(returns)), returns, np.minimum(returns, 0)])
