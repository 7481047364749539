"""RiskMetrics: σₜ² = 0.06 rₜ₋₁² + 0.94 σₜ₋₁², with zero mean, normal errors and nothing to estimate."""

import numpy as np

from .aparch import Aparch
from .interfaces import Floats, Variance
from .means import ZeroMean
from .normal import Normal
from .return_model import ReturnModel
from .spec import Spec

_DECAY = 0.94
_AS_APARCH = np.array([0.0, 1 - _DECAY, 1 - _DECAY, _DECAY, 2.0])


def riskmetrics(spec: Spec) -> ReturnModel:
    return ReturnModel(ZeroMean(), ExponentialAverage(), Normal())


class ExponentialAverage(Variance):
    def filter(
        self, x: Floats, residuals: Floats, d_residuals: Floats, regressors: Floats
    ) -> tuple[Floats, Floats]:
        log_sigma, derivatives = Aparch().filter(_AS_APARCH, residuals, d_residuals, regressors)
        return log_sigma, derivatives[: len(d_residuals)]
