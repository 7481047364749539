"""A `[portfolio.NAME]` table: constant weights in stored instruments."""

from typing import Annotated, Any

from pydantic import AfterValidator, Field, field_validator, model_validator

from .section import Section
from .series import SeriesNames
from .values import distinct

MOST_MEMBERS = 200  # a day stores a row for each pair


class Portfolio(Section):
    weights: dict[str, Annotated[float, Field(strict=True)]]
    models: Annotated[tuple[str, ...], AfterValidator(distinct)] = ()  # besides those of [forecast]
    inputs: SeriesNames = ()

    @model_validator(mode="before")
    @classmethod
    def _may_list_weights_alone(cls, table: Any) -> Any:
        plain = isinstance(table, dict) and all(
            isinstance(value, int | float) or (isinstance(value, str) and key not in cls.model_fields)
            for key, value in table.items()
        )
        return {"weights": table} if plain and table and "weights" not in table else table

    @field_validator("weights")
    @classmethod
    def _hold_something(cls, weights: dict[str, float]) -> dict[str, float]:
        held = {symbol: weights[symbol] for symbol in sorted(weights) if weights[symbol]}
        if not 0 < len(held) <= MOST_MEMBERS:
            raise ValueError(
                f"it takes 1 to {MOST_MEMBERS} symbols with a weight, as in {{ SPY = 0.6, TLT = 0.4 }}"
            )
        return held
