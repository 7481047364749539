"""Loss functions for forecasts of quantiles and of variance. Smaller is better."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from ..interfaces import Floats


def quantile_loss(returns: ArrayLike, var: ArrayLike, level: ArrayLike, side: ArrayLike = "long") -> Floats:
    """Koenker and Bassett's (1978) check loss, whose mean the true quantile minimizes."""
    excess = np.where(np.asarray(side) == "long", -1.0, 1.0) * np.subtract(returns, var)
    return excess * ((excess > 0) - np.asarray(level))


def qlike(realized: ArrayLike, variance: ArrayLike) -> Floats:
    """Patton's (2011) QLIKE, zero for a perfect forecast. Noise in `realized` does not bias its ranking."""
    ratio = np.divide(realized, variance)
    return ratio - np.log(ratio) - 1


def variance_losses(realized: Floats, variance: Floats) -> dict[str, Floats]:
    """The losses over all days, which run along the last axis.

    `mse`, `hase` and `log_error` are means (Angelidis and Degiannakis 2008, equations 9 to 11). `rss` and
    `rsad` are sums, of errors in volatility (Dettling and Bühlmann 2002, equations 12 and 13).
    """
    ratio, gap = realized / variance, np.sqrt(realized) - np.sqrt(variance)
    return {
        "qlike": qlike(realized, variance).mean(axis=-1),
        "mse": ((realized - variance) ** 2).mean(axis=-1),
        "hase": ((1 - ratio) ** 2).mean(axis=-1),
        "log_error": (np.log(ratio) ** 2).mean(axis=-1),
        "rss": (gap**2).sum(axis=-1),
        "rsad": np.abs(gap).sum(axis=-1),
    }


def straddle_profits(returns: Floats, variances: Floats) -> Floats:
    """Each model's mean daily profit in Angelidis and Degiannakis's game, in percent of the share's price.

    Each prices a one-day straddle at the money by Black and Scholes, with no interest. In every pair the
    higher bidder buys one from the lower, halfway between their prices. `variances` is (model, day).
    """
    if len(variances) < 2:
        return np.full(len(variances), np.nan)
    prices = 4 * ndtr(np.sqrt(variances) / 200) - 2
    payoff = np.abs(np.expm1(returns / 100))
    trades = (np.sign(own - prices) * (payoff - (own + prices) / 2) for own in prices)
    return 100 * np.array([profits.sum(axis=0).mean() for profits in trades])
