"""ARFIMAX(0,d,1) the textbook way: volhouse's search and starts, on a Durbin-Levinson likelihood in O(T²)."""

import math
from functools import partial

import numpy as np

from volhouse.models.arfima.likelihood import _LOWER, _STARTS, _UPPER, Profile
from volhouse.models.arfima.regression import _autocovariances, _durbin_levinson
from volhouse.models.fitting.optimizer import Optimum, maximize
from volhouse.models.interfaces import Floats

STEP = 1e-7  # of the forward differences, which make three likelihoods a point


def fit(columns: Floats) -> Optimum[Profile]:
    """The rows of `columns` are the regressors, then y."""
    return maximize(partial(_point, columns), _LOWER, _UPPER, cold=_STARTS)


def _point(columns: Floats, x: Floats) -> Profile:
    loglik, d, beta, sigma2 = _likelihood(columns, x)
    gradient = np.array([(_likelihood(columns, x + step)[0] - loglik) / STEP for step in STEP * np.eye(2)])
    return Profile(x, loglik, gradient, d, beta, sigma2, columns.shape[1])


def _likelihood(columns: Floats, x: Floats) -> tuple[float, float, Floats, float]:
    days, d = columns.shape[1], 0.5 - math.exp(-x[0])
    errors, variances = np.empty(columns.shape), np.empty(days)
    _durbin_levinson(_autocovariances(np.empty(0), d, x[1:], days), columns, errors, variances)
    white = errors / np.sqrt(variances)
    beta = np.linalg.lstsq(white[:-1].T, white[-1])[0]
    sigma2 = float(np.square(white[-1] - beta @ white[:-1]).mean())
    return -0.5 * (days * (math.log(2 * math.pi * sigma2) + 1) + np.log(variances).sum()), d, beta, sigma2
