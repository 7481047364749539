"""RiskMetrics: σₜ² = 0.06 rₜ₋₁² + 0.94 σₜ₋₁², with zero mean, normal errors and nothing to estimate."""

import numpy as np

from ..distributions.normal import Normal
from ..interfaces import Distribution, Floats, Follow, Variance
from ..spec import Spec
from .aparch import Aparch
from .means import ZeroMean
from .return_model import ReturnModel

_DECAY = 0.94
_APARCH = Aparch()
_AS_APARCH = np.array([0.0, 1 - _DECAY, 1 - _DECAY, _DECAY, 2.0])


def riskmetrics(spec: Spec) -> ReturnModel:
    # `ar` is one setting for all of a warehouse's models, so it cannot be an error here.
    spec.refuse("RiskMetrics", "ma", "fractional", "constant", "mean_x", "p", "q", "x", "same_day", "fixed")
    return ReturnModel(ZeroMean(), ExponentialAverage(), Normal())


class ExponentialAverage(Variance):
    def filter(
        self, x: Floats, residuals: Floats, d_residuals: Floats, regressors: Floats
    ) -> tuple[Floats, Floats]:
        log_sigma, derivatives = _APARCH.filter(
            _AS_APARCH, residuals, d_residuals, regressors, by_delta=False
        )
        return log_sigma, derivatives[: len(d_residuals)]

    def simulate(self, x: Floats, residuals: Floats, regressors: Floats, z: Floats, follow: Follow) -> Floats:
        return _APARCH.simulate(_AS_APARCH, residuals, regressors, z, follow)

    def persistence(self, params: Floats, distribution: Distribution, shape: Floats) -> float:
        return 1.0
