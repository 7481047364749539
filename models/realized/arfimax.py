"""ARFIMAX(p,d,q) for realized variance: Giot and Laurent's (0,d,1), Angelidis and Degiannakis's (1,d,1).

φ(L) (1 − L)^d (ln RVₜ − μ − μ₁rₜ₋₁ − μ₂ min(rₜ₋₁, 0) − xₜ₋₁β) = θ(L) εₜ
"""

from collections.abc import Mapping
from functools import partial

import numpy as np

from ..arfima.regression import ArfimaRegression
from ..interfaces import Covariances, Distribution, Floats, History
from ..spec import Spec
from .two_step import RealizedFit, TwoStep

_LARGEST_RETURN = 15.0  # in mean absolute returns. The variance grows exponentially with it.


def arfimax(distribution: Distribution, spec: Spec, *, exact: bool = True) -> TwoStep:
    return TwoStep(partial(Arfimax, spec, exact=exact), distribution, spec)


arfimax_css = partial(arfimax, exact=False)


class Arfimax:
    def __init__(self, spec: Spec, fixed: Mapping[str, float], *, exact: bool) -> None:
        names = ("mu", "lag_return", "lag_negative_return", *(f"x_{name}" for name in spec.x))
        p, q = spec.p or 0, 1 if spec.q is None else spec.q
        self._x, self._errors = spec.x, ArfimaRegression(names, "rv_ar", p, q, fixed, exact=exact)
        self.param_names, self.shares_fits = self._errors.names, self._errors.has_profile

    def fit(
        self, window: History, start: Floats | None, *, restart: bool, then: History | None = None
    ) -> RealizedFit:
        """With `then`, the forecasts are those for that history."""
        y, design = np.log(window.realized), self._design(window)
        params, converged = self._errors.fit(y, design, start, restart=restart)
        if then is not None and then is not window:
            y, design = np.log(then.realized), self._design(then)
        return self._forecast(y, design, params, converged)

    def filter(self, window: History, params: Floats) -> RealizedFit:
        return self._forecast(np.log(window.realized), self._design(window), params, True)

    def covariances(self, window: History, params: Floats) -> Covariances:
        return self._errors.covariances(np.log(window.realized), self._design(window), params)

    def persistence(self, params: Floats) -> float:
        return np.nan

    def simulate(self, window: History, params: Floats, standardized: Floats, shocks: Floats) -> Floats:
        days, ahead = len(window.returns), shocks.shape[1]
        level = self._errors.level(self._design(window, ahead), params)
        means, _ = self._errors.continue_errors(np.log(window.realized) - level[:days], params, shocks)
        variances = np.exp(level[days:] + means + params[-1] / 2)
        for day in range(1, ahead):
            returns = _bounded(standardized[:, day - 1] * np.sqrt(variances[:, day - 1]), window)
            variances[:, day] *= np.exp(params[1] * returns + params[2] * np.minimum(returns, 0.0))
        return variances

    def _design(self, window: History, ahead: int = 1) -> Floats:
        """The regressors of each day and `ahead` more. A return outside the window counts as zero."""
        days = len(window.returns)
        design = np.zeros((3 + len(self._x), days + ahead))
        design[0] = 1.0
        design[1, 1 : days + 1] = _bounded(window.returns, window)
        design[2] = np.minimum(design[1], 0.0)
        design[3:] = window.design(self._x, ahead)
        return design

    def _forecast(self, y: Floats, design: Floats, params: Floats, converged: bool) -> RealizedFit:
        means, _, loglik = self._errors.predict(y, design, params)
        return RealizedFit(params, loglik, converged, np.exp(means + params[-1] / 2))


def _bounded(returns: Floats, window: History) -> Floats:
    limit = _LARGEST_RETURN * np.abs(window.returns).mean()
    return np.clip(returns, -limit, limit)
