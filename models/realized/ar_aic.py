"""An autoregression of ln RV, with its order chosen on each window by Akaike's criterion."""

from collections.abc import Mapping
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..fitting.gaussian import log_densities, regress
from ..interfaces import Distribution, Floats, History
from ..spec import Spec
from .log_regression import Advance, LogRegression
from .two_step import TwoStep


def ar_aic(distribution: Distribution, spec: Spec) -> TwoStep:
    spec.refuse("ar-aic", "q")
    return TwoStep(partial(ArAic, 20 if spec.p is None else spec.p, spec.x), distribution, spec)


def lags(series: Floats, count: int) -> Floats:
    """(lag, day), for each day that has `count` before it, and the next."""
    if len(series) <= count:
        raise ValueError(f"{len(series)} days are too few for {count} lags. Lower p")
    return sliding_window_view(series, count).T[::-1]


class ArAic(LogRegression):
    """Every order up to `longest` is fitted to the same days. Coefficients beyond `order` are zero."""

    def __init__(self, longest: int, x: tuple[str, ...], fixed: Mapping[str, float]) -> None:
        linear = {name: value for name, value in fixed.items() if name != "order"}
        super().__init__(tuple(f"rv_ar{lag + 1}" for lag in range(longest)), x, linear, ("order",))
        if fixed.get("order", 0) not in range(longest + 1):
            raise ValueError(f"order cannot be fixed at {fixed['order']}. Choose from 0 to p = {longest}")
        self.longest = longest
        self._orders = [fixed["order"]] if "order" in fixed else range(longest + 1)

    def inputs(self, window: History) -> Floats:
        lagged = lags(np.log(window.realized), self.longest)
        return np.vstack((np.zeros(lagged.shape[1]), lagged))

    def follow(self, window: History, paths: int) -> Advance:
        inputs = np.repeat(self.inputs(window)[:, -1:], paths, axis=1)

        def advance(log_rv: Floats, returns: Floats) -> Floats:
            inputs[1:] = np.vstack((log_rv, inputs[1:]))[:-1]
            return inputs

        return advance

    def choose(self, y: Floats, inputs: Floats, x: Floats) -> tuple[Floats, bool]:
        design = self.design(inputs, x, np.empty(0))

        def akaike(order: float) -> float:
            held = self.held(np.array([order]))
            _, sigma2, residuals = regress(design, y, held)
            return float(np.isnan(held).sum() - log_densities(residuals, sigma2).sum())

        return np.array([min(self._orders, key=akaike)], dtype=np.float64), True

    def held(self, structure: Floats) -> Floats:
        held = self._held.copy()
        beyond = slice(1 + int(structure[0]), 1 + self.longest)
        held[beyond] = np.nan_to_num(held[beyond])
        return held

    def persistence(self, params: Floats) -> float:
        """The sum of the weights on earlier ln RV."""
        return float(params[2 : 2 + self.longest].sum())
