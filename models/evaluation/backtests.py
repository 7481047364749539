"""Backtests of Value-at-Risk and expected shortfall, for many tallies at once. Small p-values reject."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import bdtr, bdtrc, gammaincc, gammaln, stdtr

from ..interfaces import Floats
from .coverage import likelihood_ratio_tests
from .dynamic_quantile import p_values
from .running_sums import BASEL_DAYS, TALLY, Tallies, add_days

_TAIL_DAYS = 5  # breaches, seen or expected, below which a test of shortfall says nothing

Counts = NDArray[np.int64]


def tail_statistics(tallies: Tallies, level: Floats, sign: Floats) -> dict[str, NDArray[Any]]:
    """Every backtest of tallies that hold a day. `sign` is −1 for the long side and 1 for the short."""
    days, breaches = tallies["days"], tallies["breaches"]
    last = tallies["recent"][np.arange(len(days)), (days - 1) % BASEL_DAYS]
    ratios = likelihood_ratio_tests(days, breaches, tallies["repeats"], tallies["first"], last, level)
    recent = tallies["recent"].sum(axis=1, dtype=np.int64)
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            "days": days,
            "breaches": breaches,
            "rate": breaches / days,
            **dict(zip(("kupiec_p", "independence_p", "conditional_p"), ratios, strict=True)),
            "binomial_p": binomial_test(breaches, days, level),
            "dq_p": p_values(tallies, level),
            "traffic_light": np.where(days >= BASEL_DAYS, traffic_light(recent, level), ""),
            "quantile_loss": tallies["quantile_loss"] / days,
            "mean_excess": tallies["excess"] / breaches,
            "tail_return": sign * tallies["loss"] / breaches,
            "tail_multiple": tallies["multiple"] / breaches,
            "es_residual_p": _residual_test(tallies),
            "acerbi_szekely": np.where(breaches > 0, 1 - tallies["share"][:, 0] / (days * level), np.nan),
            "acerbi_szekely_p": _acerbi_szekely_test(tallies, level),
        }


def dynamic_quantile(returns: ArrayLike, var: ArrayLike, level: float, side: str = "long") -> float:
    """The p-value of Engle and Manganelli's (2004) test that nothing predicts a breach.

    It regresses breach − level on a constant, four lagged breaches and the VaR. The p-value is simulated
    from a fixed seed, and is at least 0.0001. With no breach, or fewer than 30 days, it is NaN.
    """
    sign = {"long": -1.0, "short": 1.0}[side]
    loss, limit = (sign * np.asarray(values, dtype=np.float64) for values in (returns, var))
    if loss.ndim != 1 or loss.shape != limit.shape or not np.isfinite(loss + limit).all():
        raise ValueError("returns and var need one number per day each; leave out days with no outcome")
    tallies, days = np.zeros(1, TALLY), len(loss)
    add_days(
        tallies, np.zeros(days, np.int64), np.full(days, float(level)), loss, limit, limit, np.ones(days)
    )
    return float(p_values(tallies, np.array([level]))[0])


def binomial_test(breaches: Counts, days: Counts, level: Floats) -> Floats:
    """The probability of all counts that are no likelier than the one seen.

    This is scipy's `binomtest`, which takes one count at a time and too long for a warehouse of them.
    """
    above = breaches > days * level
    count, p = np.where(above, days - breaches, breaches), np.where(above, 1 - level, level)

    def log_mass(k: Counts) -> Floats:
        return k * np.log(p / (1 - p)) - gammaln(k + 1) - gammaln(days - k + 1)

    # Bisect for the first count beyond the mean that is no likelier.
    seen, low, high = log_mass(count) + 1e-7, np.ceil(days * p).astype(np.int64), days + 1
    while (searching := low < high).any():
        middle = (low + high) // 2
        rarer = log_mass(middle) <= seen
        low, high = np.where(searching & ~rarer, middle + 1, low), np.where(searching & rarer, middle, high)
    return np.minimum(1.0, bdtr(count, days, p) + bdtrc(low - 1, days, p))


def traffic_light(breaches: Counts, level: Floats) -> NDArray[np.str_]:
    """The Basel Committee's (1996) zone for the breaches of 250 days. No breach is green at any level."""
    at_most = bdtr(breaches, BASEL_DAYS, level)
    return np.select([(at_most < 0.95) | (breaches == 0), at_most < 0.9999], ["green", "yellow"], "red")


def _residual_test(tallies: Tallies) -> Floats:
    """Student's t test that Dettling and Bühlmann's residuals have mean zero, against worse losses."""
    count = tallies["breaches"]
    mean, square = tallies["residual"].T / count
    spread = square - mean**2
    p = stdtr(count - 1, -mean / np.sqrt(spread / (count - 1)))
    return np.where((count >= _TAIL_DAYS) & (spread > 1e-12 * square), p, np.nan)


def _acerbi_szekely_test(tallies: Tallies, level: Floats) -> Floats:
    """The chance of so low a Z₂ (Acerbi and Székely 2014), from a gamma law with the null's two moments.

    Under the null, Z₂ sums a binomial count of shares whose mean is 1. Their spread is estimated.
    """
    count, expected = tallies["breaches"], tallies["days"] * level
    total, squares = tallies["share"].T
    scale = count * squares / total**2 - level
    return np.where(expected >= _TAIL_DAYS, gammaincc(expected / scale, total / scale), np.nan)
