"""Dettling and Bühlmann's (2002) forecasts: ln RVₜ₊₁ = mₜ + g(Zₜ, Zₜ₋₁, …) + εₜ₊₁.

The trend mₜ is an exponentially weighted mean of ln RV up to day t, and Zₜ = ln RVₜ − mₜ.
"""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
from scipy.signal import lfilter

from ..fitting.gaussian import Concentrated, least_squares, log_densities, regress, weighted_sum
from ..fitting.optimizer import maximize
from ..interfaces import Distribution, Floats, History
from ..spec import Spec
from .ar_aic import ArAic, lags
from .log_regression import Advance, LogRegression
from .two_step import TwoStep

_DECAY = 0.95
_KNOTS = (0.05, 0.35, 0.65, 0.95)  # quantiles of the index
_ZERO = 1e-12  # the first day's Z is zero but for rounding
_DEEPEST = 4  # days in a context
_CUTOFF = 1.92  # the log-likelihood that a longer context must gain: half of χ²(1) at 5%


class _Detrended(LogRegression):
    """The offset is the trend, and the other inputs are `longest` lags of Z."""

    longest: int

    def inputs(self, window: History) -> Floats:
        log_rv = np.log(window.realized)
        totals, weights = np.asarray(lfilter([1.0], [1.0, -_DECAY], [log_rv, np.ones(len(log_rv))]))
        trend = totals / weights
        return np.vstack((trend[self.longest - 1 :], lags(log_rv - trend, self.longest)))

    def follow(self, window: History, paths: int) -> Advance:
        inputs, days = np.repeat(self.inputs(window)[:, -1:], paths, axis=1), len(window.returns)

        def advance(log_rv: Floats, returns: Floats) -> Floats:
            nonlocal inputs, days
            days += 1
            trend = inputs[0] + (log_rv - inputs[0]) * (1 - _DECAY) / (1 - _DECAY**days)
            inputs = np.vstack((trend, log_rv - trend, inputs[1:-1]))
            return inputs

        return advance

    def persistence(self, params: Floats) -> float:
        """One, since the trend does not revert to a mean."""
        return 1.0


class SmoothAr(_Detrended, ArAic):
    """g is linear, with its order by AIC."""


class ProjectionPursuit(_Detrended):
    """g is one ridge function: a natural cubic spline of a unit-length combination of the lags.

    The search starts at the linear autoregression, whose index also places the knots.
    """

    def __init__(self, longest: int, x: tuple[str, ...], fixed: Mapping[str, float]) -> None:
        direction = tuple(f"direction{lag + 1}" for lag in range(longest))
        knots = tuple(f"knot{index + 1}" for index in range(len(_KNOTS)))
        super().__init__(("ridge1", "ridge2", "ridge3"), x, fixed, direction + knots)
        self.longest = longest

    def terms(self, inputs: Floats, structure: Floats) -> Floats:
        index, knots = weighted_sum(structure[: self.longest], inputs), structure[self.longest :, None]
        beyond = np.maximum(index - knots, 0.0)
        cubes = beyond * beyond * beyond
        bends = (cubes[:-1] - cubes[-1]) / (knots[-1] - knots[:-1])
        return np.vstack((index, bends[:-1] - bends[-1]))

    def choose(self, y: Floats, inputs: Floats, x: Floats) -> tuple[Floats, bool]:
        start = least_squares(np.vstack((inputs, np.ones(len(y)), x)), y)[0][: self.longest]
        start /= np.linalg.norm(start)
        knots = np.quantile(weighted_sum(start, inputs), _KNOTS)

        def structure(direction: Floats) -> Floats:
            return np.append(direction / np.linalg.norm(direction), knots)

        def evaluate(direction: Floats) -> Concentrated:
            beta, sigma2, residuals = regress(self.design(inputs, x, structure(direction)), y, self._held)

            def logliks(other: Floats) -> Floats:
                return log_densities(y - weighted_sum(beta, self.design(inputs, x, structure(other))), sigma2)

            loglik = float(log_densities(residuals, sigma2).sum())
            return Concentrated(direction, loglik, beta, sigma2, logliks)

        # The direction's length means nothing, so its largest element is held.
        room = np.where(np.arange(self.longest) == np.abs(start).argmax(), 0.0, 10.0)
        best = maximize(evaluate, start - room, start + room, cold=[start])
        return structure(best.point.x), best.converged


class Combination(_Detrended):
    """g weights two autoregressions by the chances that the next Z is low or high: above zero.

    The chances come from a variable-length Markov chain (Bühlmann and Wyner, 1999). `chance_high_10`
    follows a high day that followed a low one; contexts that were pruned share their parent's chance.
    """

    def __init__(self, longest: int, x: tuple[str, ...], fixed: Mapping[str, float]) -> None:
        self.longest, self._depth = longest, min(longest, _DEEPEST)
        chances = (f"chance_high_{context:0{self._depth}b}" for context in range(2**self._depth))
        slopes = (f"{state}_ar{lag + 1}" for state in ("low", "high") for lag in range(longest))
        super().__init__(("high_shift", *slopes), x, fixed, tuple(chances))

    def terms(self, inputs: Floats, structure: Floats) -> Floats:
        high = structure[self._contexts(inputs)]
        return np.vstack((high, (1 - high) * inputs, high * inputs))

    def choose(self, y: Floats, inputs: Floats, x: Floats) -> tuple[Floats, bool]:
        contexts, high = self._contexts(inputs[:, :-1]), inputs[0, 1:] > _ZERO
        counts = np.bincount(2 * contexts + high, minlength=2 ** (self._depth + 1)).reshape(-1, 2)
        return context_chances(counts), True

    def _contexts(self, inputs: Floats) -> np.ndarray:
        """The last days as a binary number, the newest as its leading digit."""
        return ((inputs[: self._depth] > _ZERO) << np.arange(self._depth)[::-1, None]).sum(axis=0)


def _model(
    family: str, first: Callable[..., _Detrended], usual_p: int, distribution: Distribution, spec: Spec
) -> TwoStep:
    spec.refuse(family, "q")
    if spec.p == 0:
        raise ValueError(f"{family} needs at least one lag. Raise p, or leave it out")
    return TwoStep(partial(first, spec.p or usual_p, spec.x), distribution, spec)


smooth_ar = partial(_model, "smooth-ar", SmoothAr, 10)
smooth_ppr = partial(_model, "smooth-ppr", ProjectionPursuit, 5)
smooth_combined = partial(_model, "smooth-combined", Combination, 4)


def context_chances(counts: np.ndarray) -> Floats:
    """Rissanen's context algorithm. `counts` is (context, next state); the result is each chance of state 1.

    A context is kept if it predicts better than the one a day shorter, or if a longer one is kept.
    """
    own = counts.sum(axis=0)
    chances = np.full(len(counts), own[1] / own.sum() if own.sum() else 0.5)
    if len(counts) > 1:
        for branch, target in zip(np.split(counts, 2), np.split(chances, 2), strict=True):
            tally, longer = branch.sum(axis=0), context_chances(branch)
            seen = tally > 0
            gain = (tally[seen] * np.log(tally[seen] * own.sum() / (own[seen] * tally.sum()))).sum()
            if gain > _CUTOFF or np.ptp(longer) > 0:
                target[:] = longer
    return chances
