"""`fit`: one model fitted to one series, with its standard errors, forecasts and diagnostics."""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from .abilities import HasRegimes, HasResiduals, Simulates, provides, require, traits
from .calendar import Events
from .checks import DataError, as_history, check_inputs, check_series, complete_span
from .interfaces import Covariances, Filtered, Fit, Floats, History, Model, Paths, Regimes
from .registry import build
from .windows import Windows, needed_columns

if TYPE_CHECKING:
    from .diagnostics import Diagnostic

FEWEST_DAYS = 30
DAYS_PER_PARAMETER = 5


@dataclass(frozen=True)
class Forecast:
    """One element for each day ahead: that day's own mean and variance, not their sums."""

    mean: Floats
    variance: Floats


def fit(
    returns: ArrayLike,
    model: str | Model = "garch-normal",
    *,
    realized: ArrayLike | None = None,
    regressors: Any = None,
    dates: Any = None,
    events: Iterable[Any] = (),
    **options: Any,
) -> "Estimate":
    """Fit one model to a whole series of daily returns, and return its `Estimate`.

    `returns` is a NumPy array or a pandas or polars series, oldest first, in any unit, usually percent.
    `model` is a name with the `options` of `build`, or a model object. `realized` is the realized variance,
    in the returns' unit squared. `regressors` is a mapping or a data frame with the columns that the options
    `x` and `mean_x` name. Empty values at either end are cut off. `blend` takes the returns' `dates`, and
    `events`, each an `Event` or a date.

    Raises ValueError for an impossible model or option, and for a series that has gaps, is constant, looks
    like prices, or has under 30 days or five a parameter. Warns if the fit does not converge.
    """
    if options and not isinstance(model, str):
        raise ValueError("options go with a model's name, not with a model that is built already")
    built = build(model, **options) if isinstance(model, str) else model
    if built.uses_realized and realized is None:
        raise ValueError(f"{model} models realized variance, so it needs that column too")
    history = replace(as_history(returns, realized, regressors), dates=dates, events=Events.of(events))
    if history.events and not traits(built).uses_events:
        raise ValueError(f"{model} takes no events. Leave them out, or choose blend")
    check_inputs(built, history)
    history = history[complete_span(needed_columns(built, history))]
    if built.uses_realized and (history.realized < 0).any():
        raise DataError(
            "the realized variance is negative on some days. Give the variance, not its logarithm"
        )
    window = Windows(built, history, len(history.returns)).at(-1)
    least = max(FEWEST_DAYS, DAYS_PER_PARAMETER * len(built.param_names))
    check_series(window.returns, least, are_returns=not traits(built).fits_levels)
    with np.errstate(all="ignore"):
        result = built.fit(window)
    name = model if isinstance(model, str) else type(model).__name__
    estimate = Estimate(name, built, window, result, frozenset(dict(options.get("fixed", ()))))
    if not estimate.converged:
        warnings.warn(estimate.summary(), RuntimeWarning, stacklevel=2)
    return estimate


class BaseEstimate(ABC):
    """What the estimates of one series and of several have in common."""

    def __init__(self, name: str, model: Model, window: History, result: Fit) -> None:
        self.name = name
        self.converged = bool(result.converged and math.isfinite(result.loglik))
        self._names, self._window, self._result = model.param_names, window, result

    def __repr__(self) -> str:
        return self.summary()

    @abstractmethod
    def summary(self) -> str: ...

    @property
    def params(self) -> dict[str, float]:
        """The estimates by name, in the units of the data."""
        return self._named(self._fit.params)

    @property
    def observations(self) -> int:
        """The number of days that were fitted."""
        return len(self._window.returns)

    @property
    def _fit(self) -> Fit:
        if not self.converged:
            raise RuntimeError(self.summary())
        return self._result

    def _named(self, values: Floats) -> dict[str, float]:
        return dict(zip(self._names, values.tolist(), strict=True))

    def _table(self, heading: str, errors: Iterable[str], footer: str) -> str:
        """A row for each parameter, which ends with its element of `errors`."""
        width = max(map(len, ["parameter", *self._names]))
        rows = zip(self.params.items(), errors, strict=True)
        lines = [f"{'parameter':{width}}  {'estimate':>12}  {heading}"]
        lines += [f"{name:{width}}  {value:12.6g}  {error}" for (name, value), error in rows]
        return "\n".join([f"{self.name}, fitted to {self.observations:,} days", "", *lines, "", footer])

    def _generator(self, days: int, paths: int, seed: int) -> np.random.Generator:
        if days < 1 or paths < 1:
            raise ValueError(f"days and paths must be at least 1, not {days} and {paths}")
        return np.random.default_rng(seed)


