"""Maximizes a likelihood within bounds, by quasi-Newton steps that start from its own curvature."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from ..interfaces import Floats
from ..kernel import kernel

# All in units of log-likelihood. A gain of g is a distance of √(2g) standard errors.
_CONVERGED = 1e-9  # the most that one more step may promise
_ROUNDING = 1e-6  # a gain that rounding may hide, and by which a fresh search must win
_CREEP = 1e-5  # a shortened step that gains less has met a kink
_SETTLED = 1e-3  # if the smooth coordinates gain more, the kinked ones get another turn
_FAR = 1.0  # after a larger gain, the curvature is measured anew

_RIDGE = 1e-8
_MAX_ROUNDS = 10
_MAX_STEPS = 300
_MAX_SHORTENINGS = 12


class Point(Protocol):
    """A log-likelihood evaluated at `x`. It may be NaN or infinite there."""

    x: Floats
    loglik: float
    gradient: Floats

    def curvature(self) -> Floats:
        """A new positive semi-definite matrix near minus the Hessian."""
        ...

    def kinked(self) -> int:
        """The number of leading coordinates in which the likelihood is not smooth."""
        ...


@dataclass(slots=True)
class ScoredPoint:
    """A smooth `Point` that knows each day's share of the gradient: `scores` is (coordinate, day)."""

    x: Floats
    loglik: float
    gradient: Floats
    scores: Floats

    def curvature(self) -> Floats:
        """The outer product of the scores (Berndt, Hall, Hall and Hausman)."""
        return np.einsum("it,jt->ij", self.scores, self.scores)

    def kinked(self) -> int:
        return 0


P = TypeVar("P", bound=Point)


@dataclass(frozen=True)
class Optimum(Generic[P]):
    point: P
    converged: bool


def maximize(
    evaluate: Callable[[Floats], P],
    lower: Floats,
    upper: Floats,
    *,
    cold: Iterable[Floats],
    warm: Floats | None = None,
    restart: bool = False,
    sizes: Floats | None = None,
) -> Optimum[P]:
    """Climb from `warm`; and from each `cold` start if there is none, if it fails, or on a `restart`.

    Equal bounds fix a coordinate. `sizes` is the size of what each coordinate multiplies, if not about 1.
    """
    ridge = np.full(len(lower), _RIDGE) if sizes is None else _RIDGE * np.square(sizes)
    best = None if warm is None else _search(evaluate, warm, lower, upper, ridge)
    if best is None or restart or not best.converged:
        for start in cold:
            other = _search(evaluate, start, lower, upper, ridge)
            if best is None or _rank(other, 0.0) > _rank(best, _ROUNDING):
                best = other
    if best is None:
        raise ValueError("the search needs a start")
    return best


def _rank(optimum: Optimum[P], bonus: float) -> tuple[bool, float]:
    loglik = optimum.point.loglik
    return optimum.converged, loglik + bonus if math.isfinite(loglik) else -math.inf


def _search(
    evaluate: Callable[[Floats], P], start: Floats, lower: Floats, upper: Floats, ridge: Floats
) -> Optimum[P]:
    point = evaluate(np.minimum(np.maximum(start, lower), upper))
    if not math.isfinite(point.loglik):
        return Optimum(point, False)
    for _ in range(_MAX_ROUNDS):
        stalled = _climb(evaluate, point, lower, upper, ridge, mind_kinks=True)
        if stalled.converged:
            return stalled
        # No gradient vanishes on a kink. Hold the coordinates that have them, and finish the others.
        point, held = stalled.point, stalled.point.kinked()
        low, high = (np.concatenate((point.x[:held], bound[held:])) for bound in (lower, upper))
        finished = _climb(evaluate, point, low, high, ridge, mind_kinks=False)
        if not (held and finished.converged) or finished.point.loglik - point.loglik < _SETTLED:
            return finished
        point = finished.point
    return Optimum(point, False)


