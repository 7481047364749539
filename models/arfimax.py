"""Giot and Laurent's ARFIMAX(0,d,1) for realized variance.

(1 − L)^d (ln RVₜ − μ − μ₁rₜ₋₁ − μ₂ min(rₜ₋₁, 0)) = (1 + θL) εₜ
"""

import numpy as np

from .arfima import fit_arfima, predict_arfima
from .interfaces import Distribution, Floats, History
from .spec import Spec
from .two_step import RealizedFit, TwoStep


def arfimax(distribution: Distribution, spec: Spec) -> TwoStep:
    return TwoStep(Arfimax(), distribution, spec.ar)


class Arfimax:
    param_names: tuple[str, ...] = ("mu", "lag_return", "lag_negative_return", "d", "ma1", "sigma2")

    def fit(self, window: History, start: Floats | None, *, restart: bool) -> RealizedFit:
        y, regressors = _design(window)
        warm = None if start is None else (start[3], start[4])
        fit = fit_arfima(y, regressors[:, :-1], warm, restart=restart)
        return _forecast(y, regressors, np.array([*fit.beta, fit.d, fit.theta, fit.sigma2]), fit.converged)

    def filter(self, window: History, params: Floats) -> RealizedFit:
        return _forecast(*_design(window), params, True)


def _design(window: History) -> tuple[Floats, Floats]:
    """ln RV, and the regressors of each day and the next. The return before the window counts as zero."""
    regressors = np.zeros((3, len(window.returns) + 1))
    regressors[0] = 1.0
    regressors[1, 1:] = window.returns
    regressors[2, 1:] = np.minimum(window.returns, 0.0)
    return np.log(window.realized), regressors


def _forecast(y: Floats, regressors: Floats, params: Floats, converged: bool) -> RealizedFit:
    d, theta, sigma2 = params[3:].tolist()
    level = (params[:3, None] * regressors).sum(axis=0)
    errors, loglik = predict_arfima(y - level[:-1], d, theta, sigma2)
    return RealizedFit(params, loglik, converged, np.exp(level + errors + sigma2 / 2))
