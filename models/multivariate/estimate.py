"""`fit_multivariate`: one model fitted to several series, with their correlations and covariance."""

import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any, cast

import numpy as np

from ..checks import DataError, as_history, check_series, complete_span
from ..estimate import DAYS_PER_PARAMETER, FEWEST_DAYS, BaseEstimate
from ..interfaces import Fit, Floats, History
from ..registry import PORTFOLIO_MODELS, build
from .tvc import Joined, Tvc


def fit_multivariate(returns: Any, model: str = "tvc-skst", *, ar: int = 0) -> "MultivariateEstimate":
    """Fit a GARCH with time-varying correlations to returns with one column a member, oldest first.

    `returns` is a 2-D array, a data frame of pandas or polars, or a mapping of columns, in any unit. An
    array's members are named "0", "1" and so on. `model` is "tvc-" and then normal, student, skst or
    skst-independent. `ar` counts lags in each mean. Incomplete rows at either end are cut off. Raises
    ValueError for over 20 members, collinear ones, or one that `fit` would refuse.
    """
    if model not in PORTFOLIO_MODELS:
        raise ValueError(f'"{model}" is no multivariate model. Choose from: {", ".join(PORTFOLIO_MODELS)}')
    members, columns = _columns(returns)
    built = cast(Tvc, build(model, members=members, ar=ar))
    history = as_history(np.zeros(len(columns[0])), None, dict(zip(members, columns, strict=True)))
    window = history[complete_span(history.regressors)]
    # Each day has a value for every member, but the curvature needs more days than parameters.
    count = len(built.param_names)
    least = max(FEWEST_DAYS, DAYS_PER_PARAMETER * count // len(members), 2 * count)
    for member, values in window.regressors.items():
        try:
            check_series(values, least, are_returns=True)
        except DataError as error:
            raise DataError(f"{member}: {error}") from None
    if objection := built.objection(window):
        raise DataError(f"the table {objection}")
    estimate = MultivariateEstimate(model, built, window, built.fit(window))
    if not estimate.converged:
        warnings.warn(estimate.summary(), RuntimeWarning, stacklevel=2)
    return estimate


def _columns(returns: Any) -> tuple[tuple[str, ...], list[Any]]:
    if isinstance(returns, Mapping) or hasattr(returns, "columns"):
        names = list(returns if isinstance(returns, Mapping) else returns.columns)
        columns = [returns[name] for name in names]
    else:
        table = np.asarray(returns)
        if table.ndim != 2:
            raise DataError(f"returns must have one column a member, but has the shape {table.shape}")
        names, columns = range(table.shape[1]), list(table.T)
    if not columns:
        raise DataError("returns has no columns")
    for name, column in zip(names, columns, strict=True):
        if np.asarray(column).dtype.kind in "mM":  # NumPy would turn these into numbers
            raise DataError(f"{name} holds dates or times, not returns: leave that column out")
    return tuple(map(str, names)), columns


class MultivariateEstimate(BaseEstimate):
    """The result of `fit_multivariate`. Unless it `converged`, its numbers raise RuntimeError."""

    def __init__(self, name: str, model: Tvc, window: History, result: Fit) -> None:
        super().__init__(name, model, window, result)
        self._model, self.members = model, model.regressors

    @property
    def robust_stderr(self) -> dict[str, float]:
        """Sandwich standard errors that allow for the two stages. NaN for a parameter on a bound."""
        return self._named(self._stderr)

    @property
    def loglik(self) -> float:
        """The members' joint log-likelihood, at the two-stage estimates."""
        return float(self._joined.loglik)

    @property
    def correlations(self) -> Floats:
        """Correlations as (day, member, member), each given the days before, from day `ar` on."""
        return self._joined.correlations[:-1].copy()

    @property
    def next_mean(self) -> Floats:
        """Each member's expected return on the day after the series."""
        return self._joined.mean.copy()

    @property
    def next_covariance(self) -> Floats:
        """The members' covariance matrix on that day, in the returns' unit squared."""
        return self._joined.covariance

    def simulate(self, days: int, paths: int = 1, *, seed: int = 0) -> Floats:
        """Returns on the days after the series, as (path, day, member)."""
        rng = self._generator(days, paths, seed)
        return self._model.simulate_members(self._window, self._fit.params, days, paths, rng)

    def summary(self) -> str:
        """The estimates and their standard errors as a table, or why the fit did not converge."""
        if not self.converged:
            return f"{self.name} did not converge: no maximum was found. Check the series, or fit fewer."
        errors = (f"{f'{error:.4g}' if error > 0 else '-':>10}" for error in self._stderr)
        return self._table(f"{'robust':>10}", errors, f"log-likelihood {self.loglik:.4f}")

    @cached_property
    def _joined(self) -> Joined:
        return self._model.joined(self._window, self._fit.params)

    @cached_property
    def _stderr(self) -> Floats:
        with np.errstate(all="ignore"):
            return self._model.stderr(self._window, self._fit.params)
