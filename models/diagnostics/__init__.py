"""Tests of a series, or of a fit's standardized errors."""

from numpy.typing import ArrayLike

from ..interfaces import Distribution, Floats
from .density import jarque_bera, pearson, pit
from .dependence import arch_lm, bds, bicorrelation, ljung_box, sign_bias
from .diagnostic import Diagnostic, series
from .stationarity import adf, gph, nyblom


def diagnose(
    z: ArrayLike,
    distribution: Distribution,
    shape: Floats,
    *,
    scores: ArrayLike | None = None,
    mean_lags: int = 0,
) -> list[Diagnostic]:
    """Every test of the standardized errors `z`. Nyblom's needs `scores`, as (parameter, day).

    `mean_lags` counts the mean's estimated AR and MA coefficients.
    """
    z = series(z)
    u = distribution.cdf(z, shape)
    return [
        ljung_box(z, max(20, mean_lags + 10), fitted=mean_lags),
        ljung_box(z * z, of="squares"),
        arch_lm(z),
        *sign_bias(z),
        jarque_bera(z),
        pearson(u),
        *pit(u),
        bds(z),
        *(bicorrelation(z, i, j) for i, j in ((1, 1), (1, 2), (2, 2))),
        gph(z),
        gph(z * z, of="squares"),
        adf(z),
        *([] if scores is None else [nyblom(scores)]),
    ]
