"""What other series, such as VIX, add to a forecast of ln RV."""

import numpy as np

from ..fitting.gaussian import least_squares, weighted_sum
from ..interfaces import Floats, History
from ..windows import without_gaps
from .averages import exponential_averages

_DECAYS = (0.6, 0.9, 0.98)
_FURTHEST = np.log(4)
_DAYS_PER_TERM = 5


def input_effects(window: History, names: tuple[str, ...], log_forecasts: Floats) -> Floats:
    """A term to add to each of `log_forecasts`, which are made at the close of each day of the window.

    Each input in turn explains the forecasts' misses, beyond the series' own past and the inputs before it.
    It adds nothing on a day that lacks it, and none at all is used that the last day lacks.
    """
    effects = np.zeros(len(log_forecasts))
    if not names:
        return effects
    log_rv = np.log(window.realized)
    controls = np.array([np.ones(len(log_rv)), log_forecasts, *_with_averages(log_rv)])
    misses = log_rv[1:] - log_forecasts[:-1]
    for name in sorted(names):
        levels = np.where(window.column(name) > 0, window.column(name), np.nan)
        known = np.isfinite(levels)
        if not known[-1] or known.sum() < _DAYS_PER_TERM * len(controls):
            continue
        terms = np.array(_with_averages(np.log(without_gaps(levels))))
        effects[known] += _gain(controls[:, known], terms[:, known], misses[known[:-1]])
        controls = np.vstack((controls, terms))
    return np.clip(effects, -_FURTHEST, _FURTHEST)


def _with_averages(values: Floats) -> list[Floats]:
    return [values, *(exponential_averages(values, decay, values[0])[1:] for decay in _DECAYS)]


def _gain(controls: Floats, terms: Floats, misses: Floats) -> Floats:
    """How the terms move a regression's fit, times 1 − 1/F as James and Stein have it: noise adds little."""
    both = np.vstack((controls, terms))
    (without, before), (with_terms, after) = (least_squares(x[:, :-1], misses) for x in (controls, both))
    left = np.square(after).sum()
    explained = (np.square(before).sum() - left) / len(terms)
    noise = left / (len(misses) - len(both))
    if not explained > noise:
        return np.zeros(both.shape[1])
    return (1 - noise / explained) * (weighted_sum(with_terms, both) - weighted_sum(without, controls))
