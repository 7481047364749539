"""A feed's `schedule`: a cron expression in a time zone, or an interval."""

import datetime as dt
import re
from typing import Annotated, Any, Self

from cronsim import CronSim, CronSimError
from pydantic import AfterValidator, BeforeValidator, model_validator

from .section import Section
from .values import Zone

_SECONDS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_LENGTH = re.compile(r"(\d+(?:\.\d+)?) ?(s|min|m|h|d|)")
_LONGEST = 366 * 86400
_FORMS = 'Use a cron expression such as "30 16 * * 1-5", or an interval such as "30s" or "5m"'
_NICKNAMES = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
}


def _cron(text: str) -> str:
    fields = _NICKNAMES.get(text.strip(), text).split()
    # Libraries disagree on whether a sixth field, the second, comes first or last.
    if len(fields) != 5:
        raise ValueError(f'"{text}" is no schedule. {_FORMS}')
    try:
        next(CronSim(" ".join(fields), dt.datetime(2000, 1, 1)))
    except (CronSimError, StopIteration) as error:
        raise ValueError(f'"{text}" is no schedule ({str(error).lower() or "never due"}). {_FORMS}') from None
    return " ".join(fields)


def _seconds(value: Any) -> float:
    if isinstance(value, str) and (match := _LENGTH.fullmatch(value.strip())):
        seconds = float(match[1]) * _SECONDS[match[2]]
    elif isinstance(value, int | float) and not isinstance(value, bool):
        seconds = value
    else:
        raise ValueError(f'"{value}" is no interval. {_FORMS}')
    if not 1 <= seconds <= _LONGEST:
        raise ValueError(f'"{value}" is no interval from a second to a year. {_FORMS}')
    return float(seconds)


class FeedSchedule(Section):
    cron: Annotated[str, AfterValidator(_cron)] | None = None
    timezone: Zone | None = None
    interval: Annotated[float, BeforeValidator(_seconds)] | None = None  # in seconds

    @model_validator(mode="before")
    @classmethod
    def _from_short_form(cls, value: Any) -> Any:
        if isinstance(value, dict | FeedSchedule):
            return value
        if isinstance(value, str) and not _LENGTH.fullmatch(value.strip()):
            return {"cron": _cron(value)}
        return {"interval": _seconds(value)}

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if (self.cron is None) == (self.interval is None):
            raise ValueError('give either cron or interval, as in { cron = "30 16 * * 1-5" }')
        return self
