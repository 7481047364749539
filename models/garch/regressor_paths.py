"""The regressors of a variance on simulated days.

A positive regressor follows each path, by a measurement equation like that of Realized GARCH:

ln xₜ = b ln xₜ₋₁ + c ln σₜ² + a surprise that depends on zₜ

Realized variance then moves with the path's variance, and VIX fades from its last value and rises in a fall.
"""

import numpy as np

from ..fitting.gaussian import least_squares
from ..interfaces import Filtered, Floats, Follow, Variance
from ..projection import EVIDENCE, MOST_KEPT
from ..surprises import draw_surprises


def follower(
    variance: Variance, regressors: Floats, past: Filtered, z: Floats, rng: np.random.Generator
) -> Follow:
    """The regressors after each of the days that have the standardized errors `z` (path, day).

    `regressors` (regressor, day) enter a day late. They cover the `past` days, and run on with their expected
    values. One that is not positive, or that the `variance` exponentiates, keeps those.
    """
    days, level = len(past.z), 2 * np.log(past.sigma)
    seed = rng.integers(2**63) if len(regressors) else 0
    equations, logs = {}, {}
    for row, values in enumerate(regressors[:, 1 : days + 1]):
        if values.min() > 0 and not variance.exponentiates(row):
            y = np.log(values)
            b, c = _slopes(y[1:], y[:-1], level[1:])
            misses = y[1:] - b * y[:-1] - c * level[1:]
            # With one seed, all get the residuals of the same days, and so stay as correlated as they were.
            equations[row] = b, c, draw_surprises(past.z[1:], misses, z, np.random.default_rng(seed))
            logs[row] = y[-1]

    def follow(day: int, sigma: Floats) -> Floats:
        values = np.repeat(regressors[:, [days + 1 + day]], len(sigma), axis=1)
        for row, (b, c, surprises) in equations.items():
            logs[row] = b * logs[row] + 2 * c * np.log(sigma) + surprises[:, day]
            values[row] = np.exp(logs[row])
        return values

    return follow


def _slopes(y: Floats, lagged: Floats, level: Floats) -> tuple[float, float]:
    """b and c. In the long run the regressor grows no faster than the variance, or both would explode.

    It grows just as fast unless the window says otherwise, since a crisis would magnify a chance difference.
    """
    ones = np.ones(len(y))
    b = float(np.clip(least_squares(np.array([ones, lagged, level]), y)[0][1], 0.0, MOST_KEPT))
    (_, c), residuals = least_squares(np.array([ones, level]), y - b * lagged)
    shortfall = 1 - b - c
    is_chance = shortfall * level.std() * np.sqrt(len(y)) < EVIDENCE * residuals.std()
    return b, 1 - b if shortfall < c and is_chance else float(np.clip(c, 0.0, 1 - b))
