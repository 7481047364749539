"""Franses and Ghijsels's (1999) correction for additive outliers, extended to APARCH by Laurent (2002).

vₜ = |εₜ|^δ − σₜ^δ is the variance equation's innovation. An outlier that adds φ to |ε|^δ adds φ to that
day's v, and takes φaβᵏ⁻¹ from v k days later, where a is the weight of news of its sign. Regressing v on
that pattern estimates φ for every day.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.signal import lfilter

from .. import registry
from ..abilities import HasResiduals, require
from ..checks import as_history
from ..interfaces import Floats

_FAMILIES = ("garch", "gjr", "tarch", "aparch")
_MIN_DAYS = 100


@dataclass(frozen=True)
class Corrected:
    """The corrected returns, and the positions of those that changed, in ascending order."""

    returns: Floats
    days: NDArray[np.intp]


def correct_outliers(
    returns: ArrayLike, model: str = "aparch-normal", *, ar: int = 0, critical: float = 5.5
) -> Corrected:
    """Shrink the most significant outlier and refit, until no day's t-ratio exceeds `critical`.

    `returns` are daily, in any unit. `model` names a GARCH, GJR or APARCH of order (1,1), with `ar` lags in
    its mean. The result has the corrected `returns`, and the positions `days` of those that changed. Raises
    ValueError for under 100 returns, a gap, prices, a fit that fails, or outliers on a fifth of the days.
    """
    registry.check_name(model)
    family = model.rpartition("-")[0]
    if family not in _FAMILIES:
        raise ValueError(f"outliers cannot be corrected with {model}. Choose from {', '.join(_FAMILIES)}")
    if not critical > 0:
        raise ValueError(f"critical must be positive, not {critical}")
    original = _checked(returns)
    y, params = original.copy(), None
    estimator = require(registry.build(model, ar=ar), HasResiduals)
    for done in range(len(y) // 5):
        window = as_history(y)
        # A large outlier drags the estimates far off, so each fit also searches afresh.
        fit = estimator.fit(window, params, restart=True)
        if not fit.converged:
            raise ValueError(f"{model} did not converge after {done} corrections. Try another model")
        params = fit.params
        z, sigma = estimator.filtered(window, params)
        residuals = z * sigma
        named = dict(zip(estimator.param_names, params.tolist(), strict=True))
        delta = named.get("delta", 2.0)
        size = np.abs(residuals) ** delta
        v = size - sigma**delta
        impact, ratio = outlier_impacts(v, _news_weights(family, named, residuals), named["beta"])
        # A day below its expected size is no outlier, whatever follows it.
        ratio[v <= 0] = 0.0
        day = int(ratio.argmax())
        if ratio[day] <= critical:
            return Corrected(y, np.flatnonzero(y != original))
        shrunk = np.sign(residuals[day]) * max(size[day] - impact[day], 0.0) ** (1 / delta)
        y[len(y) - len(z) + day] += shrunk - residuals[day]
    raise ValueError(f"a fifth of the days count as outliers at critical = {critical}. Raise it")


def outlier_impacts(v: Floats, weights: Floats, beta: float) -> tuple[Floats, Floats]:
    """Each day's φ, and its t-ratio by the standard deviation of the other days' v."""
    n = len(v)
    later = np.asarray(lfilter([0.0, 1.0], [1.0, -beta], v[::-1]))[::-1]
    squares = 1 + weights**2 * np.asarray(lfilter([0.0, 1.0], [1.0, -beta * beta], np.ones(n)))[::-1]
    impact = (v - weights * later) / squares
    deviations = np.square(v - v.mean())
    others = np.maximum(deviations.sum() - deviations * n / (n - 1), 1e-16 * deviations.sum()) / (n - 2)
    return impact, impact * np.sqrt(squares / others)


def _news_weights(family: str, params: dict[str, float], residuals: Floats) -> Floats:
    """The slope of the next day's σ^δ in each day's |ε|^δ."""
    if family == "aparch":
        return params["alpha"] * (1 - params["gamma"] * np.sign(residuals)) ** params["delta"]
    return np.where(residuals < 0, params["alpha"] + params.get("gamma", 0.0), params["alpha"])


def _checked(returns: ArrayLike) -> Floats:
    y = np.asarray(returns, dtype=np.float64)
    if y.ndim != 1 or len(y) < _MIN_DAYS:
        raise ValueError(
            f"correcting outliers needs one series of {_MIN_DAYS} returns or more, not {y.shape}"
        )
    if not np.isfinite(y).all():
        raise ValueError(
            f"the return at position {np.isfinite(y).argmin()} is empty or infinite. Drop that day"
        )
    if np.ptp(y) == 0:
        raise ValueError("the returns are constant, so they have no outliers to correct")
    if y.min() > 0:
        raise ValueError("every value is positive, as prices are. Pass returns")
    return y
