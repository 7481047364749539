"""Nyblom's test that parameters stay constant."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .result import Diagnostic, can_judge


def nyblom(scores: ArrayLike) -> Diagnostic:
    """Constant parameters, against ones that drift as a martingale (Nyblom, 1989; Hansen, 1992).

    `scores` is (parameter, day), in any coordinates; one row tests one parameter. Rows are centred, as
    those of a parameter on its bound do not sum to zero. A constant or redundant row is not counted.
    """
    rows = np.atleast_2d(np.asarray(scores, dtype=np.float64))
    varying = [(row - row.mean()) / row.std() for row in rows if can_judge(row, 10 + 2 * len(rows))]
    if not varying or not np.isfinite(rows).all():
        return Diagnostic("Nyblom")
    _, sizes, directions = np.linalg.svd(np.array(varying), full_matrices=False)
    whitened = directions[sizes > 1e-8 * sizes[0]]
    statistic = float(np.square(whitened.cumsum(axis=1)).sum() / rows.shape[1])
    return Diagnostic("Nyblom", statistic, bridge_tail(statistic, len(whitened)))


def bridge_tail(x: float, k: int) -> float:
    """The chance that k squared Brownian bridges integrate to more than x, to about 1e-12.

    It inverts the characteristic function (w / sinh w)^(k/2), w² = −2it, by Davies's (1973) midpoint rule.
    """
    negligible = k + 10.0  # the tail beyond is under 1e-20
    if x > negligible:
        return 0.0
    step = math.pi / negligible
    t = np.arange(step / 2, 5000.0, step)
    w = np.sqrt(t) * (1 - 1j)
    log_characteristic = k / 2 * (np.log(2 * w) - w - np.log(1 - np.exp(-2 * w)))
    tail = 0.5 + step / math.pi * np.sum(np.imag(np.exp(log_characteristic - 1j * t * x)) / t)
    return float(np.clip(tail, 0.0, 1.0))
