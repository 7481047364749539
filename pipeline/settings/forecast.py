"""The `[forecast]` table."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ...models.spec import USUAL_LEVELS
from .section import Section
from .values import Day, Minutes, Whole, distinct

#: The grid that models prefer when the settings name none.
USUAL_MINUTES = 5

#: The column of `realized_variance` that each way to count the night takes.
REALIZED_COLUMN = {"scaled": "rv_scaled", "rolling": "rv_rolling", "included": "rv_overnight"}


def _tail_probability(level: float) -> float:
    if not 0 < level < 0.5:
        raise ValueError(f"{level:g} is no tail probability between 0 and 0.5. Write 0.01 for a 99% VaR")
    return level


class Forecast(Section):
    models: Annotated[tuple[str, ...], AfterValidator(distinct)] = (
        "blend",
        "arfimax-skst",
        "arfimax-normal",
        "har-skst",
        "aparch-skst",
        "riskmetrics",
    )
    minutes: Minutes = USUAL_MINUTES
    overnight: Literal["scaled", "rolling", "included"] = "scaled"
    ar: Whole = Field(default=3, ge=0, le=22)
    window: Whole = Field(default=1000, ge=20)
    min_history: Whole = Field(default=250, ge=20)
    refit_every: Whole = Field(default=1, ge=1)
    horizons: Annotated[tuple[Annotated[Whole, Field(ge=2, le=250)], ...], AfterValidator(distinct)] = (10,)
    horizon_models: tuple[str, ...] | None = None  # by default, the first of `models`
    events: str | None = Field(default=None, min_length=1)
    start: Day | None = None
    levels: Annotated[
        tuple[Annotated[float, AfterValidator(_tail_probability)], ...],
        Field(min_length=1),
        AfterValidator(distinct),
    ] = USUAL_LEVELS

    @property
    def fixed_minutes(self) -> int | None:
        """`minutes` if the user wrote it. None leaves the grid to what each day was measured on."""
        return self.minutes if "minutes" in self.model_fields_set else None

    @property
    def lead_model(self) -> str | None:
        """The first of `models`. Health and alerts go by it."""
        return next(iter(self.models), None)

    @property
    def simulated_models(self) -> tuple[str, ...]:
        return distinct(self.models[:1] if self.horizon_models is None else self.horizon_models)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for model in self.horizon_models or ():
            if model not in self.models:
                raise ValueError(f'horizon_models has "{model}", which is not among models. Add it there')
        if self.min_history > self.window:
            raise ValueError(
                f"min_history ({self.min_history}) is above window ({self.window}). Lower min_history"
            )
        return self
