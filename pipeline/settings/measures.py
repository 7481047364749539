"""The `[measures]` table."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from .section import Section
from .values import Minutes, ascending


class Measures(Section):
    minutes: Annotated[tuple[Minutes, ...], Field(min_length=1), AfterValidator(ascending)] = (5, 15)
    interpolation: Literal["linear", "previous"] = "linear"
    edge_minutes: float = Field(default=30, ge=0, le=1440)
    late_hours: float = Field(default=6, ge=0, le=24 * 365)
    corporate_actions: str | None = Field(default=None, min_length=1)
