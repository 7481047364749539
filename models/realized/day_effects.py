"""How much holidays, early closes and events multiply a day's variance, as learnt from the window.

docs/risk/blend.md has the formulas.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from ..calendar import Dates, Events, Series
from ..interfaces import Floats, History
from .averages import LARGEST_RATIO, capped_mean, exponential_averages


class _Prior(NamedTuple):
    """What is assumed of a kind of day before any is seen, and how many days that is worth."""

    realized: float  # the factor on realized variance
    returns: float  # the further factor on the squared return
    realized_days: float
    return_days: float = 100


# Of the day on which an event reaches the price, and of the days before and after it.
_EARNINGS = _Prior(2.2, 3.5, 4, 4), _Prior(1.2, 1.0, 10)
_OTHER_EVENT = _Prior(1.4, 1.3, 4, 6), _Prior(1.0, 1.0, 10)
_AFTER_HOLIDAY, _BEFORE_HOLIDAY = _Prior(1.0, 1.15, 20), _Prior(0.85, 1.0, 20)
_EARLY_CLOSE = _Prior(0.6, 1.0, 5)  # beyond its share of the hours

_SHORT_DAY = 0.9
_DECAY = 0.8  # of the average that says what a plain day would have been
_FURTHEST = 3.0  # of a day's ln RV from that
_CHANGE_OF_HABIT = 0.03  # from one event to the next
_RETURN_NU, _REALIZED_NU, _REALIZED_SPREAD = 5.0, 6.0, 0.5  # of the errors, when telling two days apart
_NUS = np.array([4.0, 5.0, 6.5, 8.0, 10.0, 14.0, 25.0])
_LOG_PRIOR_OF_NU = -2 * np.log(_NUS / 10) ** 2


@dataclass(frozen=True)
class DayEffects:
    """Each array has an element for each day of the window, and for those ahead."""

    realized: Floats  # the factor on realized variance
    returns: Floats  # and that on the return's variance
    event_share: Floats  # the part of the latter that events add
    inverse_nu: Floats  # of that part's errors, times the share
    chances: dict[str, Floats]  # by kind, that an event reaches the price on the day


def event_chances(window: History, ahead: int) -> dict[str, Floats]:
    """By kind, the chance that an event reaches the price on each of the days after the window."""
    return {kind: chances[-ahead:] for kind, chances in day_effects(window, ahead).chances.items()}


def day_effects(window: History, ahead: int) -> DayEffects:
    """The effects of the days that are forecast rest on the window alone."""
    calendar, dates, today = window.calendar, window.dates, window.today
    if calendar is None or dates is None or today is None:
        size = len(window.returns) + ahead
        return DayEffects(np.ones(size), np.ones(size), np.zeros(size), np.zeros(size), {})
    # From here on, days are the calendar's, including those that the window leaves out.
    span = calendar.span(dates[0], today, ahead, beyond=2)
    measured = np.searchsorted(span.dates, dates)
    wanted = np.append(measured, np.searchsorted(span.dates, today, side="right") + np.arange(ahead))
    placed = {kind: _place(own, span.dates, today) for kind, own in Events.of(window.events).by_kind.items()}
    placed = {kind: own for kind, own in placed.items() if len(own.days)}

    hours = np.ones(len(span.dates)) if span.hours is None else span.hours
    early = hours < _SHORT_DAY
    special = early.copy()
    for kind, own in placed.items():
        for lag in range(3 if _is_like_earnings(kind) else 2):
            special |= _on_days(own.days + lag, np.ones(len(own.days)), len(hours)) > 0
    learner = _Learner(window, measured, special)
    of_returns = np.where(early, hours, 1.0)
    learner.divide(of_returns, of_returns)
    of_returns = of_returns * learner.learn(early.astype(np.float64), _EARLY_CLOSE)

    added, inverse_nu, chances = np.zeros(len(hours)), np.zeros(len(hours)), {}
    for kind, own in placed.items():
        prior, beside = _EARNINGS if _is_like_earnings(kind) else _OTHER_EVENT
        odds = learner.evidence(own.days + 1, prior) - learner.evidence(own.days, prior)
        after = _chances_after(odds, own.after)
        days, weights = np.append(own.days, own.days + 1), np.append(1 - after, after)
        on = _on_days(days, weights, len(hours))
        extra = learner.learn(on, prior) - 1
        added, chances[kind] = added + extra, on[wanted]
        inverse_nu += np.maximum(extra, 0) * learner.inverse_nu(on)
        for lag in (-1, 1):
            of_returns *= learner.learn(_on_days(days + lag, weights, len(hours)), beside)

    after_holiday = span.after_holiday()
    of_returns *= learner.learn(after_holiday.astype(np.float64), _AFTER_HOLIDAY)
    before_holiday = np.append(after_holiday[1:], False) & ~early
    of_returns *= learner.learn(before_holiday.astype(np.float64), _BEFORE_HOLIDAY)
    # Two events of a day add their variances. One that calms the day can only go so far.
    factor = np.maximum(1 + added[wanted], 1 / LARGEST_RATIO)
    share = np.maximum(1 - 1 / factor, 0)
    inverse_nu = np.minimum(inverse_nu[wanted] / factor, share / _NUS[0])
    return DayEffects(learner.realized[wanted], of_returns[wanted] * factor, share, inverse_nu, chances)


def _is_like_earnings(kind: str) -> bool:
    """An event of no stated kind is most often that."""
    return kind == "event" or "earnings" in kind.split()


class _Placed(NamedTuple):
    days: NDArray[np.intp]
    after: Floats


def _place(events: Series, dates: Dates, today: np.datetime64) -> _Placed:
    """Those known by `today`, one a day. An event on a closed day comes before the next day's open."""
    kept = (events.known <= today) & (events.dates >= dates[0]) & (events.dates <= dates[-1])
    days = np.searchsorted(dates, events.dates[kept])
    after = np.where(dates[days] == events.dates[kept], events.after[kept], 0.0)
    firsts = np.flatnonzero(np.diff(days, prepend=-1))
    return _Placed(days[firsts], np.fmax.reduceat(after, firsts) if len(days) else after)


