"""Corsi's (2009) heterogeneous autoregression, in logs and with leverage through uₜ = rₜ / √RVₜ."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from ..interfaces import Distribution, Floats, History
from ..spec import Spec
from .log_regression import Advance, LogRegression
from .two_step import TwoStep

# Each term is the mean of one of `_series` over so many days.
_TERMS = {
    "rv_day": (0, 1),
    "rv_week": (0, 5),
    "rv_month": (0, 22),
    "rv_quarter": (0, 66),
    "leverage_day": (1, 1),
    "leverage_negative": (2, 1),
    "leverage_week": (1, 5),
    "leverage_month": (1, 22),
}
_LARGEST_NEWS = 8.0  # a gap, which realized variance misses, would otherwise have no bound


def har(distribution: Distribution, spec: Spec) -> TwoStep:
    spec.refuse("har", "p", "q")
    return TwoStep(partial(Har, spec), distribution, spec)


class Har(LogRegression):
    """Near the window's start a mean covers the days that there are, so only the first day is lost."""

    def __init__(self, spec: Spec, fixed: Mapping[str, float]) -> None:
        super().__init__(tuple(_TERMS), spec.x, fixed)

    def inputs(self, window: History) -> Floats:
        totals = np.cumsum(_series(np.log(window.realized), window.returns), axis=1)
        seen = np.arange(1, totals.shape[1] + 1)
        inputs = np.zeros((1 + len(_TERMS), len(seen)))
        for row, (series, span) in zip(inputs[1:], _TERMS.values(), strict=True):
            row[:] = totals[series]
            row[span:] -= totals[series, :-span]
            row /= np.minimum(seen, span)
        return inputs

    def follow(self, window: History, paths: int) -> Advance:
        past = np.cumsum(_series(np.log(window.realized), window.returns), axis=1)
        totals = [np.zeros((3, 1)), *past.T[:, :, None]]

        def advance(log_rv: Floats, returns: Floats) -> Floats:
            totals.append(totals[-1] + _series(log_rv, returns))
            inputs = np.zeros((1 + len(_TERMS), paths))
            for row, (series, span) in zip(inputs[1:], _TERMS.values(), strict=True):
                days = min(span, len(totals) - 1)
                row[:] = (totals[-1][series] - totals[-1 - days][series]) / days
            return inputs

        return advance

    def persistence(self, params: Floats) -> float:
        """The sum of the weights on earlier ln RV."""
        return float(params[1:5].sum())


def _series(log_rv: Floats, returns: Floats) -> Floats:
    standardized = np.clip(returns * np.exp(-log_rv / 2), -_LARGEST_NEWS, _LARGEST_NEWS)
    return np.array([log_rv, standardized, np.minimum(standardized, 0.0)])
