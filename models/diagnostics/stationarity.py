"""Tests for long memory, for a unit root, and for parameters that drift."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from statsmodels.tsa.stattools import adfuller

from .diagnostic import Diagnostic, SignificanceTest, against_zero, can_judge, require_at_least, series


def gph(values: ArrayLike, power: float = 0.5, *, of: str = "") -> SignificanceTest:
    """The log-periodogram estimate of d, tested against zero (Geweke and Porter-Hudak, 1983).

    It uses the lowest days^`power` frequencies, and the regression's known error variance π²/6.
    """
    if not 0 < power < 1:
        raise ValueError(f"power must lie between 0 and 1, not {power}")
    x, name = series(values), "GPH" + (f" of {of}" if of else "")
    count = min(int(len(x) ** power), (len(x) - 1) // 2)
    if count < 3 or not can_judge(x, 10):
        return SignificanceTest(name)
    amplitude = np.abs(np.fft.rfft((x - x.mean()) / x.std())[1 : count + 1])
    if amplitude.min() < 1e-9:  # a periodic series, whose ordinates are rounding errors
        return SignificanceTest(name)
    regressor = -2 * np.log(2 * np.sin(np.pi * np.arange(1, count + 1) / len(x)))
    regressor -= regressor.mean()
    spread = float(regressor @ regressor)
    return against_zero(
        name, 2 * float(regressor @ np.log(amplitude)) / spread, math.pi / math.sqrt(6 * spread)
    )


def adf(values: ArrayLike, lags: int | None = None) -> Diagnostic:
    """A unit root, against stationarity around a constant (Dickey and Fuller, 1979).

    Without `lags`, AIC chooses up to Schwert's 12 (days/100)^¼. A small p-value means stationary.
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


def nyblom(scores: ArrayLike) -> Diagnostic:
    """Constant parameters, against ones that drift as a martingale (Nyblom, 1989; Hansen, 1992).

    `scores` is (parameter, day), in any coordinates; one row tests one parameter. Rows are centred, as
    those of a parameter on its bound do not sum to zero. A constant or redundant row is not counted.
    """
    rows = np.atleast_2d(np.asarray(scores, dtype=np.float64))
    varying = [(row - row.mean()) / row.std() for row in rows if can_judge(row, 10 + 2 * len(rows))]
    if not varying or not np.isfinite(rows).all():
        return Diagnostic("Nyblom")
    _, sizes, directions = np.linalg.svd(np.array(varying), full_matrices=False)
    whitened = directions[sizes > 1e-8 * sizes[0]]
    statistic = float(np.square(whitened.cumsum(axis=1)).sum() / rows.shape[1])
    return Diagnostic("Nyblom", statistic, bridge_tail(statistic, len(whitened)))


def bridge_tail(x: float, k: int) -> float:
    """The chance that k squared Brownian bridges integrate to more than x, to about 1e-12.

    It inverts the characteristic function (w / sinh w)^(k/2), w² = −2it, by Davies's (1973) midpoint rule.
    """
    negligible = k + 10.0  # the tail beyond is under 1e-20
    if x > negligible:
        return 0.0
    step = math.pi / negligible
    t = np.arange(step / 2, 5000.0, step)
    w = np.sqrt(t) * (1 - 1j)
    log_characteristic = k / 2 * (np.log(2 * w) - w - np.log(1 - np.exp(-2 * w)))
    tail = 0.5 + step / math.pi * np.sum(np.imag(np.exp(log_characteristic - 1j * t * x)) / t)
    return float(np.clip(tail, 0.0, 1.0))
