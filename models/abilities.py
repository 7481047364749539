"""What a model may provide beyond `Model`. It needs no base class, only attributes with these names."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Protocol, TypeGuard, TypeVar

import numpy as np

from .interfaces import Covariances, Filtered, Floats, History, Model, Paths, Regimes

Ability = TypeVar("Ability", bound=Model)


@dataclass(frozen=True)
class Traits:
    """A model's optional attributes, and the methods that its callers can do without."""

    regressors: tuple[str, ...] = ()  # the columns of the history that it reads
    input_levels: tuple[str, ...] = ()  # further columns, all positive, which it does without where NaN
    uses_events: bool = False  # it reads the history's dates, calendar and events
    same_day: bool = False  # a regressor is of the day that it explains, so the model cannot be rolled
    fits_levels: bool = False  # its series is a level, not a return, so it gives no VaR
    tracks_breaches: bool = False  # past breaches move its VaR and shortfall
    shares_fits: bool = False  # it is faster beside others of its kind, within `sharing_fits`
    objection: Callable[[History], str | None] = lambda window: None  # why a window cannot be fitted
    persistence: Callable[[Floats], float] = lambda params: np.nan
    scores: Callable[[History, Floats], Floats | None] = lambda window, params: None  # for Nyblom's test
    covariances: Callable[[History, Floats], Covariances] | None = None
    expected_returns: Callable[[History, Floats, int], Floats] | None = None  # if not linear in the errors
    horizon_params: Callable[[Floats], Floats] = lambda params: params  # for the VaR of several days
    scale_error: float = 0.0  # for that VaR too: the standard deviation of a lasting error in ln σ
    likelihood_params: Callable[[Floats], Sequence[str]] | None = None  # if `loglik` rests on only some


def traits(model: object) -> Traits:
    names = (field.name for field in fields(Traits))
    return Traits(**{name: getattr(model, name) for name in names if hasattr(model, name)})


class HasResiduals(Model, Protocol):
    def filtered(self, window: History, params: Floats) -> Filtered: ...


class HasRegimes(Model, Protocol):
    def regimes(self, window: History, params: Floats) -> Regimes: ...


class Simulates(Model, Protocol):
    def simulate(self, window: History, params: Floats, z: Floats, rng: np.random.Generator) -> Paths:
        """The days after the window, given their returns' standardized errors (path, day).

        `rng` draws any other randomness, such as that of realized variance.
        """
        ...


def provides(model: Model, ability: type[Ability]) -> TypeGuard[Ability]:
    """Not by `isinstance`, which from Python 3.12 on misses the methods that a `__getattr__` passes on."""
    return hasattr(model, _method(ability))


def require(model: Model, ability: type[Ability]) -> Ability:
    """The model itself, or an AttributeError whose `name` is the method that it lacks."""
    if provides(model, ability):
        return model
    name = _method(ability)
    raise AttributeError(f"{type(model).__name__} has no method {name}. Add it to the class", name=name)


def _method(ability: type) -> str:
    [name] = (name for name in vars(ability) if not name.startswith("_"))
    return name
