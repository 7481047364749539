"""What is known of a day in advance: its date, its hours and its events."""

import datetime as dt
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

Dates = NDArray[np.datetime64]
When = Literal["before", "during", "after"]

_PERIOD = re.compile(r"(fy|cy|[qh][1-4]|[1-4]q)\d*|(19|20)\d\d|first|second|third|fourth|1st|2nd|3rd|4th")
_OF_EARNINGS = {"earnings", "earning", "results", "result", "eps"}
_BESIDE_EARNINGS = re.compile(
    r"quarter(ly)?|half|full|year(ly)?|annual|interim|final|preliminary|financial|fiscal|"
    r"call|conference|release|report|announcement|date"
)
_RECENT_DAYS = 60  # which tell the weekdays that a market trades on


@dataclass(frozen=True)
class Event:
    """Something that is known in advance to move a price, such as an earnings release.

    Each `kind` has its own effect. `when` is "before" the open, "during" the day or "after" the close, and is
    learnt if None. A forecast made before the date `known` ignores the event. Dates may be ISO text.
    Raises ValueError for another `when`, or for a date that is none.
    """

    date: dt.date
    kind: str = "event"
    when: When | None = None
    known: dt.date | None = None

    def __post_init__(self) -> None:
        if self.when not in (None, *get_args(When)):
            raise ValueError(f'when is "before", "during", "after" or None, and not {self.when!r}')
        object.__setattr__(self, "kind", str(self.kind).strip().casefold())
        object.__setattr__(self, "date", as_dates([self.date])[0].item())
        object.__setattr__(self, "known", None if self.known is None else as_dates([self.known])[0].item())


@lru_cache(1 << 12)
def kind_of(name: str) -> str:
    """The name without its year or quarter. Those for a company's own results are all "earnings"."""
    words = [word for word in re.findall(r"[^\W_]+", name.casefold()) if not _PERIOD.fullmatch(word)]
    rest = {word for word in words if not _BESIDE_EARNINGS.fullmatch(word)}
    return "earnings" if rest and rest <= _OF_EARNINGS else " ".join(words) or "event"


class Series(NamedTuple):
    """The events of one kind, by date. `after` is 1 if after the close, 0 if before, and NaN if not told."""

    dates: Dates
    known: Dates
    after: NDArray[np.float64]


class Events(tuple[Event, ...]):
    """Events, which the windows of a history share."""

    @classmethod
    def of(cls, events: Iterable[Any]) -> "Events":
        """A plain date stands for an event of the default kind."""
        if isinstance(events, Events):
            return events
        return cls(event if isinstance(event, Event) else Event(event) for event in events)

    @cached_property
    def by_kind(self) -> dict[str, Series]:
        groups, found = {}, {}
        for event in sorted(self, key=lambda event: event.date):
            groups.setdefault(kind_of(event.kind), []).append(event)
        for kind, own in sorted(groups.items()):
            found[kind] = Series(
                as_dates([event.date for event in own]),
                as_dates([event.known or dt.date.min for event in own]),
                np.array([np.nan if event.when is None else float(event.when == "after") for event in own]),
            )
        return found


@dataclass(frozen=True, eq=False)
class Calendar:
    """A market's trading days, past and coming, and each one's length over that of a usual day.

    Without `hours`, the dates are merely the rows of a series, whose later gaps nobody knew in advance.
    """

    dates: Dates
    hours: NDArray[np.float64] | None = None

    def span(self, first: np.datetime64, today: np.datetime64, ahead: int, beyond: int = 0) -> "Calendar":
        """The days from `first` to `today`, the `ahead` that are forecast, and `beyond` more.

        Days that are not known are taken to follow on the weekdays that lately traded.
        """
        start, end = self.dates.searchsorted(first), self.dates.searchsorted(today, side="right")
        known = slice(start, end + ahead + (0 if self.hours is None else beyond))
        dates = self.dates[known]
        hours = np.ones(len(dates)) if self.hours is None else self.hours[known]
        if not (lacking := int(end - start) + ahead + beyond - len(dates)):
            return Calendar(dates, hours)
        later = following(dates if len(dates) else np.array([today]), lacking)
        return Calendar(np.concatenate((dates, later)), np.concatenate((hours, np.ones(lacking))))

    def after_holiday(self) -> NDArray[np.bool_]:
        """Whether each day follows one without trading, on a weekday that usually has some."""
        counts = np.bincount(on := weekdays(self.dates), minlength=7)
        usual, days = np.tile(2 * counts > counts.max(), 2), self.dates.view(np.int64)
        waits = np.array([1 + usual[weekday + 1 :].argmax() for weekday in range(7)])  # until a usual one
        return np.concatenate(([False], days[1:] - days[:-1] > waits[on[:-1]]))


def following(dates: Dates, count: int) -> Dates:
    """So many days after the last, on the weekdays of the latest `dates`."""
    traded = np.bincount(weekdays(dates[-_RECENT_DAYS:]), minlength=7) > 0
    later = dates[-1] + np.arange(1, 7 * count + 1)
    return later[traded[weekdays(later)]][:count]


def weekdays(dates: Dates) -> NDArray[np.int64]:
    """Monday is 0."""
    days = dates.view(np.int64) + 3
    return days - days // 7 * 7  # numpy is several times faster at this than at a remainder


def as_dates(values: Any) -> Dates:
    """Dates from NumPy, pandas, polars, `datetime` or ISO text. A time with a zone keeps its own date."""
    zoned = getattr(getattr(values, "dtype", None), "time_zone", None)  # polars would convert to UTC
    array = np.asarray(list(values) if zoned else values)
    if array.dtype.kind == "O":
        array = np.array([value.date() if isinstance(value, dt.datetime) else value for value in array])
    try:
        if array.size and array.dtype.kind not in "MOU":
            raise ValueError
        dates = array.astype("datetime64[D]")
    except (TypeError, ValueError):
        raise ValueError("dates must be dates, or text such as 2020-08-31") from None
    if np.isnat(dates).any() or (dates > np.datetime64("9999-12-31")).any():
        raise ValueError("a date is missing, or is not written like 2020-08-31")
    return dates