def _on_days(days: NDArray[np.intp], weights: Floats, count: int) -> Floats:
    return np.minimum(np.bincount(days + 1, weights, count + 1)[1 : count + 1], 1.0)


class _Learner:
    """Learns one kind of day after another, each from what the earlier kinds leave unexplained.

    `excess` is a day's ln RV less, and `squares` its squared return over, what the plain days before it led
    to expect. Both count only where `seen`.
    """

    def __init__(self, window: History, measured: NDArray[np.intp], special: NDArray[np.bool_]) -> None:
        plain = ~special[measured]
        if plain.mean() < 0.25:
            plain[:] = True
        log_rv = np.log(window.realized)
        usual = exponential_averages(log_rv[plain], _DECAY, log_rv[:10].mean())[np.cumsum(plain) - plain]
        excess, squares = log_rv - usual, window.returns**2 / np.exp(usual)
        self.seen, self.excess, self.squares = np.zeros((3, len(special)))
        self.seen[measured] = 1.0
        self.excess[measured] = np.clip(excess - excess[plain].mean(), -_FURTHEST, _FURTHEST)
        self.squares[measured] = squares / (capped_mean(squares[plain]) or 1.0)
        self.realized = np.ones(len(special))

    def divide(self, of_realized: Floats, of_returns: Floats) -> None:
        self.realized *= of_realized
        self.excess -= np.log(of_realized)
        self.squares /= of_returns

    def learn(self, weights: Floats, prior: _Prior) -> Floats:
        """The factors on the variance of returns, where each day is of the kind with the chance `weights`."""
        if not weights.any():
            return np.ones(len(weights))
        days = np.flatnonzero(weights * self.seen)
        own, count = weights[days], weights[days].sum()
        shift = (own * self.excess[days]).sum() + prior.realized_days * math.log(prior.realized)
        factor, further = math.exp(shift / (count + prior.realized_days)), prior.returns
        for _ in range(2):
            total = (own * np.minimum(self.squares[days] / factor, LARGEST_RATIO * further)).sum()
            further = (total + prior.return_days * prior.returns) / (count + prior.return_days)
        of_returns = 1 + weights * (factor * further - 1)
        self.divide(1 + weights * (factor - 1), of_returns)
        return of_returns

    def evidence(self, days: NDArray[np.intp], prior: _Prior) -> Floats:
        """The log-likelihood that each day gains from being an event's, under Student errors."""
        days = np.minimum(days, len(self.seen) - 1)
        factor, squares, excess = prior.realized * prior.returns, self.squares[days], self.excess[days]
        gain = _student(squares / factor, _RETURN_NU) - math.log(factor) / 2 - _student(squares, _RETURN_NU)
        gain += _student(((excess - math.log(prior.realized)) / _REALIZED_SPREAD) ** 2, _REALIZED_NU)
        return self.seen[days] * (gain - _student((excess / _REALIZED_SPREAD) ** 2, _REALIZED_NU))

    def inverse_nu(self, weights: Floats) -> float:
        """The posterior mean of 1/ν on the days of a kind that has been learnt."""
        days, nu = np.flatnonzero(weights * self.seen), _NUS[:, None]
        peak = gammaln((nu + 1) / 2) - gammaln(nu / 2) - np.log(nu - 2) / 2
        logs = _LOG_PRIOR_OF_NU + ((peak + _student(self.squares[days], nu)) * weights[days]).sum(axis=1)
        posterior = np.exp(logs - logs.max())
        return float((posterior / _NUS).sum() / posterior.sum())


def _student(squares: Floats, nu: Floats | float) -> Floats:
    """The log density of an error of unit variance, less that at zero."""
    return -(nu + 1) / 2 * np.log1p(squares / (nu - 2))


def _chances_after(log_odds: Floats, told: Floats) -> Floats:
    """Each event's chance to be after the close, where the habit is a Markov chain of two states."""

    def next_time(chance: float) -> float:
        return _CHANGE_OF_HABIT + (1 - 2 * _CHANGE_OF_HABIT) * chance

    chances, habit = [], 0.5
    for odds, given in zip(np.exp(log_odds).tolist(), told.tolist(), strict=True):
        chances.append(habit * odds / (habit * odds + 1 - habit) if math.isnan(given) else given)
        habit = next_time(chances[-1])
    for at in range(len(chances) - 2, -1, -1):  # the window's later events tell of its earlier ones
        expected, found = next_time(chances[at]), chances[at + 1]
        kept, changed = found / expected, (1 - found) / (1 - expected)
        chances[at] *= (1 - _CHANGE_OF_HABIT) * kept + _CHANGE_OF_HABIT * changed
    return np.where(np.isnan(told), np.clip(chances, 0, 1), told)
