"""A regression with Gaussian ARFIMA errors for the series itself, by exact likelihood."""

import numpy as np

from ..distributions.normal import Normal
from ..interfaces import Covariances, Distribution, Filtered, Fit, Floats, History, Paths
from ..spec import REALIZED, Spec
from .regression import ArfimaRegression


def arfima(spec: Spec) -> "LevelArfima":
    spec.refuse("arfima", "p", "q", "x")
    return LevelArfima(spec)


class LevelArfima:
    """The series is `History.returns`. `variance` is that of the prediction's error, a little above σ²."""

    def __init__(self, spec: Spec) -> None:
        names = ("mu",) * spec.constant + tuple(f"mean_x_{name}" for name in spec.mean_x)
        self._spec, self._errors = spec, ArfimaRegression(names, "ar", spec.ar, spec.ma, dict(spec.fixed))
        self.distribution: Distribution = Normal()
        self.param_names, self.regressors = self._errors.names, spec.mean_x
        self.fits_levels = True
        self.uses_realized, self.same_day = REALIZED in spec.mean_x, spec.same_day

    def fit(self, window: History, start: Floats | None = None, *, restart: bool = False) -> Fit:
        params, converged = self._errors.fit(window.returns, self._design(window), start, restart=restart)
        return self._forecast(window, params, converged)

    def filter(self, window: History, params: Floats) -> Fit:
        return self._forecast(window, params, True)

    def covariances(self, window: History, params: Floats) -> Covariances:
        return self._errors.covariances(window.returns, self._design(window), params)

    def filtered(self, window: History, params: Floats) -> Filtered:
        means, variances, _ = self._errors.predict(window.returns, self._design(window), params)
        sigma = np.sqrt(variances[:-1])
        return Filtered((window.returns - means[:-1]) / sigma, sigma)

    def persistence(self, params: Floats) -> float:
        """Zero, since the variance is constant."""
        return 0.0

    def simulate(self, window: History, params: Floats, z: Floats, rng: np.random.Generator) -> Paths:
        days = len(window.returns)
        level = self._errors.level(self._design(window, z.shape[1]), params)
        means, variances = self._errors.continue_errors(window.returns - level[:days], params, z)
        return Paths(level[days:] + means + np.sqrt(variances) * z, np.tile(variances, (len(z), 1)))

    def _design(self, window: History, ahead: int = 1) -> Floats:
        rows = window.design(self.regressors, ahead, same_day=self._spec.same_day)
        return np.vstack((np.ones((int(self._spec.constant), rows.shape[1])), rows))

    def _forecast(self, window: History, params: Floats, converged: bool) -> Fit:
        means, variances, loglik = self._errors.predict(window.returns, self._design(window), params)
        variance = float(variances[-1])
        return Fit(params, loglik, converged, variance, float(means[-1]), variance**0.5, np.empty(0))
