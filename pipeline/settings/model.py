"""A `[model.NAME]` table: a model of the library with other orders or inputs, or the user's own class."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationInfo, field_validator

from ...models.registry import check_name
from ...models.spec import REALIZED
from ..measure_list import MEASURES
from .section import Section
from .series import check_regressor

Lags = Annotated[int, Field(ge=0, le=22, strict=True)]
Days = Annotated[int, Field(ge=20, strict=True)]


@dataclass(frozen=True)
class Inputs:
    """The series that a model is fed."""

    minutes: int | None  # None for the usual grid, or the finest on a day that lacks it
    overnight: str
    regressors: tuple[str, ...]
    measure: str = REALIZED  # what stands for realized variance


@dataclass(frozen=True)
class Setup:
    """A model's name with every setting resolved. `options` is JSON, so that all of it can be hashed."""

    name: str
    base: str
    options: str
    inputs: Inputs
    window: int
    min_history: int
    refit_every: int
    code: str = ""  # a hash of the user's own file


class ModelTable(Section):
    base: str | None = None
    ar: Lags | None = None
    ma: Lags | None = None
    fractional: bool | None = None
    constant: bool | None = None
    p: Lags | None = None
    q: Lags | None = None
    x: tuple[str, ...] | None = None
    mean_x: tuple[str, ...] | None = None
    fixed: dict[str, float] | None = None
    options: dict[str, Any] = Field(default={})
    minutes: Annotated[int, Field(ge=1, le=1440, strict=True)] | None = None
    overnight: Literal["scaled", "rolling", "included"] | None = None
    realized: str = REALIZED
    window: Days | None = None
    min_history: Days | None = None
    refit_every: Annotated[int, Field(ge=1, strict=True)] | None = None

    @field_validator("base")
    @classmethod
    def _is_a_model(cls, base: str, info: ValidationInfo) -> str:
        place, colon, attribute = base.rpartition(":")
        if not colon:
            check_name(base)
        elif place.endswith(".py"):
            path = (info.context or {}).get("root", Path()) / Path(place).expanduser()
            if not path.is_file():
                raise ValueError(f"there is no file {path}")
            return f"{path.absolute()}:{attribute}"
        return base

    @field_validator("x", "mean_x")
    @classmethod
    def _are_stored(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(map(check_regressor, names))

    @field_validator("realized")
    @classmethod
    def _is_a_variance(cls, name: str) -> str:
        known = (REALIZED, *(name for name, measure in MEASURES.items() if measure.span))
        if name not in known:
            raise ValueError(
                f'"{name}" is no measure of the day\'s variance. Choose from: {", ".join(known)}'
            )
        return name

    @property
    def regressors(self) -> tuple[str, ...]:
        return (*(self.x or ()), *(self.mean_x or ()))

    def check_library(self, model: str, library: tuple[str, ...]) -> None:
        for name in (self.realized, *self.regressors):
            if name in MEASURES and name not in library:
                raise ValueError(
                    f'model "{model}" uses "{name}", which is not in [measures] library. Add it there'
                )

    def code_hash(self) -> str:
        place = (self.base or "").rpartition(":")[0]
        return hashlib.sha256(Path(place).read_bytes()).hexdigest() if place.endswith(".py") else ""
