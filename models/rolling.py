"""Rolling forecasts: each day, refit or filter on the days up to it, and forecast the next."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .abilities import Traits, traits
from .checks import check_inputs
from .interfaces import REGIMES, Fit, Floats, History, Model
from .risk.shocks import guarded
from .risk.var import Tracking, shifted_var_and_es, var_and_es
from .state import State
from .windows import Windows

# A chain of warm starts can stay in a poor optimum, so this often a refit also searches afresh.
_RESTART_EVERY = 25


@dataclass(frozen=True)
class Schedule:
    """Which days a roll fits to, how often it refits, and the levels of its VaR.

    The window grows from `min_history` usable days to `window`, then rolls. `refit_every` counts forecasts
    from the first. `levels` are tail probabilities, such as 0.01. Raises ValueError for a count below 1, or a
    level that is not between 0 and 0.5.
    """

    window: int
    min_history: int
    refit_every: int
    levels: tuple[float, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "levels", tuple(float(level) for level in self.levels))
        for name in ("window", "min_history", "refit_every"):
            if getattr(self, name) < 1:
                raise ValueError(f"{name} must be at least 1, not {getattr(self, name)}")
        if not all(0 < level < 0.5 for level in self.levels):
            raise ValueError(f"levels are tail probabilities between 0 and 0.5, unlike {list(self.levels)}")


@dataclass(frozen=True)
class Rolled:
    """The result of `roll`: one row per forecast, made on day `as_of` of the history for the day after.

    `variance`, `mean` and `sigma` are as in `Fit`. `var` and `es` are returns, as (row, side, level), with
    side 0 long, so usually negative, and 1 short. `refitted` marks rows on which a refit was tried, and
    `converged` whether the latest one succeeded; if not, `params` (row, `param_names`) are the last good
    ones. `loglik` is theirs on the row's window of `observations` days. `states` resume a roll. `reason` says
    why the newest day has no row. `regimes` is (row, filtered or predicted, regime), and None unless a
    switching model made a row.
    """

    as_of: NDArray[np.int64]
    variance: Floats
    mean: Floats
    sigma: Floats
    var: Floats
    es: Floats
    refitted: NDArray[np.bool_]
    observations: NDArray[np.int64]
    loglik: Floats
    converged: NDArray[np.bool_]
    param_names: tuple[str, ...]
    params: Floats
    states: list[bytes]
    reason: str | None
    regimes: Floats | None = None


@dataclass(frozen=True)
class _Forecast:
    fit: Fit
    refitted: bool
    observations: int
    state: State
    tails: Floats | None = None  # VaR and shortfall, where they are not those of `fit`


def roll(
    model: Model,
    history: History,
    schedule: Schedule,
    *,
    first: int = 0,
    state: bytes | None = None,
    on_day: Callable[[], None] | None = None,
) -> Rolled:
    """Forecast with `model` as of each day of `history` from index `first` on, using nothing later.

    `state` is the element of `states` for the last row before `first`, if there is one; the rows then equal
    those of one long roll, bit for bit. `on_day` is called after each day from `first` on, row or no row.
    Raises ValueError for a state of another model or other levels, and for regressors of the same day.
    """
    if first < 0:
        raise ValueError(f"first is an index into the history, so it cannot be {first}")
    own = traits(model)
    if own.same_day:
        raise ValueError(
            "regressors of the same day are unknown when it is forecast, so they cannot be rolled"
        )
    check_inputs(model, history)
    windows = Windows(model, history, schedule.window)
    held = None if state is None else State.decode(state, model.param_names)
    tracked = schedule.levels if own.tracks_breaches else ()
    if held and (held.tracking.levels if held.tracking else ()) != tracked:
        raise ValueError("the state was made for other levels: roll again from the first day, with no state")
    forecasts: dict[int, _Forecast] = {}
    # Trial parameters and degenerate data overflow. Every result is checked instead.
    with np.errstate(all="ignore"):
        reason = _objection(model, own, windows.at(-1), max(windows.counts, default=0), schedule)
        for day, count in enumerate(windows.counts[first:], first):
            days = windows.at(day)
            outcome = _objection(model, own, days, count, schedule) or _forecast(
                model, days, held, schedule, windows.changes_regressors(day)
            )
            if isinstance(outcome, str):
                # The state stays as it is, since a day with no row has nowhere to store one.
                reason = outcome
            else:
                outcome = replace(outcome, fit=guarded(model, days, outcome.fit))
                if tracked:
                    outcome = _track(model, outcome, held, float(history.returns[day]), tracked)
                forecasts[day], held, reason = outcome, outcome.state, None
            if on_day is not None:
                on_day()
    return _tabulate(model, forecasts, schedule.levels, reason)


def _objection(model: Model, own: Traits, window: History, usable: int, schedule: Schedule) -> str | None:
    """Why no model should be fitted to this window, if so."""
    days, params = len(window.returns), len(model.param_names)
    if usable < schedule.min_history:
        return f"has {usable} usable {'day' if usable == 1 else 'days'}, needs {schedule.min_history}"
    low, high = window.returns.min(), window.returns.max()
    if high - low <= 1e-9 * abs(high):
        return f"has constant {'returns' if high else 'prices'} over its last {days} usable days"
    if days < 2 * params:
        return f"has a window of {days} days, too few for {params} parameters"
    return own.objection(window)


def _forecast(
    model: Model, window: History, held: State | None, schedule: Schedule, changed: bool
) -> _Forecast | str:
    """Parameters are not held across a day on which the regressors have `changed`."""
    days, count = len(window.returns), held.forecasts if held else 0
    due = changed or count % schedule.refit_every == 0
    filtered = None if due or held is None else model.filter(window, held.params)
    if filtered is None or not _is_finite(filtered):  # held parameters that fail are refitted at once
        due, restart = True, changed or count % _RESTART_EVERY < schedule.refit_every
        fit = model.fit(window, held.params if held else None, restart=restart)
        if fit.converged and _is_finite(fit):
            return _Forecast(fit, True, days, State(count + 1, True, fit.params))
    if held is None:
        cause = ": its price is unchanged on most days" if window.is_mostly_flat() else ""
        return f"has no fit that has converged yet{cause}"
    fit = filtered or model.filter(window, held.params)
    if not _is_finite(fit):
        return "has no finite forecast: its latest returns or variances are too extreme for the model"
    return _Forecast(fit, due, days, State(count + 1, held.converged and not due, held.params))


def _track(
    model: Model, forecast: _Forecast, held: State | None, today: float, levels: tuple[float, ...]
) -> _Forecast:
    """Shift the VaR by whether today's return, usable or not, breached the last. Keep it for tomorrow."""
    shifts = held.tracking.shifts_after(today) if held and held.tracking else np.zeros((2, len(levels)))
    tails = shifted_var_and_es(forecast.fit, model.distribution, levels, shifts)
    return replace(
        forecast, state=replace(forecast.state, tracking=Tracking(levels, shifts, tails[0])), tails=tails
    )


