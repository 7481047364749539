"""Value-at-Risk and expected shortfall from a forecast."""

from functools import lru_cache

import numpy as np

from .interfaces import Distribution, Fit, Floats


def var_and_es(fit: Fit, distribution: Distribution, levels: tuple[float, ...]) -> Floats:
    """Quantiles of the return, then its means beyond them; each is (side, level), long before short."""
    return fit.mean + fit.sigma * _standard_tails(distribution, tuple(fit.shape.tolist()), levels)


@lru_cache(maxsize=64)
def _standard_tails(
    distribution: Distribution, shape: tuple[float, ...], levels: tuple[float, ...]
) -> Floats:
    p, long = np.array(levels), np.array(shape)
    tails = np.empty((2, 2, len(levels)))
    for side, (sign, own) in enumerate(((1, long), (-1, distribution.mirror(long)))):
        quantiles = distribution.quantile(p, own)
        tails[0, side] = sign * quantiles
        tails[1, side] = sign * distribution.partial_mean(quantiles, own) / p
    return tails
