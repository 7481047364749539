"""A variance that does not move."""

import numpy as np

from .interfaces import Floats, Variance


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
