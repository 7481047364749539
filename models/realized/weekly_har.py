"""The regression inside `blend`: a HAR with exponential averages, leverage and a weekly pattern."""

import math

import numpy as np

from ..interfaces import Floats, History
from ..kernel import kernel
from .log_regression import Advance, LogRegression

_TERMS = (
    *("rv_day", "rv_fast", "rv_medium", "rv_slow"),
    *("leverage_day", "leverage_fast", "leverage_slow", "size_day", "size_fast"),
    *("weekday_of_five", "weekday_of_seven", "last_weekday_of_seven"),
)
_START_DAYS = 22
_LARGEST_NEWS = 4.0  # realized variance from open to close misses a gap, whose return would have no bound
# A path's memory: seven exponential averages, then three rings indexed by day.
_LOG_RVS, _OF_SEVEN, _OF_FIVE, _MEMORY = 7, 14, 21, 26


class WeeklyHar(LogRegression):
    """A history has no dates, so terms for weeks of five days and of seven both enter the regression."""

    def __init__(self) -> None:
        super().__init__(_TERMS, (), {})

    def inputs(self, window: History) -> Floats:
        return _through(window)[1]

    def follow(self, window: History, paths: int) -> Advance:
        memory, day = np.repeat(_through(window)[0], paths, axis=0), len(window.returns)

        def advance(log_rv: Floats, returns: Floats) -> Floats:
            nonlocal day
            inputs = np.zeros((1 + len(_TERMS), paths))
            _advance(memory, day, log_rv.reshape(paths, 1), returns.reshape(paths, 1), inputs)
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
    inputs = np.zeros((1 + len(_TERMS), len(log_rv)))
    _advance(memory, 0, log_rv[None], np.array(window.returns, ndmin=2), inputs)
    return memory, inputs


@kernel
def _advance(memory: Floats, first_day: int, log_rv: Floats, returns: Floats, inputs: Floats) -> None:
    """Take in days (path, day), and write each one's inputs to a column. Row 0, the offset, stays zero."""
    paths, days = log_rv.shape
    for path in range(paths):
        own = memory[path]
        for step in range(days):
            day, column, y = first_day + step, path * days + step, log_rv[path, step]
            volatility = math.exp(y / 2)
            inputs[1, column] = y
            for i, decay in enumerate((0.6, 0.9, 0.98)):
                own[i] = decay * own[i] + (1 - decay) * volatility
                inputs[2 + i, column] = 2 * math.log(own[i])

            own[3] = 0.8 * own[3] + 0.2 * volatility * volatility
            news = min(max(returns[path, step] / math.sqrt(own[3]), -_LARGEST_NEWS), _LARGEST_NEWS)
            own[4] = 0.7 * own[4] + 0.3 * news
            own[5] = 0.93 * own[5] + 0.07 * news
            own[6] = 0.8 * own[6] + 0.2 * abs(news)
            inputs[5, column], inputs[6, column], inputs[7, column] = news, own[4], own[5]
            inputs[8, column], inputs[9, column] = abs(news), own[6]

            # How far each weekday's ln RV tends to lie from the mean of the week that it ends.
            own[_LOG_RVS + day % 7] = y
            for row, ring, week in ((10, _OF_FIVE, 5), (11, _OF_SEVEN, 7)):
                total = 0.0
                for lag in range(week):
                    total += own[_LOG_RVS + (day + 7 - lag) % 7]
                own[ring + day % week] = 0.9 * own[ring + day % week] + 0.1 * (y - total / week)
                inputs[row, column] = own[ring + (day + 1) % week]
            inputs[12, column] = own[_OF_SEVEN + day % 7]
