"""Very many simulated ticks, cheaply: a cycle of a few simulated days, repeated under other dates."""

import gzip
import json
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from harness import apart, measure, write_ticks

CYCLE_DAYS = 8
PANDAS = Path(__file__).with_name("pandas_rv.py")
HEADING = b"time,price\n"
_MEMBERS_HELD = 32


@dataclass(frozen=True)
class Day:
    date: str
    rows: bytes
    rv: float  # from pandas_rv.py


class TickCycle:
    """`dates` are full trading days, the latest last. Each has about `per_day` rows of time and price."""

    def __init__(self, folder: Path, days: int, per_day: int) -> None:
        source = folder / "cycle.csv"
        write_ticks(source, CYCLE_DAYS * per_day, per_day=per_day)
        rv = json.loads(measure([sys.executable, PANDAS, source]).output)
        full = apart(_full_days, max(days, 100))
        with source.open("rb") as file:
            next(file)
            cycle = [
                Day(date, b"".join(line.rpartition(b",")[0] + b"\n" for line in lines), rv[date])
                for date, lines in groupby(file, lambda line: line[:10].decode())
                if date in full
            ]
        self.dates = full[-days:]
        self._days = {date: cycle[number % len(cycle)] for number, date in enumerate(self.dates)}

    def rows(self, date: str) -> bytes:
        day = self._days[date]
        return day.rows.replace(day.date.encode(), date.encode())

    def ticks(self, dates: Sequence[str]) -> int:
        counts = {day: day.rows.count(b"\n") for day in set(self._days.values())}
        return sum(counts[self._days[date]] for date in dates)

    def rv(self, dates: Sequence[str]) -> dict[str, float]:
        return {date: self._days[date].rv for date in dates}

    def write_gzip(self, path: Path, dates: Sequence[str]) -> None:
        """A gzip member a day, so that two cores can compress."""
        with path.open("wb") as file, ThreadPoolExecutor(2) as pool:
            file.write(gzip.compress(HEADING))
            for first in range(0, len(dates), _MEMBERS_HELD):
                batch = dates[first : first + _MEMBERS_HELD]
                file.writelines(pool.map(lambda date: gzip.compress(self.rows(date), 1), batch))


def _full_days(count: int) -> list[str]:
    """The New York Stock Exchange's last `count` days from 9:30 to 16:00, up to June 2025."""
    import exchange_calendars
    import pandas as pd

    last = pd.Timestamp("2025-06-30")
    first = last - pd.Timedelta(days=3 * count // 2 + 30)
    schedule = exchange_calendars.get_calendar("XNYS", start=first, end=last).schedule
    full = schedule[schedule["close"] - schedule["open"] == pd.Timedelta(minutes=390)]
    return list(full.index.strftime("%Y-%m-%d"))[-count:]
