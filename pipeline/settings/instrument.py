"""An `[instrument.SYMBOL]` table: when a symbol trades, and which of its prices count."""

import datetime as dt
import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from .clean import Clean
from .section import Section
from .series import SeriesNames
from .values import Day, Zone


def minutes_of(clock: str) -> int:
    """The minutes since midnight."""
    return int(clock[:2]) * 60 + int(clock[3:5])


def _clock(value: Any) -> str:
    text = value.isoformat() if isinstance(value, dt.time) else str(value).strip()
    match = re.fullmatch(r"(\d{1,2}):([0-5]\d)(:00)?", text)
    if not match or int(match[1]) * 60 + int(match[2]) > 24 * 60:
        raise ValueError(f'"{text}" is no time of day. Write hours and minutes, such as "09:30"')
    return f"{int(match[1]):02}:{match[2]}"


def _lunch(value: Any) -> tuple[str, str] | Literal[False]:
    if value is False:
        return value
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError('it takes a start and an end, as in lunch = ["11:30", "12:30"], or false for none')
    start, end = map(_clock, value)
    # A break may cross midnight, so only its length tells that its ends were swapped.
    if not 0 < (minutes_of(end) - minutes_of(start)) % (24 * 60) <= 12 * 60:
        raise ValueError(f"{start} to {end} is no break of up to 12 hours. Put its start first")
    return start, end


def _stale_hours(value: Any) -> Any:
    if value is not False and (type(value) not in (int, float) or not 0 < value <= 1e6):
        raise ValueError("it takes a number of hours above 0 and up to a million, or false for never")
    return value


def _repeated_table(value: Any) -> Any:
    if not isinstance(value, list | tuple) or not all(isinstance(part, dict | Period) for part in value):
        raise ValueError("each period is a table with double brackets. Write [[instrument.SYMBOL.hours]]")
    return value


Clock = Annotated[str, BeforeValidator(_clock)]
Dates = Annotated[tuple[Day, ...], AfterValidator(lambda days: tuple(sorted(set(days))))]
Lunch = Annotated[tuple[str, str] | Literal[False], BeforeValidator(_lunch)]


class Period(Section):
    """An `[[instrument.SYMBOL.hours]]` table: other hours on the trading days from one date to another."""

    from_: Day | None = Field(default=None, alias="from")
    until: Day | None = None
    open: Clock | None = None
    close: Clock | None = None
    lunch: Lunch | None = None

    @property
    def changes(self) -> dict[str, Any]:
        """The instrument's keys that it replaces."""
        return self.model_dump(exclude={"from_", "until"}, exclude_none=True)

    @model_validator(mode="after")
    def _changes_some_day(self) -> Self:
        if self.from_ and self.until and self.from_ > self.until:
            raise ValueError(f"from ({self.from_}) is after until ({self.until}). Swap them")
        if not self.changes:
            raise ValueError("it changes nothing. Add open, close or lunch")
        return self


class Instrument(Section):
    calendar: str | None = None
    timezone: Zone | None = None
    open: Clock | None = None
    close: Clock | None = None
    lunch: Lunch | None = None
    holidays: Dates = ()
    trading_days: Dates = ()
    hours: Annotated[tuple[Period, ...], BeforeValidator(_repeated_table)] = ()
    prices: Literal["trades", "quotes", "bars", "daily"] | None = None
    contracts: str | None = Field(default=None, min_length=1)
    roll: Literal["volume", "nearest"] = "volume"
    auction_minutes: float | None = Field(default=None, gt=0, le=120)
    stale_hours: Annotated[Literal[False] | int | float, BeforeValidator(_stale_hours)] = 24
    health_check: bool = True
    inputs: SeriesNames = ()
    clean: Clean = Clean()

    @model_validator(mode="after")
    def _has_hours(self) -> Self:
        if self.calendar is None and None in (self.timezone, self.open, self.close):
            raise ValueError('its hours are unknown. Add calendar = "XNYS", or timezone, open and close')
        if both := set(self.holidays) & set(self.trading_days):
            raise ValueError(f"{min(both)} is in both holidays and trading_days. Take it out of one")
        return self