class Estimate(BaseEstimate):
    """The result of `fit`, in the units of its returns.

    Unless it `converged`, its numbers raise RuntimeError and `summary()` says why. A user's class needs the
    method `filtered` for residuals and `simulate` for forecasts; without, those raise AttributeError.
    """

    def __init__(self, name: str, model: Model, window: History, result: Fit, fixed: frozenset[str]) -> None:
        super().__init__(name, model, window, result)
        self._model, self._traits, self._fixed = model, traits(model), fixed

    @property
    def stderr(self) -> dict[str, float]:
        """Standard errors from the Hessian; NaN where fixed, on a bound, or not fitted by likelihood."""
        return self._named(np.sqrt(np.diag(self._covariances.hessian)))

    @property
    def robust_stderr(self) -> dict[str, float]:
        """Bollerslev and Wooldridge's standard errors, which hold under a wrong distribution."""
        return self._named(np.sqrt(np.diag(self._covariances.robust)))

    @property
    def loglik(self) -> float:
        """The log-likelihood. That of a two-step model is its first step's."""
        return float(self._fit.loglik)

    @property
    def criteria(self) -> dict[str, float]:
        """AIC, BIC and Hannan-Quinn: −2 `loglik` plus a penalty for each free parameter in it."""
        counted = self._traits.likelihood_params
        names = counted(self._fit.params) if counted else self._model.param_names
        count, log_days = len(set(names) - self._fixed), math.log(self.observations)
        penalties = {"aic": 2.0, "bic": log_days, "hq": 2 * math.log(log_days)}
        return {name: penalty * count - 2 * self.loglik for name, penalty in penalties.items()}

    @property
    def persistence(self) -> float:
        """How much of a shock to the variance is left a day later; NaN where the decay is hyperbolic."""
        return float(self._traits.persistence(self._fit.params))

    @property
    def residuals(self) -> Floats:
        """The standardized residuals. The first days have none where the mean has lags."""
        return self._filtered.z

    @property
    def sigma(self) -> Floats:
        """The standard deviation behind each residual."""
        return self._filtered.sigma

    @property
    def regimes(self) -> Regimes:
        """Of a switching model: each day's filtered, predicted and smoothed probabilities."""
        if not provides(self._model, HasRegimes):
            raise AttributeError(f'{self.name} has no regimes. Fit "markov-normal" for those')
        return self._model.regimes(self._window, self._fit.params)

    def simulate(self, days: int, paths: int = 1, *, seed: int = 0) -> Paths:
        """Simulated `returns` and `variance` of the `days` after the series, each as (path, day)."""
        rng = self._generator(days, paths, seed)
        z = self._model.distribution.sample(paths * days, self._fit.shape, rng).reshape(paths, days)
        return require(self._model, Simulates).simulate(self._window, self._fit.params, z, rng)

    def forecast(self, days: int = 1, *, paths: int = 20_000, seed: int = 0) -> Forecast:
        """Each coming day's `mean` and `variance`. Beyond the first, a variance is a mean over `paths`."""
        simulated = self.simulate(days, paths, seed=seed)
        forecast = Forecast(self._expected_returns(days, paths, seed), simulated.variance.mean(axis=0))
        forecast.mean[0], forecast.variance[0] = self._fit.mean, self._fit.variance
        return forecast

    def diagnostics(self) -> list["Diagnostic"]:
        """Tests of the residuals, each with a `name`, a `statistic` and a `p_value`."""
        from .diagnostics import diagnose

        model, result = self._model, self._fit
        scores = self._traits.scores(self._window, result.params)
        lags = sum(name[:2] in ("ar", "ma") and name[2:].isdigit() for name in model.param_names)
        # The forecast's shape may be that of an event's day.
        shape = result.params[-len(result.shape) :] if self._traits.uses_events else result.shape
        return diagnose(self.residuals, model.distribution, shape, scores=scores, mean_lags=lags)

    def summary(self) -> str:
        """The estimates and their standard errors as a table, or why the fit did not converge."""
        if not self.converged:
            flat = self._window.is_mostly_flat()
            cause = "over half of the values are zero" if flat else "no maximum was found"
            return f"{self.name} did not converge: {cause}. Check the series, or try a simpler model."
        plain, robust = self.stderr, self.robust_stderr
        errors = (
            f"{plain[name]:10.4g}  {robust[name]:10.4g}  {2 * ndtr(-abs(value / robust[name])):10.3f}"
            if robust[name] > 0
            else f"{'fixed' if name in self._fixed else '-':>10}"
            for name, value in self.params.items()
        )
        criteria = "   ".join(f"{name.upper()} {value:.2f}" for name, value in self.criteria.items())
        footer = f"log-likelihood {self.loglik:.4f}   {criteria}"
        if math.isfinite(self.persistence):
            footer += f"\npersistence {self.persistence:.4f}"
        return self._table(f"{'stderr':>10}  {'robust':>10}  {'p (robust)':>10}", errors, footer)

    @cached_property
    def _covariances(self) -> Covariances:
        params = self._fit.params
        if self._traits.covariances is None:
            return Covariances(*np.full((2, len(params), len(params)), np.nan))
        with np.errstate(all="ignore"):
            return self._traits.covariances(self._window, params)

    @cached_property
    def _filtered(self) -> Filtered:
        return require(self._model, HasResiduals).filtered(self._window, self._fit.params)

    def _expected_returns(self, days: int, paths: int, seed: int) -> Floats:
        if exact := self._traits.expected_returns:
            return exact(self._window, self._fit.params, days)
        # The mean is linear in the errors, so it is the path on which they are all zero.
        calm = np.zeros((paths if self._model.uses_realized else 1, days))
        model, rng = require(self._model, Simulates), np.random.default_rng(seed)
        return model.simulate(self._window, self._fit.params, calm, rng).returns.mean(axis=0)