def _is_finite(fit: Fit) -> bool:
    total = fit.loglik + fit.variance + fit.mean + fit.sigma * fit.sigma + fit.params.sum()
    return math.isfinite(total) and fit.variance > 0 and fit.sigma > 0


def _tabulate(
    model: Model, forecasts: dict[int, _Forecast], levels: tuple[float, ...], reason: str | None
) -> Rolled:
    rows, names = list(forecasts.values()), model.param_names
    fits = [row.fit for row in rows]
    tails = np.array(
        [var_and_es(row.fit, model.distribution, levels) if row.tails is None else row.tails for row in rows]
    )
    tails = tails.reshape(len(rows), 2, 2, len(levels))
    regimes = [fit.regimes for fit in fits if fit.regimes is not None]
    return Rolled(
        as_of=np.array(list(forecasts), dtype=np.int64),
        variance=np.array([fit.variance for fit in fits]),
        mean=np.array([fit.mean for fit in fits]),
        sigma=np.array([fit.sigma for fit in fits]),
        var=tails[:, 0].copy(),
        es=tails[:, 1].copy(),
        refitted=np.array([row.refitted for row in rows], dtype=np.bool_),
        observations=np.array([row.observations for row in rows], dtype=np.int64),
        loglik=np.array([fit.loglik for fit in fits]),
        converged=np.array([row.state.converged for row in rows], dtype=np.bool_),
        param_names=names,
        params=np.array([fit.params for fit in fits]).reshape(len(rows), len(names)),
        states=[row.state.encode(names) for row in rows],
        reason=reason,
        regimes=np.reshape(regimes, (len(rows), 2, len(REGIMES))) if regimes else None,
    )
