"""A model's paths for a measure of risk, within the bounds that hold for its forecast of one day."""

import numpy as np

from ..abilities import Simulates, require, traits
from ..interfaces import Floats, History, Model, Paths
from .shocks import guarded, without_recent_shocks


class GuardedPaths:
    """Unless a recent return was wild, these are the model's own.

    Otherwise they lack the drift by which the mean's lags would undo it, and turn a crash into a rally. They
    are also scaled as the next day's σ is.
    """

    def __init__(self, model: Model, window: History, params: Floats) -> None:
        self._model, self._window, self._params = require(model, Simulates), window, params
        with np.errstate(all="ignore"):
            fit = model.filter(window, params)
            bounded = guarded(model, window, fit)
            self._calm = without_recent_shocks(window)
        self.shape = fit.shape
        self._factors = bounded.sigma / fit.sigma, bounded.variance / fit.variance

    @np.errstate(all="ignore")
    def simulate(self, z: Floats, rng: np.random.Generator, params: Floats | None = None) -> Paths:
        """As a model's. A path whose variance overflows holds infinities or NaN."""
        params = self._params if params is None else params
        paths = self._model.simulate(self._window, params, z, rng)
        returns = paths.returns
        if calm := self._calm:
            after, without = (self._drift(days, params, z.shape[1], rng) for days in (self._window, calm))
            if (after - without).sum() * (self._window.returns - calm.returns).sum() < 0:
                returns = returns - (after - without)
        variance = getattr(paths, "variance", np.full(z.shape, np.nan))  # a user's class need give none
        return Paths(returns * self._factors[0], variance * self._factors[1])

    def _drift(self, window: History, params: Floats, days: int, rng: np.random.Generator) -> Floats:
        if exact := traits(self._model).expected_returns:
            return exact(window, params, days)
        return self._model.simulate(window, params, np.zeros((1, days)), rng).returns
