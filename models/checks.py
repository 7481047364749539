"""Checks of a user's series: gaps, too few days, constant values, and prices given as returns."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .abilities import traits
from .interfaces import Floats, History, Model


class DataError(ValueError):
    """The series, not the specification, is at fault."""


def as_history(returns: ArrayLike, realized: ArrayLike | None = None, regressors: Any = None) -> History:
    """A history from NumPy, pandas or polars. `regressors` is a mapping of columns, or a data frame."""
    values = _column("returns", returns)
    regressors = {} if regressors is None else regressors
    names = regressors if isinstance(regressors, Mapping) else regressors.columns
    return History(
        values,
        np.full(len(values), np.nan) if realized is None else _column("realized", realized),
        {str(name): _column(str(name), regressors[name]) for name in names},
    )


def _column(name: str, values: Any) -> Floats:
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise DataError(f"{name} must hold numbers") from None
    if array.ndim == 2 and array.shape[1] == 1:
        return array[:, 0]
    if array.ndim != 1:
        raise DataError(f"{name} must be one column, but has the shape {array.shape}")
    return array


def check_inputs(model: Model, history: History) -> None:
    """Refuse an input that is no positive level. A stray zero counts as missing."""
    for name in traits(model).input_levels:
        values = history.column(name)
        if (values < 0).mean() > 0.05:
            raise DataError(
                f'the input "{name}" is often negative. Give a positive level, such as VIX or a realized '
                "variance, and not a return or a logarithm"
            )


def complete_span(columns: Mapping[str, Floats], places: ArrayLike | None = None) -> slice:
    """The rows from the first complete one to the last, which must all be complete.

    `places` are the rows' line numbers in a file.
    """
    known = np.array([~np.isnan(values) for values in columns.values()])
    rows = np.flatnonzero(known.all(axis=0))
    if not len(rows):
        empty = [name for name, own in zip(columns, known, strict=True) if not own.any()]
        raise DataError(f"{(empty or list(columns))[0]} has no values")
    span = slice(int(rows[0]), int(rows[-1]) + 1)
    for name, values in columns.items():
        if len(holes := span.start + np.flatnonzero(~np.isfinite(values[span]))):
            where = f"index {holes[0]}" if places is None else f"line {np.asarray(places)[holes[0]]}"
            raise DataError(
                f"{name} has {len(holes):,} empty or infinite value(s) inside the series, the first at "
                f"{where}. Fill them, or remove those rows: missing dates do no harm"
            )
    return span


def is_constant(values: Floats) -> bool:
    """Whether the values differ by no more than rounding."""
    return bool(np.ptp(values) <= 1e-12 * np.abs(values).max())


def check_series(values: Floats, least: int, *, are_returns: bool) -> None:
    if len(values) < least:
        raise DataError(f"it has too few rows: {len(values):,}, where this model needs at least {least:,}")
    if is_constant(values):
        raise DataError("the series is constant, so there is nothing to fit")
    if not are_returns:
        return
    centred = values - values.mean()
    wanders = centred[1:] @ centred[:-1] > 0.9 * (centred @ centred)
    if values.min() > 0 or wanders:
        sign = "is never negative" if values.min() > 0 else "barely changes from day to day"
        raise DataError(
            f"the series {sign}, so it looks like prices, not returns. Use 100 × the difference of log prices"
        )