def _climb(
    evaluate: Callable[[Floats], P],
    point: P,
    lower: Floats,
    upper: Floats,
    ridge: Floats,
    *,
    mind_kinks: bool,
) -> Optimum[P]:
    curvature, target = point.curvature(), np.empty(len(lower))
    for _ in range(_MAX_STEPS):
        slope = _newton_target(point.x, point.gradient, curvature, lower, upper, ridge, target)
        if not math.isfinite(slope):
            break
        if slope < 2 * _CONVERGED:
            return Optimum(point, True)
        trial, length = evaluate(target.copy()), 1.0
        for _ in range(_MAX_SHORTENINGS):
            gain = trial.loglik - point.loglik
            if math.isfinite(gain) and gain >= 1e-4 * length * slope:
                break
            # The peak of the parabola through both ends, within limits.
            peak = 0.5 * length * slope / (length * slope - gain) if math.isfinite(gain) else 0.0
            length *= min(0.5, max(0.1, peak))
            trial = evaluate(point.x + length * (target - point.x))
        else:
            return Optimum(point, slope < _ROUNDING and not (mind_kinks and point.kinked()))
        if mind_kinks and length < 1 and gain < _CREEP and trial.kinked():
            return Optimum(trial, False)
        if gain > _FAR:
            curvature = trial.curvature()
        else:
            _bfgs_update(curvature, trial.x - point.x, point.gradient - trial.gradient)
        point = trial
    return Optimum(point, False)


@kernel
def _newton_target(
    x: Floats,
    gradient: Floats,
    curvature: Floats,
    lower: Floats,
    upper: Floats,
    ridge: Floats,
    target: Floats,
) -> float:
    """Put the quadratic model's peak within the box in `target`, and return gradient · (target − x).

    An active-set method: move the free coordinates until one meets a bound, hold it there, and free a held
    one when the model pulls it back inside.
    """
    k = len(x)
    work = np.empty((k + 3, k))
    system, pull, move, free = work[:k], work[k], work[k + 1], work[k + 2]
    for i in range(k):
        if not math.isfinite(gradient[i] + curvature[i, i]):
            return math.nan
        target[i] = x[i]
        free[i] = 1.0 if lower[i] < x[i] < upper[i] else 0.0
    settled = False
    for _ in range(6 * k):
        for i in range(k):
            pull[i] = gradient[i]
            for j in range(k):
                pull[i] -= curvature[i, j] * (target[j] - x[j])
        if settled:
            for i in range(k):
                if free[i] == 0 and (target[i] < upper[i] if pull[i] > 0 else target[i] > lower[i]):
                    free[i], settled = 1.0, False
                    break
            if settled:
                break

        for i in range(k):
            move[i] = pull[i] * free[i]
            for j in range(k):
                system[i, j] = curvature[i, j] * free[i] * free[j]
            # The ridge keeps a parameter that the data do not identify where it is.
            system[i, i] = curvature[i, i] * (1 + 1e-11) + ridge[i]
        for i in range(k):
            if not system[i, i] > 0:
                return math.nan
            for row in range(i + 1, k):
                factor = system[row, i] / system[i, i]
                move[row] -= factor * move[i]
                for j in range(i, k):
                    system[row, j] -= factor * system[i, j]
        for i in range(k - 1, -1, -1):
            for j in range(i + 1, k):
                move[i] -= system[i, j] * move[j]
            move[i] /= system[i, i]

        share, blocked = 1.0, -1
        for i in range(k):
            if move[i] != 0:
                room = ((upper[i] if move[i] > 0 else lower[i]) - target[i]) / move[i]
                if room < share:
                    share, blocked = room, i
        for i in range(k):
            target[i] = min(upper[i], max(lower[i], target[i] + share * move[i]))
        settled = blocked < 0
        if not settled:
            target[blocked] = upper[blocked] if move[blocked] > 0 else lower[blocked]
            free[blocked] = 0.0
    slope = 0.0
    for i in range(k):
        slope += gradient[i] * (target[i] - x[i])
    return slope


@kernel
def _bfgs_update(curvature: Floats, step: Floats, change: Floats) -> None:
    """Update `curvature`, as `step` lowered the gradient by `change`. Powell's damping keeps it positive."""
    k = len(step)
    expected = np.empty((1, k))[0]
    modelled = observed = 0.0
    for i in range(k):
        expected[i] = 0.0
        for j in range(k):
            expected[i] += curvature[i, j] * step[j]
        modelled += step[i] * expected[i]
        observed += step[i] * change[i]
    if not modelled > 0:
        return
    if observed < 0.2 * modelled:
        weight = 0.8 * modelled / (modelled - observed)
        for i in range(k):
            change[i] = weight * change[i] + (1 - weight) * expected[i]
        observed = 0.2 * modelled
    for i in range(k):
        for j in range(k):
            curvature[i, j] += change[i] * change[j] / observed - expected[i] * expected[j] / modelled
