"""An exchange's calendar for a daily file that no project describes."""

import numpy as np

from ...models.calendar import Calendar, Dates
from ..calendar import check_calendar, sessions
from ..errors import SettingsError
from ..outside.trading_days import relative_lengths
from ..settings.instrument import Instrument

_DAYS_AHEAD = 400  # beyond the longest horizon
_MOST_STRAYS = 0.005  # the share of a file's dates on which the calendar may be closed


def calendar_for(name: str, dates: Dates) -> Calendar:
    """The days of the calendar `name` around these `dates`. One that it lacks is added, as a usual day."""
    instrument, numbers = Instrument(calendar=name), dates.astype(np.int64)
    try:
        check_calendar("", instrument)
    except SettingsError:
        raise SettingsError(
            f'--calendar: "{name}" is no calendar. Name one such as XNYS, FX or 24/7.'
        ) from None
    days = sessions(instrument, int(numbers[0]), int(numbers[-1]) + _DAYS_AHEAD)
    trading = days.date.astype("datetime64[D]")
    if len(strays := np.setdiff1d(dates, trading)) > _MOST_STRAYS * len(dates):
        raise SettingsError(
            f"--calendar: {name} is closed on {len(strays):,} of the file's dates, first on {strays[0]}.\n"
            "Name the series' own calendar, or none."
        )
    lengths = relative_lengths(trading, days.close - days.open - (days.break_end - days.break_start))
    order = np.argsort(both := np.concatenate((trading, strays)))
    return Calendar(both[order], np.append(lengths, np.ones(len(strays)))[order])
