"""Giot and Laurent's two steps: forecast realized variance, then model returns over that forecast's root."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .constant_variance import ConstantVariance
from .interfaces import Distribution, Fit, Floats, History
from .means import Autoregression
from .return_model import ReturnModel


@dataclass(frozen=True)
class RealizedFit:
    """`variances` holds the one-step forecast of realized variance for each of the n days, and the next."""

    params: Floats
    loglik: float
    converged: bool
    variances: Floats


class RealizedModel(Protocol):
    """A first step. Its methods mean what those of a `Model` do."""

    param_names: tuple[str, ...]

    def fit(self, window: History, start: Floats | None, *, restart: bool) -> RealizedFit: ...

    def filter(self, window: History, params: Floats) -> RealizedFit: ...


class TwoStep:
    """The second step's `mu` and `sigma2` are reported as `return_mu` and `return_sigma2`."""

    uses_realized = True

    def __init__(self, first: RealizedModel, distribution: Distribution, ar: int) -> None:
        self.first, self.distribution = first, distribution
        self.second = ReturnModel(Autoregression(ar), ConstantVariance(), distribution)
        renamed = (f"return_{name}" if name in ("mu", "sigma2") else name for name in self.second.param_names)
        self.param_names = (*first.param_names, *renamed)
        self._split = len(first.param_names)

    def fit(self, window: History, start: Floats | None = None, *, restart: bool = False) -> Fit:
        starts = (None, None) if start is None else (start[: self._split], start[self._split :])
        first = self.first.fit(window, starts[0], restart=restart)
        return _join(first, self.second.fit(_standardized(window, first), starts[1], restart=restart))

    def filter(self, window: History, params: Floats) -> Fit:
        first = self.first.filter(window, params[: self._split])
        return _join(first, self.second.filter(_standardized(window, first), params[self._split :]))


def _standardized(window: History, first: RealizedFit) -> History:
    variances = first.variances[:-1]
    return History(window.returns / np.sqrt(variances), window.realized / variances)


def _join(first: RealizedFit, second: Fit) -> Fit:
    variance = float(first.variances[-1])
    root = variance**0.5
    return Fit(
        params=np.concatenate((first.params, second.params)),
        loglik=first.loglik,
        converged=first.converged and second.converged,
        variance=variance,
        mean=second.mean * root,
        sigma=second.sigma * root,
        shape=second.shape,
    )
