"""How far a measure of variance lies from its forecast on a simulated day, given the path's returns."""

import numpy as np

from .fitting.gaussian import least_squares, weighted_sum
from .interfaces import Floats
from .kernel import kernel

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
    terms, sums = np.ones((5, 1, len(past))), np.zeros((1, 2))
    _fill_terms(np.array(past, ndmin=2), sums, terms)
    slopes, residuals = least_squares(terms[:, 0], misses)
    terms = np.ones((5, *z.shape))
    _fill_terms(np.ascontiguousarray(np.clip(z, past.min(), past.max())), sums.repeat(len(z), axis=0), terms)
    return weighted_sum(slopes, terms) + rng.choice(residuals, z.shape)


@kernel
def _fill_terms(z: Floats, sums: Floats, terms: Floats) -> None:
    """Write all but the constant to `terms` (term, path, day), and carry each path's two `sums` on."""
    for path in range(z.shape[0]):
        for day in range(z.shape[1]):
            for i, news in enumerate((z[path, day], abs(z[path, day]))):
                terms[1 + i, path, day], terms[3 + i, path, day] = news, sums[path, i]
                sums[path, i] = _DECAY * sums[path, i] + news
