"""Hansen's (2005) SPA test, and the model confidence set of Hansen, Lunde and Nason (2011).

Both resample by Politis and Romano's (1994) stationary bootstrap. The draws depend only on the count of
periods and the block's length, so all tests share them. They are those that `arch` makes from the seed 0.
"""

from functools import lru_cache

import numpy as np

from ..interfaces import Floats

DRAWS = 1000


def resampled_means(losses: Floats, block: int) -> Floats:
    """By how much each draw moves the mean of `losses` (model, period), as (model, draw)."""
    return np.einsum("mt,dt->md", losses, _counts(losses.shape[1], block) - 1) / losses.shape[1]


def superior_predictive_ability(gains: Floats, moves: Floats, block: int) -> float:
    """The consistent p-value that no rival beats a model. `gains` (rival, period) are standardized."""
    periods, means = gains.shape[1], gains.mean(axis=1)
    # A rival that is clearly worse keeps its mean, so that it cannot weaken the test.
    is_poor = means < -np.sqrt(_long_run_variances(gains, block) * 2 * np.log(np.log(periods)) / periods)
    return float(((moves + (is_poor * means)[:, None]).max(axis=0) > means.max()).mean())


def confidence_set(means: Floats, moves: Floats) -> Floats:
    """Each model's p-value, by the range statistic: the worst of the most unequal pair leaves first."""
    drawn = moves[:, None] - moves
    errors = np.sqrt(np.square(drawn).mean(axis=2) + np.eye(len(means)))
    seen, drawn = (means[:, None] - means) / errors, drawn / errors[:, :, None]
    p_values, left, p = np.ones(len(means)), list(range(len(means))), 0.0
    while len(left) > 1:
        pairs = np.ix_(left, left)
        p = max(p, float((drawn[pairs].max(axis=(0, 1)) > seen[pairs].max()).mean()))
        p_values[left.pop(int(seen[pairs].max(axis=1).argmax()))] = p
    return p_values


def _long_run_variances(rows: Floats, block: int) -> Floats:
    """Of each row's sum over the root of its length, as the bootstrap would find it."""
    periods = rows.shape[1]
    power = np.abs(np.fft.rfft(rows - rows.mean(axis=1, keepdims=True), 2 * periods)) ** 2
    covariances = np.fft.irfft(power)[:, :periods] / periods
    lags, stay = np.arange(1, periods), 1 - 1 / block
    weights = ((periods - lags) * stay**lags + lags * stay ** (periods - lags)) / periods
    return np.maximum(covariances[:, 0] + 2 * (covariances[:, 1:] * weights).sum(axis=1), 0)


@lru_cache(8)
def _counts(periods: int, block: int) -> Floats:
    """How often each period comes up, as (draw, period). A run goes on round the end, or jumps anew."""
    random, steps, counts = np.random.default_rng(0), np.arange(periods), np.empty((DRAWS, periods))
    for row in counts:
        targets, jumps = random.integers(periods, size=periods), random.random(periods) <= 1 / block
        since = np.maximum.accumulate(steps * jumps)
        row[:] = np.bincount((targets[since] + steps - since) % periods, minlength=periods)
    return counts
