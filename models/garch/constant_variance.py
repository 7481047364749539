"""A constant variance: a baseline, and the second step of the models of realized variance."""

import numpy as np

from ..interfaces import Distribution, Floats, Follow, Variance
from ..spec import Spec
from .return_model import ReturnModel, compose


def constant(distribution: Distribution, spec: Spec) -> ReturnModel:
    spec.refuse("a constant variance", "p", "q", "x")
    return compose(ConstantVariance(), distribution, spec)


class ConstantVariance(Variance):
    """Searched over ln σ."""

    names = ("sigma2",)
    bounds = ((-10.0, 5.0),)
    starts = ((0.0,),)

    def to_search(self, params: Floats, scale: float) -> Floats:
        return 0.5 * np.log(params / scale**2)

    def from_search(self, x: Floats, scale: float) -> Floats:
        return np.exp(2 * x) * scale**2

    def filter(
        self, x: Floats, residuals: Floats, d_residuals: Floats, regressors: Floats
    ) -> tuple[Floats, Floats]:
        days = len(residuals) + 1
        derivatives = np.zeros((len(d_residuals) + 1, days))
        derivatives[-1] = 1.0
        return np.full(days, x[0]), derivatives

    def simulate(self, x: Floats, residuals: Floats, regressors: Floats, z: Floats, follow: Follow) -> Floats:
        return np.full(z.shape, np.exp(x[0]))

    def persistence(self, params: Floats, distribution: Distribution, shape: Floats) -> float:
        return 0.0
