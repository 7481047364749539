"""Periods of several days that do not overlap, so that their VaR can be tested as a day's is.

A period follows a roll's first forecast, and every so many forecasts from there. That count is in each stored
state, so a roll that is resumed has the same periods, and the same random paths, as one long roll.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..interfaces import Floats, History, Model
from ..rolling import Rolled, Schedule
from ..state import State
from ..windows import Windows
from .horizons import HorizonRisk, horizon_risk


class Periods(NamedTuple):
    """As in `Rolled`, but each row is for the sum of several days. An undetermined figure is NaN."""

    as_of: NDArray[np.int64]
    var: Floats
    es: Floats
    variance: Floats


def roll_periods(
    model: Model,
    history: History,
    schedule: Schedule,
    rolled: Rolled,
    days: int,
    on_period: Callable[[], None] = lambda: None,
) -> Periods:
    """The periods of `days` days of a roll that made at least one forecast, and began with no state."""
    windows, rows = Windows(model, history, schedule.window), []
    for as_of, stored in zip(rolled.as_of.tolist(), rolled.states, strict=True):
        if opens_period(state := State.decode(stored, model.param_names), days):
            rows.append((as_of, *risk_after(model, windows.at(as_of), state, days, schedule.levels)))
            on_period()
    return Periods(*map(np.array, zip(*rows, strict=True)))


def opens_period(state: State, days: int) -> bool:
    """Whether the `days` after the forecast that left this state are a period."""
    return (state.forecasts - 1) % days == 0


def risk_after(
    model: Model, window: History, state: State, days: int, levels: tuple[float, ...]
) -> HorizonRisk:
    """The risk of the `days` after the forecast that left this state."""
    rng = np.random.default_rng((state.forecasts, days))
    return horizon_risk(model, window, state.params, days, levels, rng)


def sum_after(values: Floats, as_of: int, days: int) -> float:
    """The sum over the `days` after index `as_of`; NaN unless they are all over, and each has a value."""
    own = values[as_of + 1 : as_of + 1 + days]
    return float(own.sum()) if len(own) == days else np.nan
