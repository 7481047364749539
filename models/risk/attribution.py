"""Why the VaR moved from one forecast to the next, found by forecasting again from altered windows.

Both windows are stripped of one cause after another. A cause's part is what the change in VaR loses with it,
so the parts add up. docs/risk/explain.md has the order, and what each part holds.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np

from ..calendar import Calendar
from ..interfaces import Fit, Floats, History, Model
from .shocks import guarded
from .var import shifted_var_and_es, var_and_es

PARTS = ("variance", "return", "events", "inputs", "refit", "tracking")

# The days of the earlier window whose returns and inputs are held, so that their fading counts as theirs.
_HELD_DAYS = 5
# Shares of the VaR. A refit's own VaR differs in the last digits from that filtered with its parameters.
_MISMATCH, _ROUNDING = 1e-6, 1e-12


class UnexplainedError(ValueError):
    """The change cannot be split. The text follows the model's name."""


class MismatchError(UnexplainedError):
    """A VaR is not the one that its window and parameters give."""


@dataclass(frozen=True)
class Basis:
    """A forecast's `var`, as (side, level), and what it was made from. `shifts` are those of `Tracking`."""

    var: Floats
    window: History
    params: Floats
    shifts: Floats | None = None


@np.errstate(all="ignore")  # every result is checked instead
def attribute(
    model: Model, before: Basis, after: Basis, levels: tuple[float, ...], measures: Collection[str] = ()
) -> Floats:
    """The `PARTS` of `after.var` − `before.var`, as (part, side, level).

    The regressors `measures` count as variance, the other optional ones as inputs, and the rest as returns.
    """

    def quantiles(fit: Fit, shifts: Floats | None = before.shifts) -> Floats:
        if shifts is None:
            return var_and_es(fit, model.distribution, levels)[0]
        return shifted_var_and_es(fit, model.distribution, levels, shifts)[0]

    def published(window: History, params: Floats = before.params) -> Fit:
        return guarded(model, window, model.filter(window, params))

    def unguarded(window: History) -> Fit:
        return model.filter(window, before.params)

    def change(old: History, new: History, forecast: Callable[[History], Fit] = published) -> Floats:
        return quantiles(forecast(new)) - quantiles(forecast(old))

    refitted = published(after.window, after.params)
    start, end = quantiles(published(before.window)), quantiles(refitted, after.shifts)
    for again, basis in ((start, before), (end, after)):
        if not np.allclose(again, basis.var, rtol=_MISMATCH, atol=0):
            raise MismatchError("no longer gives the VaR that is stored")

    # The change with the variance alone, and then with the returns, the inputs and the events put back.
    of_variance = of_returns = of_inputs = np.zeros(start.shape)
    if added := _added_days(before.window, after.window):
        held = _uneventful(before.window), _uneventful(after.window)
        of_returns = of_inputs = change(*held)
        if inputs := before.window.optional - set(measures):
            held = _with_inputs_held(*held, added, inputs)
            of_returns = change(*held)
        if model.uses_realized or any(name in measures for name in before.window.regressors):
            size, others = published(held[0]).sigma, {*inputs, *measures}
            up, down = (_with_returns_held(*held, added, sign * size, others) for sign in (1, -1))
            of_variance = (change(*up, unguarded) + change(*down, unguarded)) / 2
    unfitted, untracked = quantiles(published(after.window)), quantiles(refitted)
    parts = np.array(
        [
            of_variance,
            of_returns - of_variance,
            unfitted - start - of_inputs,
            of_inputs - of_returns,
            untracked - unfitted,
            end - untracked,
        ]
    )
    if not np.isfinite(parts).all():
        raise UnexplainedError(
            "has no finite forecast from the new day with the parameters of the day before"
        )
    parts[np.abs(parts) < _ROUNDING * np.abs(end)] = 0.0
    largest = np.abs(parts).argmax(axis=0)
    parts[largest, *np.indices(largest.shape)] += (after.var - before.var) - parts.sum(axis=0)  # the rounding
    return parts


def _added_days(old: History, new: History) -> int:
    """How many of the new window's days the old one lacks: none after a day that the model cannot use."""
    for kept in range(min(len(old.returns), len(new.returns)), 0, -1):
        if np.array_equal(old.returns[-kept:], new.returns[:kept]):
            return len(new.returns) - kept
    return len(new.returns)


def _uneventful(window: History) -> History:
    """With no events, and with a calendar that knows of no holiday or early close ahead."""
    calendar, today = window.calendar, window.today
    if calendar is not None and today is not None:
        past = calendar.dates <= today
        calendar = Calendar(calendar.dates[past], None if calendar.hours is None else calendar.hours[past])
    return replace(window, events=(), calendar=calendar)


def _with_inputs_held(
    old: History, new: History, added: int, inputs: Collection[str]
) -> tuple[History, History]:
    """Both windows, with each input at the old one's last value throughout the recent days."""
    earlier, later = dict(old.regressors), dict(new.regressors)
    for name in inputs:
        recent = np.full(_HELD_DAYS + added, earlier[name][-1])
        earlier[name] = _ending_in(earlier[name], recent[:_HELD_DAYS])
        later[name] = np.append(earlier[name], recent[:added])[-len(new.returns) :]
    return replace(old, regressors=earlier), replace(new, regressors=later)


def _with_returns_held(
    old: History, new: History, added: int, size: float, others: Collection[str]
) -> tuple[History, History]:
    """Both windows, with the recent returns `size` and −`size` in turn.

    A regressor that is not among `others` is a return too, and keeps its usual proportion.
    """
    shares = {
        name: np.sqrt(np.mean(values**2) / np.mean(old.returns**2))
        for name, values in old.regressors.items()
        if name not in others
    }

    def held(window: History, days: int) -> History:
        recent = np.resize(np.array([size, -size], dtype=np.float64), days)
        own = {name: _ending_in(window.regressors[name], share * recent) for name, share in shares.items()}
        return replace(
            window, returns=_ending_in(window.returns, recent), regressors={**window.regressors, **own}
        )

    return held(old, _HELD_DAYS), held(new, _HELD_DAYS + added)


def _ending_in(values: Floats, recent: Floats) -> Floats:
    return np.append(values[: -len(recent)], recent)[-len(values) :]
