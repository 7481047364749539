"""How far a measure of variance lies from its forecast on a simulated day, given the path's returns."""

import numpy as np

from .fitting.gaussian import least_squares
from .interfaces import Floats
from .kernel import kernel
from .realized.averages import exponential_averages

_DECAY = 0.7  # of the earlier errors' weights, for a memory of about a week
_LARGEST = 5.0  # of z. One gap, which realized variance misses, would otherwise decide the slopes.


def draw_surprises(past: Floats, misses: Floats, z: Floats, rng: np.random.Generator) -> Floats:
    """Errors (path, day) of a forecast of ln RV, when the returns have the standardized errors `z`.

    A large return, and above all a large fall, comes with a high realized variance, on its own day and for
    longer than most models allow. So the window's `misses` are regressed on its `past` z and |z|, and on the
    recent sums of both. A simulated day gets that regression's value, plus one of its residuals. A z beyond
    those that were seen counts as the furthest of them.
    """
    past = np.clip(past, -_LARGEST, _LARGEST)
    news = np.array([past, np.abs(past)])
    sums = np.array([exponential_averages(row, _DECAY, 0.0) for row in news]) / (1 - _DECAY)
    slopes, residuals = least_squares(np.vstack((np.ones(len(past)), news, sums[:, :-1])), misses)
    surprises = rng.choice(residuals, z.shape)
    _add_expected(np.ascontiguousarray(z.T), past.min(), past.max(), slopes, sums[:, -1].copy(), surprises)
    return surprises


@kernel
def _add_expected(
    z: Floats, low: float, high: float, slopes: Floats, sums: Floats, surprises: Floats
) -> None:
    """`z` is (day, path), and `sums` are those of z and of |z| after the window."""
    for path in range(z.shape[1]):
        signed, size = sums[0], sums[1]
        for day in range(z.shape[0]):
            news = min(max(z[day, path], low), high)
            today = slopes[0] + slopes[1] * news + slopes[2] * abs(news)
            surprises[path, day] += today + slopes[3] * signed + slopes[4] * size
            signed, size = _DECAY * signed + news, _DECAY * size + abs(news)
