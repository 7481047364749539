"""Tests for long memory and for a unit root."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from statsmodels.tsa.stattools import adfuller

from .result import Diagnostic, Estimate, against_zero, can_judge, require_at_least, series


def gph(values: ArrayLike, power: float = 0.5, *, of: str = "") -> Estimate:
    """The log-periodogram estimate of d, tested against zero (Geweke and Porter-Hudak, 1983).

    It uses the lowest days^`power` frequencies, and the regression's known error variance π²/6.
    """
    if not 0 < power < 1:
        raise ValueError(f"power must lie between 0 and 1, not {power}")
    x, name = series(values), "GPH" + (f" of {of}" if of else "")
    count = min(int(len(x) ** power), (len(x) - 1) // 2)
    if count < 3 or not can_judge(x, 10):
        return Estimate(name)
    amplitude = np.abs(np.fft.rfft((x - x.mean()) / x.std())[1 : count + 1])
    if amplitude.min() < 1e-9:  # a periodic series, whose ordinates are rounding errors
        return Estimate(name)
    regressor = -2 * np.log(2 * np.sin(np.pi * np.arange(1, count + 1) / len(x)))
    regressor -= regressor.mean()
    spread = float(regressor @ regressor)
    return against_zero(
        name, 2 * float(regressor @ np.log(amplitude)) / spread, math.pi / math.sqrt(6 * spread)
    )


def adf(values: ArrayLike, lags: int | None = None) -> Diagnostic:
    """A unit root, against stationarity around a constant (Dickey and Fuller, 1979).

    Without `lags`, AIC chooses up to Schwert's 12 (days/100)^¼. Here a small p-value is the good news.
    """
    require_at_least(0, lags=lags or 0)
    x = series(values)
    if not (can_judge(x, 20 + 2 * (lags or 0)) and can_judge(np.diff(x), 2)):
        return Diagnostic("ADF")
    x = (x - x.mean()) / x.std()
    most = lags if lags is not None else min(math.ceil(12 * (len(x) / 100) ** 0.25), len(x) // 3 - 2)
    changes = np.lib.stride_tricks.sliding_window_view(np.diff(x), most + 1)
    design = np.column_stack([np.ones(len(changes)), x[most:-1], changes])
    if np.linalg.matrix_rank(design) < design.shape[1]:  # collinear lags, or a fit without error
        return Diagnostic("ADF")
    order: dict[str, Any] = {"maxlag": most, "autolag": "AIC" if lags is None else None}
    result: Any = adfuller(x, result_object=True, **order)
    return Diagnostic("ADF", float(result.statistic), float(result.pvalue))
