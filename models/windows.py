"""The days that a model is fitted to, as of any day of a history."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .abilities import traits
from .interfaces import Floats, History, Model

_FEWEST_KNOWN = 60  # days of an optional regressor in a window; fewer would fix its coefficient by chance


def needed_columns(model: Model, history: History) -> dict[str, Floats]:
    """The columns without which a day is of no use to the model."""
    columns = {"returns": history.returns} | ({"realized": history.realized} if model.uses_realized else {})
    regressors = {name: history.column(name) for name in traits(model).regressors}
    return columns | {name: values for name, values in regressors.items() if name not in history.optional}


def usable_days(model: Model, history: History) -> NDArray[np.bool_]:
    usable = np.all([np.isfinite(values) for values in needed_columns(model, history).values()], axis=0)
    return usable & (history.realized > 0) if model.uses_realized else usable


class Windows:
    """`counts` is the number of usable days up to each day of the history."""

    def __init__(self, model: Model, history: History, size: int) -> None:
        usable = usable_days(model, history)
        self.counts: list[int] = np.cumsum(usable).tolist()
        self._usable, self._dates, self._size = history[usable], history.dates, size
        self._gappy = [name for name in traits(model).regressors if name in history.optional]

    def at(self, day: int) -> History:
        """The last usable days up to the history's `day`, as they were known at its close."""
        count = self.counts[day] if self.counts else 0
        window = self._usable[max(0, count - self._size) : count]
        if count and self._dates is not None and window.today != self._dates[day]:
            window = replace(window, as_of=self._dates[day])
        if self._gappy:
            filled = {name: np.zeros(len(window.returns)) for name in self._gappy}
            filled |= {name: without_gaps(window.regressors[name]) for name in self._in_use(day)}
            window = replace(window, regressors={**window.regressors, **filled})
        return window

    def changes_regressors(self, day: int) -> bool:
        """Whether an optional regressor has come into use, or gone out of it, since the day before."""
        return bool(self._gappy) and day > 0 and self._in_use(day) != self._in_use(day - 1)

    def _in_use(self, day: int) -> list[str]:
        count = self.counts[day] if self.counts else 0
        days = slice(max(0, count - self._size), count)
        known = {name: np.isfinite(self._usable.regressors[name][days]) for name in self._gappy}
        return [name for name, own in known.items() if own.sum() >= min(_FEWEST_KNOWN, len(own) / 2)]


def without_gaps(values: Floats) -> Floats:
    """A positive level keeps its last known value. Anything else, such as a return, is at its mean."""
    known = np.isfinite(values)
    if known.all():
        return values
    if not known.any():
        return np.zeros(len(values))
    if values[known].min() < 0:
        return np.where(known, values, values[known].mean())
    return values[np.maximum.accumulate(np.where(known, np.arange(len(values)), known.argmax()))]
