"""Hamilton's (1989) filter for two regimes, from statsmodels, and the exact scores of its likelihood.

Arrays are (regime, day), or (regime, coordinate, day) for slopes. `logits` are the log odds that a regime
lasts from the day before. The chain starts from the steady state of its first day's probabilities.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit
from statsmodels.tsa.regime_switching.markov_switching import cy_hamilton_filter_log, cy_kim_smoother_log

from ..interfaces import Floats
from ..kernel import kernel

_LARGEST_LOGIT = 30.0  # keeps every predicted probability apart from 0 and 1


class Chain(NamedTuple):
    """`predicted` uses the days before, and runs one day further. `filtered` uses the day itself too."""

    loglik: float
    predicted: Floats
    filtered: Floats


def stay_and_leave(logits: Floats) -> tuple[Floats, Floats]:
    limited = np.clip(logits, -_LARGEST_LOGIT, _LARGEST_LOGIT)
    return expit(limited), expit(-limited)


def advance(probabilities: Floats, stay: Floats, leave: Floats) -> Floats:
    """The regimes' probabilities a day later."""
    return probabilities * stay + (probabilities * leave)[::-1]


def run(log_densities: Floats, logits: Floats) -> Chain:
    """`logits` covers the days of `log_densities` and the next."""
    stay, leave = stay_and_leave(logits)
    filtered, _, logliks, *_ = _hamilton(log_densities, stay, leave)[1]
    before = np.column_stack([_steady(leave), filtered])
    return Chain(
        float(logliks.sum() + log_densities.max(axis=0).sum()), advance(before, stay, leave), filtered
    )


def smooth(log_densities: Floats, logits: Floats) -> Floats:
    """Kim's (1994) probabilities, given all of the days."""
    transitions, (*_, log_predicted, log_filtered) = _hamilton(log_densities, *stay_and_leave(logits))
    return cy_kim_smoother_log(transitions, log_predicted, log_filtered)[1]


def scores(chain: Chain, logits: Floats, d_log_densities: Floats, d_logits: Floats) -> Floats:
    """The slopes of each day's log-likelihood, as (coordinate, day)."""
    found = np.empty(d_log_densities.shape[1:])
    filtered = np.ascontiguousarray(chain.filtered)
    predicted = np.ascontiguousarray(chain.predicted)
    _differentiate(predicted, filtered, *stay_and_leave(logits), d_log_densities, d_logits, found)
    return found


def _steady(leave: Floats) -> Floats:
    return leave[::-1, 0] / leave[:, 0].sum()


def _hamilton(log_densities: Floats, stay: Floats, leave: Floats) -> tuple[Floats, Any]:
    transitions = np.array([[stay[0, :-1], leave[1, :-1]], [leave[0, :-1], stay[1, :-1]]])  # to, from, day
    relative = log_densities - log_densities.max(axis=0)  # a crash's own densities would underflow
    by_pair = np.repeat(relative[:, None], 2, axis=1)  # the smoother needs yesterday's regime too
    return transitions, cy_hamilton_filter_log(_steady(leave), transitions, by_pair, 0)


@kernel
def _differentiate(
    predicted: Floats,
    filtered: Floats,
    stay: Floats,
    leave: Floats,
    d_log_densities: Floats,
    d_logits: Floats,
    found: Floats,
) -> None:
    """Carry the slope of the second regime's probability through the filter."""
    for j in range(found.shape[0]):
        first, second, slope = predicted[0, 0], predicted[1, 0], 0.0
        for t in range(found.shape[1]):
            slope *= stay[1, t] - leave[0, t]
            slope += second * stay[1, t] * leave[1, t] * d_logits[1, j, t]
            slope -= first * stay[0, t] * leave[0, t] * d_logits[0, j, t]
            if t == 0:  # the steady state moves too
                slope /= leave[0, 0] + leave[1, 0]
            first, second = filtered[0, t], filtered[1, t]
            of_first = d_log_densities[0, j, t] - slope / predicted[0, t]
            of_second = d_log_densities[1, j, t] + slope / predicted[1, t]
            found[j, t] = first * of_first + second * of_second
            slope = first * second * (of_second - of_first)
