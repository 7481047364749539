"""Shows a spreadsheet's serial dates, and its fractions of a day, in ISO 8601."""

import re

import numpy as np
import polars as pl

from ...settings.feed import Feed
from ...units import DAY
from .chunk import Converted, Table
from .columns import DAILY_DATES, heading_key, heading_words, intraday_role, is_quantity, sampled
from .timestamps import EXCEL_1970, SERIAL_DECIMALS, parse_counts, since_midnight

_SERIAL = re.compile(r"([1-7]\d{4}|0)([.,]\d+)?")
_LIKE_YMMDD = re.compile(r"\d(0[1-9]|1[012])(0[1-9]|[12]\d|3[01])")
_YEAR_1980, _YEAR_2100 = 29_221, 73_051
_WORDS = {"date", "time", "datetime", "timestamp"}


def with_serial_dates(table: Table, feed: Feed) -> Table:
    """Convert the columns that are headed as dates or times, and whose numbers can be nothing else."""
    if feed.time_format:
        return table
    told = {str(column).casefold(): role for role, column in feed.columns.items()}
    roles = [
        told.get(str(at)) or told.get(name.casefold()) or _role(name)
        for at, name in enumerate(table.names, 1)
    ]
    converters = {}
    for at, role in enumerate(roles):
        # A feed's unit is that of its times, and of its dates only where it has no times.
        has_unit = feed.time_unit and (role == "time" or "time" not in roles or feed.kind == "daily")
        if role not in ("date", "time") or has_unit or not len(values := _numbers(sampled(table, at))):
            continue
        if role == "time" and values.max() < 1 and _are_no_seconds(values):
            converters[at] = as_time_of_day
        elif _are_days(values):
            if role == "date" or feed.kind == "daily":
                is_serial = _are_no_seconds(values) or _are_whole(values * 1440, 1e-6)
            else:  # beside a date, it would rather count from midnight
                alone = "date" not in roles and "{date}" not in feed.path
                is_serial = alone and _are_no_seconds(values, SERIAL_DECIMALS + 1)
            if is_serial:
                converters[at] = _as_timestamp if (values % 1).any() else _as_date
    return Converted(table, converters) if converters else table


def _role(name: str) -> str | None:
    if role := intraday_role(name):
        return role
    key = heading_key(name)
    if is_quantity(name):
        return None
    if key.endswith("date") or key in DAILY_DATES[0].split():
        return "date"
    return "time" if _WORDS.intersection(heading_words(name)) else None


def _numbers(cells: list[str]) -> np.ndarray:
    """The cells as numbers, or none of them if more than a footer or a few faults are something else."""
    filled = [cell for cell in cells if cell]
    numbers = [float(cell.replace(",", ".")) for cell in filled if _SERIAL.fullmatch(cell)]
    return np.array(numbers if 3 * len(numbers) >= 2 * len(filled) else [])


def _are_days(values: np.ndarray) -> bool:
    """R, SAS and Stata count from 1970 or 1960. As Excel's days, theirs fall early, and on weekends."""
    if values.min() < 1 or values.max() >= _YEAR_2100:
        return False
    if all(_LIKE_YMMDD.fullmatch(f"{value:.10g}") for value in values):  # 050314 that has lost its zero
        return False
    days = np.unique(np.floor(values - EXCEL_1970)).astype("datetime64[D]")
    if len(days) >= 4 and len(np.unique(values // 1 % 100)) <= 2:  # 031424, which ends in its year
        return False
    return bool(values.min() >= _YEAR_1980 or (len(days) >= 20 and np.is_busday(days).all()))


def _are_no_seconds(values: np.ndarray, least: int = SERIAL_DECIMALS) -> bool:
    """Whether the decimals rule out seconds since midnight, which have the same size as serial dates.

    Read as days, seconds would give odd times of day, and mostly a few rows on each of many days. With
    under `least` decimals only whole minutes tell, since five are always near some whole second.
    """
    decimals = max(len(f"{value:.10f}".rstrip("0").partition(".")[2]) for value in values)
    if decimals < SERIAL_DECIMALS:
        return False
    seconds, rounding = values * 86_400, 0.6 * 86_400 * 10.0**-decimals
    if _are_whole(seconds / 60, rounding / 60):
        return True
    if decimals < least:
        return False
    dense = np.ptp(values) < 7 or len(values) >= 2 * len(np.unique(values // 1))
    return dense and (_are_whole(seconds, rounding) or (decimals == 10 and _are_whole(1000 * seconds, 0.01)))


def _are_whole(values: np.ndarray, tolerance: float) -> bool:
    return bool((np.abs(values - values.round()) <= tolerance).all())


def _as_timestamp(cells: pl.Series) -> pl.Series:
    """A cell that is no serial date stays as it is."""
    times = parse_counts(cells, "excel").cast(pl.Datetime("ns"))
    return times.dt.to_string("%F %T%.3f").fill_null(cells.cast(pl.String))


def _as_date(cells: pl.Series) -> pl.Series:
    return _as_timestamp(cells).str.strip_suffix(" 00:00:00.000")


def as_time_of_day(cells: pl.Series) -> pl.Series:
    """Fractions of a day as times of day. Any other cell stays as it is."""
    times = since_midnight(cells, "excel").replace(DAY, None)
    return times.cast(pl.Time).dt.to_string("%T%.3f").fill_null(cells.cast(pl.String))
