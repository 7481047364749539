"""Each symbol's scheduled days, past and coming, from the hours that the ingest has recorded."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...models.calendar import Calendar, Dates
from ..settings.schema import Settings
from ..warehouse.snapshot import Snapshot
from ..warehouse.stamps import BEGINNING
from ..warehouse.tables import INSTRUMENTS, TRADING_HOURS

#: A day's length is held against that of the days within this span, on either side.
USUAL_WITHIN = dt.timedelta(weeks=4)


@dataclass(frozen=True)
class TradingDays:
    dates: Dates
    closes: NDArray[np.int64]  # in nanoseconds, UTC
    hours: NDArray[np.float64]  # each day's length over a usual day's

    def calendar(self) -> Calendar | None:
        return Calendar(self.dates, self.hours) if len(self.dates) else None

    def back(self, date: dt.date, days: int) -> dt.date:
        """So many trading days before the last one up to `date`."""
        at = int(np.searchsorted(self.dates, np.datetime64(date), side="right")) - 1 - days
        return self.dates[at].item() if at >= 0 else BEGINNING

    def known_of(self, other: "TradingDays", dates: Dates) -> Dates:
        """The `other`'s latest day that had closed by the close of each of `dates`; NaT if unknown."""
        if not len(self.dates):
            return np.full(len(dates), "NaT", "datetime64[D]")
        own = np.searchsorted(self.dates, dates, side="right") - 1
        closed = np.searchsorted(other.closes, self.closes[own], side="right") * (own >= 0)
        return np.concatenate((np.array(["NaT"], "datetime64[D]"), other.dates))[closed]

    def first_to_know(self, other: "TradingDays", date: dt.date) -> dt.date:
        """The first day by whose close the `other`'s `date` had closed."""
        at = np.searchsorted(other.dates, np.datetime64(date), side="right") - 1
        if at < 0 or not len(self.dates):
            return date - min(dt.timedelta(1), date - BEGINNING)
        return self.dates[min(np.searchsorted(self.closes, other.closes[at]), len(self.dates) - 1)].item()


class Schedules:
    """Gives a symbol's `TradingDays`. They are empty for one that has not been measured."""

    def __init__(self, snapshot: Snapshot, settings: Settings) -> None:
        self._snapshot, self._portfolios = snapshot, settings.portfolios
        self._found: dict[str | None, TradingDays] = {}

    @cached_property
    def _fingerprints(self) -> dict[str, str | None]:
        return dict(self._snapshot.read(INSTRUMENTS).select("symbol", "fingerprint").iter_rows())

    def __getitem__(self, symbol: str) -> TradingDays:
        if symbol in self._portfolios:
            weights = self._portfolios[symbol].weights
            return _common([self[member] for member in weights], np.abs(list(weights.values())))
        if (fingerprint := self._fingerprints.get(symbol)) not in self._found:
            rows = self._snapshot.read(TRADING_HOURS).filter(fingerprint=fingerprint or "")
            dates = rows["date"].to_numpy()
            trading = pl.col("close") - pl.col("open") - (pl.col("break_end") - pl.col("break_start"))
            hours = relative_lengths(dates, rows.select(trading).to_series().to_numpy())
            self._found[fingerprint] = TradingDays(dates, rows["close"].to_numpy(), hours)
        return self._found[fingerprint]


def relative_lengths(dates: Dates, lengths: NDArray[np.int64]) -> NDArray[np.float64]:
    """Below 1 where a day is shorter than its weekday is both in the weeks before and in those after.

    So a Friday that is always short is a usual day, and so are those around a change of the regular hours.
    """
    if not len(dates):
        return np.zeros(0)
    reach = USUAL_WITHIN.days
    at = (dates - dates[0]).astype(np.int64) + reach
    by_day = np.zeros(at[-1] + reach + 1)
    by_day[at] = lengths

    def longest(step: int) -> NDArray[np.float64]:
        offsets = np.arange(step, reach + 1, step)[:, None]
        before, after = by_day[at - offsets].max(axis=0), by_day[at + offsets].max(axis=0)
        return np.where(before * after > 0, np.minimum(before, after), before + after)

    usual = longest(7)
    usual = np.where(usual > 0, usual, longest(1))  # for a session on a weekday that is closed as a rule
    return lengths / np.maximum(usual, lengths)


def _common(members: list[TradingDays], weights: NDArray[np.float64]) -> TradingDays:
    """A portfolio trades when all its members do, and closes with the last of them."""
    dates = reduce(np.intersect1d, (member.dates for member in members))
    rows = [(member, np.searchsorted(member.dates, dates)) for member in members]
    lost = sum(weight * (1 - member.hours[at]) for weight, (member, at) in zip(weights, rows, strict=True))
    closes = np.max([member.closes[at] for member, at in rows], axis=0)
    return TradingDays(dates, closes, 1 - lost / weights.sum())
