"""Covariances of estimates, from the likelihood's scores."""

from collections.abc import Callable

import numpy as np

from ..interfaces import Covariances, Floats

_STEP = 1e-3  # in standard errors


def covariances(
    scores: Callable[[Floats], Floats],
    x: Floats,
    lower: Floats,
    upper: Floats,
    reported: Callable[[Floats], Floats] = np.asarray,
) -> Covariances:
    """The inverse Hessian, and the sandwich of Bollerslev and Wooldridge (1992), of `reported(x)`.

    `scores` gives (coordinate, day). A coordinate on a bound is held there, and a reported parameter that
    depends on no other gets NaN. So do all where the Hessian shows no maximum.
    """
    own = scores(x)
    size = np.sqrt(np.square(own).sum(axis=1))
    with np.errstate(divide="ignore"):
        steps = np.minimum(_STEP / size, np.minimum(x - lower, upper - x) / 2)
    free = np.flatnonzero((size > 0) & (steps * size > 1e-7))

    def slopes(function: Callable[[Floats], Floats]) -> Floats:
        moves = (np.eye(len(x))[index] * steps[index] for index in free)
        columns = [(function(x + move) - function(x - move)) / (2 * move.sum()) for move in moves]
        return np.array(columns).reshape(len(free), -1).T / size[free]

    unknown = np.full((len(reported(x)),) * 2, np.nan)
    if not len(free):
        return Covariances(unknown, unknown)
    information = -slopes(lambda point: scores(point)[free].sum(axis=1) / size[free])
    information = (information + information.T) / 2
    if not np.isfinite(information).all() or np.linalg.eigvalsh(information).min() <= 0:
        return Covariances(unknown, unknown)
    jacobian = slopes(reported)
    loading = jacobian @ np.linalg.inv(information)
    influence = loading @ (own[free] / size[free, None])
    known = np.outer(*[np.abs(jacobian).sum(axis=1) > 0] * 2)
    return Covariances(
        np.where(known, loading @ jacobian.T, np.nan), np.where(known, influence @ influence.T, np.nan)
    )


def numeric_scores(logliks: Callable[[Floats], Floats], steps: Floats) -> Callable[[Floats], Floats]:
    """Scores by central differences of each day's log-likelihood, for a model without analytic ones."""

    def scores(x: Floats) -> Floats:
        return np.array(
            [(logliks(x + move) - logliks(x - move)) / (2 * move.sum()) for move in np.diag(steps)]
        )

    return scores
