"""Bounds on what one wild return can do to the forecasts of the next days.

A model's formula holds for the returns that it was fitted on. Far outside them, the lags of its mean can turn
a crash into an expected rally, a leverage term can explode, and a refit can give up on clustering altogether.
So its forecast is compared with those that it would have made after a milder day.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..interfaces import Fit, Floats, History, Model, with_values
from ..realized.averages import exponential_averages
from ..spec import USUAL_LEVELS
from .var import OUTWARD, var_and_es

_WILD, _MILD = 4.0, 2.0  # in the standard deviations that were usual before the day
_DECAY = 0.97  # of the usual variance
_FLOOR_DAYS, _CEILING_DAYS = 5, 22
_NARROWEST = 0.98  # of the VaR after the milder day
_WIDEST, _ALWAYS_ALLOWED = 3.0, 1.5  # times the wild return, and times the VaR after the milder day


class _Shock(NamedTuple):
    day: int  # counted from the window's end, so negative
    size: float
    mild: float  # a return of the same sign


def guarded(model: Model, window: History, fit: Fit) -> Fit:
    """`fit` itself, unless a recent wild return has put its VaR out of bounds."""
    shocks = _shocks(window.returns)
    if not shocks or not hasattr(model, "filter"):  # a class that is refitted daily can do without
        return fit
    recent = [shock for shock in shocks if shock.day >= -_FLOOR_DAYS]
    ceiling = _WIDEST * max(abs(shock.size) for shock in shocks)
    if not recent and _losses(model, fit).max() <= ceiling:
        return fit

    calm = _milder(window, shocks, with_realized=True)
    refit = model.fit(calm, fit.params, restart=True)
    choices = [fit.params, *([refit.params] if refit.converged else [])]
    for shock in recent:
        for sides, milder in _alternatives(model, window, shock):
            fits = [model.filter(milder, params) for params in choices]
            fit = _widened(model, fit, fits, sides)
    without = _losses(model, model.filter(calm, choices[-1])).max()
    return _narrowed(model, fit, float(np.fmax(ceiling, _ALWAYS_ALLOWED * without)))


def without_recent_shocks(window: History) -> History | None:
    """The window with zero for each wild return among the last few, if there is any."""
    recent = [shock._replace(mild=0.0) for shock in _shocks(window.returns) if shock.day >= -_FLOOR_DAYS]
    return _milder(window, recent) if recent else None


def _shocks(returns: Floats) -> list[_Shock]:
    """The usual variance is the lesser of the recent one and the window's, since models go by either."""
    squares, count = returns**2, min(_CEILING_DAYS, len(returns) // 2)
    overall = squares[: (first := len(squares) - count)].mean()
    usual = np.sqrt(np.minimum(exponential_averages(squares, _DECAY, overall)[first:-1], overall))
    wild = np.flatnonzero(np.abs(returns[first:]) > _WILD * usual) - count
    return [_Shock(day, returns[day], np.copysign(_MILD * usual[day], returns[day])) for day in wild.tolist()]


def _alternatives(model: Model, window: History, shock: _Shock) -> Iterable[tuple[list[int], History]]:
    """Windows with a milder day, each with the sides whose VaR it bounds."""
    yield [0, 1], _milder(window, [shock])
    for times in (-1, _WILD / _MILD):
        yield [int(shock.size > 0)], _milder(window, [shock._replace(mild=times * shock.mild)])
    if model.uses_realized:
        yield [int(shock.size > 0)], _milder(window, [shock], with_realized=True)


def _milder(window: History, shocks: list[_Shock], *, with_realized: bool = False) -> History:
    """`with_realized` also takes from the realized variance what the return can account for."""
    returns, realized = window.returns.copy(), window.realized.copy()
    for day, size, mild in shocks:
        returns[day] = mild
        if with_realized:
            realized[day] = max(realized[day] - 2 * size**2, realized[:day][-_FLOOR_DAYS:].mean())
    return with_values(window, returns, realized)


def _losses(model: Model, fit: Fit) -> Floats:
    """Not at the user's levels, or adding one would move the VaR of the others."""
    return OUTWARD * var_and_es(fit, model.distribution, USUAL_LEVELS)[0]


def _widened(model: Model, fit: Fit, others: list[Fit], sides: list[int]) -> Fit:
    """The mean gives way first, as far as the other's, and `sigma` does the rest."""
    for other in others:
        if not np.isfinite(floor := _NARROWEST * _losses(model, other)).all():
            continue
        for side in sides:
            outward = OUTWARD[side, 0]
            lacking = (floor - _losses(model, fit))[side].max()
            if lacking > 0:
                moved = np.clip(outward * (other.mean - fit.mean), 0.0, lacking)
                fit = replace(fit, mean=fit.mean + float(outward * moved))
                spreads = _losses(model, replace(fit, mean=0.0))[side]
                fit = _scaled(fit, max(1.0, ((floor[side] - outward * fit.mean) / spreads).max()))
    return fit


def _narrowed(model: Model, fit: Fit, ceiling: float) -> Fit:
    factor = ceiling / _losses(model, fit).max() * (1 - 1e-9)
    if not factor < 1:
        return fit
    return replace(fit, mean=fit.mean * factor, sigma=fit.sigma * factor, variance=fit.variance * factor**2)


def _scaled(fit: Fit, factor: float) -> Fit:
    """A forecast of realized variance stays, since only that of the return was at fault."""
    of_returns = np.isclose(fit.variance, fit.sigma**2, rtol=1e-9, atol=0)
    return replace(fit, sigma=fit.sigma * factor, variance=fit.variance * (factor**2 if of_returns else 1))
