"""An `[instrument.SYMBOL]` table: when a symbol trades, and which of its prices count."""

import datetime as dt
import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from .clean import Clean
from .section import Section, Zone


def _clock(value: Any) -> str:
    text = value.isoformat() if isinstance(value, dt.time) else str(value).strip()
    match = re.fullmatch(r"(\d{1,2}):([0-5]\d)(:00)?", text)
    if not match or int(match[1]) * 60 + int(match[2]) > 24 * 60:
        raise ValueError(f'"{text}" is no time of day. Write hours and minutes, such as "09:30"')
    return f"{int(match[1]):02}:{match[2]}"


Clock = Annotated[str, BeforeValidator(_clock)]


class Instrument(Section):
    calendar: str | None = None
    timezone: Zone | None = None
    open: Clock | None = None
    close: Clock | None = None
    prices: Literal["trades", "quotes", "bars", "daily"] | None = None
    contracts: str | None = Field(default=None, min_length=1)
    roll: Literal["volume", "nearest"] = "volume"
    stale_hours: Literal[False] | Annotated[float, Field(gt=0, le=1e6, strict=True)] = 24
    clean: Clean = Clean()

    @model_validator(mode="after")
    def _has_hours(self) -> Self:
        if self.calendar is None and None in (self.timezone, self.open, self.close):
            raise ValueError('its hours are unknown. Add calendar = "XNYS", or timezone, open and close')
        return self
