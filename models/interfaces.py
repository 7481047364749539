"""The inputs and results of a model, and the methods that a model and its parts must have."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .calendar import Calendar, Dates, Event, Events, as_dates
from .projection import project
from .spec import REALIZED

Floats = NDArray[np.float64]
#: Takes each simulated day in turn with its σ (path), and gives the next day's regressors (regressor, path).
Follow = Callable[[int, Floats], Floats]

#: The regimes of a switching model, named for their variance.
REGIMES = ("low", "high")


class Part:
    """The parameters of a mean, a variance or a distribution. By default there are none.

    Parameters live in two systems. *Reported* ones are the papers', in the data's units. *Search
    coordinates*, written x, belong to the data divided by `scale`, and are chosen to make the likelihood
    smooth and nearly quadratic inside a box. `bounds` and `starts` are in search coordinates.
    """

    names: tuple[str, ...] = ()
    bounds: tuple[tuple[float, float], ...] = ()
    starts: tuple[tuple[float, ...], ...] = ((),)

    def has_kinks(self, x: Floats) -> bool:
        """Whether the likelihood is rough in the mean's parameters, wherever a residual crosses zero."""
        return False

    def to_search(self, params: Floats, scale: float) -> Floats:
        return params

    def from_search(self, x: Floats, scale: float) -> Floats:
        return x


class Variance(Part, ABC):
    """`regressors` is (regressor, day), in the user's units, for each residual's day and the next."""

    @abstractmethod
    def filter(
        self, x: Floats, residuals: Floats, d_residuals: Floats, regressors: Floats
    ) -> tuple[Floats, Floats]:
        """ln σ for the n days and the next, and its derivatives (parameter, day), the mean's first."""

    def simulate(self, x: Floats, residuals: Floats, regressors: Floats, z: Floats, follow: Follow) -> Floats:
        """σ (path, day) after `residuals`, when `z` are the standardized errors of those days.

        `regressors` are those of `filter`, whose last σ is the first column. `follow` gives the later ones.
        """
        raise NotImplementedError

    def exponentiates(self, regressor: int) -> bool:
        """Whether σ grows exponentially in it. Made to follow a simulated σ, it would then explode."""
        return False

    def persistence(self, params: Floats, distribution: "Distribution", shape: Floats) -> float:
        """How much of a shock to the variance is left a day later; NaN where the decay is hyperbolic."""
        return np.nan


