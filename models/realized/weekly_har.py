"""The HAR regression within `blend`."""

import math

import numpy as np
from numpy.typing import NDArray

from ..calendar import weekdays
from ..interfaces import Floats, History
from ..kernel import bare_kernel
from .log_regression import Advance, LogRegression

_HAR_TERMS = (
    *("rv_day", "rv_fast", "rv_medium", "rv_slow"),
    *("leverage_day", "leverage_fast", "leverage_slow", "size_day", "size_fast"),
    *("weekday_of_five", "weekday_of_seven", "last_weekday_of_seven"),
)
_START_DAYS = 22
_AHEAD = 11  # days of a path whose weekdays are looked up at first
_LARGEST_NEWS = 4.0  # realized variance from open to close misses a gap, whose return would have no bound
# A path's memory: seven exponential averages, then three rings indexed by day.
_LOG_RVS, _OF_SEVEN, _OF_FIVE, _MEMORY = 7, 14, 21, 28
_RING = _LOG_RVS + np.arange(14) % 7
# How much of a weekday's effect is kept each week, in the weeks of five days and of seven.
_COUNTED_DECAYS, _DATED_DECAYS = (0.9, 0.9), (0.98, 0.9)


class WeeklyHar(LogRegression):
    """A HAR with exponential averages, leverage, and weeks of both five and seven days."""

    def __init__(self) -> None:
        super().__init__(_HAR_TERMS, (), {})

    def inputs(self, window: History) -> Floats:
        return _through(window)[1]

    def follow(self, window: History, paths: int) -> Advance:
        memory, day = np.repeat(_through(window)[0], paths, axis=0), len(window.returns)

        places, decays, inputs = *_weekdays(window, _AHEAD), np.zeros((1 + len(_HAR_TERMS), paths))

        def advance(log_rv: Floats, returns: Floats) -> Floats:
            """The next call overwrites what it returns."""
            nonlocal day, places
            if day + 2 > places.shape[1]:
                places = _weekdays(window, 2 * (day + 2 - len(window.returns)))[0]
            _advance(memory, day, log_rv.reshape(paths, 1), returns.reshape(paths, 1), places, decays, inputs)
            day += 1
            return inputs

        return advance

    def persistence(self, params: Floats) -> float:
        return float(params[1:5].sum())


def _through(window: History) -> tuple[Floats, Floats]:
    """The memory after the window, and the inputs that each of its days gives."""
    log_rv, first = np.log(window.realized), window[:_START_DAYS]
    variance, memory = first.realized.mean(), np.zeros((1, _MEMORY))
    memory[0, :3] = np.sqrt(first.realized).mean()
    memory[0, 3] = variance
    memory[0, 6] = min(np.abs(first.returns).mean() / np.sqrt(variance), _LARGEST_NEWS)
    memory[0, _LOG_RVS:_OF_SEVEN] = log_rv[:_START_DAYS].mean()
    inputs = np.zeros((1 + len(_HAR_TERMS), len(log_rv)))
    _advance(memory, 0, log_rv[None], np.array(window.returns, ndmin=2), *_weekdays(window, 1), inputs)
    return memory, inputs


def _weekdays(window: History, ahead: int) -> tuple[NDArray[np.int64], Floats]:
    """Each day's place in the two weeks (week, day), and their decays. Without dates, days are counted."""
    calendar, dates, today = window.calendar, window.dates, window.today
    if calendar is None or dates is None or today is None:
        days = np.arange(len(window.returns) + ahead)
        return np.array([days % 5, days % 7]), np.array(_COUNTED_DECAYS)
    days = weekdays(np.append(dates, calendar.span(dates[0], today, ahead).dates[-ahead:]))
    return np.array([days, days]), np.array(_DATED_DECAYS)


@bare_kernel
def _advance(
    memory: Floats,
    first_day: int,
    log_rv: Floats,
    returns: Floats,
    places: NDArray[np.int64],
    decays: Floats,
    inputs: Floats,
) -> None:
    """Take in days (path, day), and write each one's inputs to a column. Row 0, the offset, stays zero."""
    paths, days = log_rv.shape
    for step in range(days):
        day = first_day + step
        slot = day % 7
        of_five, of_seven = _OF_FIVE + places[0, day], _OF_SEVEN + places[1, day]
        next_of_five, next_of_seven = _OF_FIVE + places[0, day + 1], _OF_SEVEN + places[1, day + 1]
        for path in range(paths):
            own, column, y = memory[path], path * days + step, log_rv[path, step]
            volatility = math.exp(y / 2)
            own[0] = 0.6 * own[0] + (1 - 0.6) * volatility
            own[1] = 0.9 * own[1] + (1 - 0.9) * volatility
            own[2] = 0.98 * own[2] + (1 - 0.98) * volatility
            inputs[1, column] = y
            for i in range(3):
                inputs[2 + i, column] = 2 * math.log(own[i])

            own[3] = 0.8 * own[3] + 0.2 * volatility * volatility
            news = min(max(returns[path, step] / math.sqrt(own[3]), -_LARGEST_NEWS), _LARGEST_NEWS)
            own[4] = 0.7 * own[4] + 0.3 * news
            own[5] = 0.93 * own[5] + 0.07 * news
            own[6] = 0.8 * own[6] + 0.2 * abs(news)
            inputs[5, column], inputs[6, column], inputs[7, column] = news, own[4], own[5]
            inputs[8, column], inputs[9, column] = abs(news), own[6]

            # How far each weekday's ln RV tends to lie from the mean of the week that it ends.
            own[_LOG_RVS + slot] = y
            five = 0.0
            for lag in range(5):
                five += own[_RING[slot + 7 - lag]]
            seven = five + own[_RING[slot + 2]] + own[_RING[slot + 1]]
            own[of_five] = decays[0] * own[of_five] + (1 - decays[0]) * (y - five / 5)
            own[of_seven] = decays[1] * own[of_seven] + (1 - decays[1]) * (y - seven / 7)
            inputs[10, column], inputs[11, column] = own[next_of_five], own[next_of_seven]
            inputs[12, column] = own[of_seven]
