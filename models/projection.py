"""What to expect of a regressor on days that have not come yet."""

import numpy as np
from numpy.typing import NDArray

#: Of a gap to the mean, each day. A window that ends in a crisis would otherwise say that none ever closes.
MOST_KEPT = 0.99
#: The standard errors by which an estimate must differ from the simplest value, to be preferred to it.
EVIDENCE = 3.0

_RECENT_DAYS = 10


def project(values: NDArray[np.float64], days: int) -> NDArray[np.float64]:
    """The expected values of the next `days`, which fade from the last ones to the mean.

    Each day is a regression on the day before and on the mean of recent days, in logs if all values are
    positive. So a noisy measure, such as realized variance, starts from its recent level, and a smooth one,
    such as VIX, from its last value. A series with no memory, such as a return, is at its mean at once.
    """
    in_logs = values.min() > 0
    series = np.log(values) if in_logs else values
    gaps = series - series.mean()
    memory = (gaps[1:] * gaps[:-1]).sum() * np.sqrt(len(gaps))
    if len(gaps) < 2 * _RECENT_DAYS or not np.ptp(series) or not memory > EVIDENCE * np.square(gaps).sum():
        return np.full(days, values.mean())
    weights, variance = _autoregression(gaps)
    # The expected path, and the response to one shock.
    paths = np.zeros((2, _RECENT_DAYS + days))
    paths[0, :_RECENT_DAYS], paths[1, _RECENT_DAYS - 1] = gaps[-_RECENT_DAYS:], 1.0
    for day in range(days):
        paths[:, _RECENT_DAYS + day] = (weights * paths[:, day : _RECENT_DAYS + day]).sum(axis=1)
    expected = series.mean() + paths[0, _RECENT_DAYS:]
    if not in_logs:
        return expected
    spread = np.minimum(variance * np.cumsum(paths[1, _RECENT_DAYS - 1 : -1] ** 2), gaps.var())
    return np.exp(expected + spread / 2)


def _autoregression(gaps: NDArray[np.float64]) -> tuple[NDArray[np.float64], float]:
    """The recent days' weights, oldest first and none negative, and the errors' variance."""
    recent = np.lib.stride_tricks.sliding_window_view(gaps[:-1], _RECENT_DAYS)
    y, last, mean = gaps[_RECENT_DAYS:], recent[:, -1], recent.mean(axis=1)
    rows = np.array([last, mean])
    (of_last, of_mean), *_ = np.linalg.lstsq(np.einsum("it,jt->ij", rows, rows), (rows * y).sum(axis=1))
    total = np.clip(of_last + of_mean, 0.0, MOST_KEPT)
    of_last = np.clip(of_last, 0.0, total)
    weights = np.full(_RECENT_DAYS, (total - of_last) / _RECENT_DAYS)
    weights[-1] += of_last
    return weights, float(np.square(y - (weights * recent).sum(axis=1)).mean())