class Distribution(Part, ABC):
    """A family with mean 0 and variance 1. `shape` holds its reported parameters."""

    @abstractmethod
    def score(self, x: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
        """The log density at each z, and its derivatives by z and by x (parameter, day)."""

    @abstractmethod
    def cdf(self, z: ArrayLike, shape: Floats) -> Floats: ...

    @abstractmethod
    def quantile(self, p: ArrayLike, shape: Floats) -> Floats: ...

    @abstractmethod
    def partial_mean(self, z: ArrayLike, shape: Floats) -> Floats:
        """The integral of u × density(u) up to z."""

    def lower_tail(self, p: Floats, shape: Floats) -> tuple[Floats, Floats]:
        """The p-quantiles, and the `partial_mean` up to each."""
        quantiles = self.quantile(p, shape)
        return quantiles, self.partial_mean(quantiles, shape)

    def mirror(self, shape: Floats) -> Floats:
        """The shape of −z. A symmetric family is its own mirror."""
        return shape

    def pdf(self, z: ArrayLike, shape: Floats) -> Floats:
        points = np.array(z, dtype=np.float64)
        return np.exp(self.score(self.to_search(shape, 1.0), points.ravel())[0]).reshape(points.shape)

    def tail_mean(self, p: ArrayLike, shape: Floats) -> Floats:
        """The mean of z below its p-quantile."""
        return self.partial_mean(self.quantile(p, shape), shape) / np.asarray(p, dtype=np.float64)

    def sample(self, size: int, shape: Floats, rng: np.random.Generator) -> Floats:
        return self.quantile(rng.uniform(np.finfo(np.float64).tiny, 1.0, size), shape)


@dataclass(frozen=True)
class History:
    """A model's input: arrays with one element per finished day, oldest first. Others raise ValueError.

    `returns` may be in any unit, and is NaN where a day has none. `realized`, the realized variance in that
    unit squared, is NaN where models of it must not use the day. `regressors` are further columns by name,
    each known at its own day's close. A slice or a boolean mask selects days.

    `dates` tell `blend` of weekdays and holidays, and place the `events`, past and coming. `optional` names
    the regressors that a forecast does without where they are NaN; a day that lacks another is left out.
    `calendar` and `as_of` are set by the library.
    """

    returns: Floats
    realized: Floats
    regressors: Mapping[str, Floats] = field(default_factory=dict)
    _: KW_ONLY
    dates: Dates | None = None
    events: Sequence[Event] = ()
    optional: frozenset[str] = frozenset()
    calendar: Calendar | None = None
    as_of: np.datetime64 | None = None  # the day of the forecast, if it is later than the last one here

    def __post_init__(self) -> None:
        for name in ("returns", "realized"):
            object.__setattr__(self, name, np.asarray(getattr(self, name), dtype=np.float64))
        if self.returns.ndim != 1 or self.returns.shape != self.realized.shape:
            raise ValueError(
                "returns and realized need one element per day each, "
                f"but their shapes are {self.returns.shape} and {self.realized.shape}"
            )

        columns = {name: np.asarray(values, dtype=np.float64) for name, values in self.regressors.items()}
        object.__setattr__(self, "regressors", columns)
        for name, values in columns.items():
            if values.shape != self.returns.shape:
                raise ValueError(f"{name} has the shape {values.shape}, and returns {self.returns.shape}")

        object.__setattr__(self, "events", Events.of(self.events))
        if self.dates is None:
            if self.events:
                raise ValueError("events need the dates of the returns. Give those too")
            return
        object.__setattr__(self, "dates", dates := as_dates(self.dates))
        if dates.shape != self.returns.shape:
            raise ValueError(f"dates has the shape {dates.shape}, and returns {self.returns.shape}")
        if (dates[1:] <= dates[:-1]).any():
            raise ValueError("dates must rise from each day to the next. Sort the days, and keep each once")
        if self.calendar is None:
            object.__setattr__(self, "calendar", Calendar(dates))

    def __getitem__(self, days: slice | NDArray[np.bool_]) -> "History":
        part = object.__new__(History)  # a part of what was checked needs no checks, which a roll would feel
        vars(part).update(
            vars(self),
            returns=self.returns[days],
            realized=self.realized[days],
            regressors={name: values[days] for name, values in self.regressors.items()},
            dates=None if self.dates is None else self.dates[days],
            as_of=None,
        )
        return part

    @property
    def today(self) -> np.datetime64 | None:
        """The date after whose close the forecast is made, if there are dates."""
        return self.as_of if self.as_of is not None or self.dates is None else self.dates[-1]

    def column(self, name: str) -> Floats:
        """The regressor `name`, or the realized variance for "rv". Raises ValueError if there is none."""
        if name not in self.regressors and name != REALIZED:
            raise ValueError(f'the history has no regressor "{name}"')
        return self.regressors.get(name, self.realized)

    def design(self, names: tuple[str, ...], ahead: int = 1, *, same_day: bool = False) -> Floats:
        """The regressors `names` as (regressor, day), for each day and `ahead` more.

        They enter a day late unless `same_day`. A value before the first is the regressor's mean, and those
        after the last are the expected ones.
        """
        days, lag = len(self.returns), 0 if same_day else 1
        rows = np.empty((len(names), days + ahead))
        for row, name in zip(rows, names, strict=True):
            row[:] = self.column(name).mean()
            row[lag : days + lag] = self.column(name)
            if ahead > lag:
                row[days + lag :] = project(self.column(name), ahead - lag)
        return rows

    def is_mostly_flat(self) -> bool:
        """Whether over half of the returns are zero. A fit would peak on them and understate risk."""
        return 2 * int(np.count_nonzero(self.returns)) < len(self.returns)


def with_values(history: History, returns: Floats, realized: Floats) -> History:
    """The same days with other values. Unlike `replace`, it does not check the dates again."""
    other = object.__new__(History)
    vars(other).update(vars(history), returns=returns, realized=realized)
    return other


@dataclass(frozen=True)
class Fit:
    """A model's `params` and `loglik` on one window, and its forecast for the day after.

    That day's return is `mean` + `sigma` × z, with z from the model's distribution at `shape`. `variance`, in
    the returns' unit squared, forecasts the realized variance if the model is of that, and is `sigma`²
    otherwise. A roll does not use a refit that has not `converged`. A switching model's `regimes` are their
    probabilities on the window's last day, then on the day after.
    """

    params: Floats
    loglik: float
    converged: bool
    variance: float
    mean: float
    sigma: float
    shape: Floats
    regimes: Floats | None = None


class Covariances(NamedTuple):
    """Covariance matrices of the parameters; NaN where fixed, on a bound, or not fitted by likelihood."""

    hessian: Floats
    robust: Floats


class Filtered(NamedTuple):
    """For the window's last days that have a residual: each one's standardized error, and its σ."""

    z: Floats
    sigma: Floats


class Regimes(NamedTuple):
    """Probabilities as (day, regime), the low variance first, for the days that have a residual.

    `filtered` is for the day and `predicted` for the next, both given the returns up to the day. `smoothed`
    is for the day, given all returns, so it looks ahead.
    """

    filtered: Floats
    predicted: Floats
    smoothed: Floats


class Paths(NamedTuple):
    """Simulated days, as (path, day). `variance` means what it does in `Fit`, given the path so far."""

    returns: Floats
    variance: Floats


class Model(Protocol):
    """The least that a model provides. It holds no state, so threads may share one.

    A window holds usable days only. `abilities` lists what else a model may provide.
    """

    uses_realized: bool
    param_names: tuple[str, ...]
    distribution: Distribution

    def fit(self, window: History, start: Floats | None = None, *, restart: bool = False) -> Fit:
        """Estimate from `start`, if any. With `restart`, also search afresh and keep the better."""
        ...

    def filter(self, window: History, params: Floats) -> Fit:
        """Forecast with parameters held."""
        ...
