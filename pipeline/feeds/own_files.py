"""Reads a small file that the user keeps by hand, and that a setting or an option names."""

import re
from collections.abc import Callable
from pathlib import Path

import polars as pl

from ..errors import SettingsError
from .content_errors import ContentError, EmptyTableError
from .tables.serial_dates import as_time_of_day

# A spreadsheet may put a date of its own before a time of day.
_CLOCK = re.compile(
    r"(?:18\d\d-\d\d-\d\d[ T])?(\d{1,2}):([0-5]\d)(?::([0-5]\d)(?:[.,]0*)?)?\s*([ap]m)?", re.I
)


def read_own_file(
    path: Path,
    read: Callable[[Path], pl.DataFrame],
    setting: str,
    start: str,
    only_header: str,
    command: str | None = "ingest",
) -> pl.DataFrame | None:
    """What `read` makes of it, or None if it has no rows and its header matches `only_header`.

    Any fault is one of the settings, and stops the command. `start` says how the file should begin.
    `command` is the one to run again, or None where `setting` is an option of the command line.
    """
    try:
        return read(path)
    except OSError as error:
        cause = f"the file of {setting.replace('_', ' ')} cannot be read: {error.strerror}"
        remedy = f"Correct {setting} in volhouse.toml" if command else f"Correct --{setting}"
    except ContentError as error:
        if isinstance(error, EmptyTableError) and re.fullmatch(only_header, error.header[:120], re.I):
            return None
        cause, remedy = error.cause, error.remedy or f"{start}, and save it as CSV"
    raise SettingsError(f"{path}: {cause}.\n{remedy}{f', then run: volhouse {command}' if command else '.'}")


def time_of_day(text: str) -> str | None:
    """As HH:MM:SS, or None if it is none."""
    if re.fullmatch(r"0[.,]\d+", text):  # a spreadsheet's time that has lost its format
        text = str(as_time_of_day(pl.Series([text])).item())
    if match := _CLOCK.fullmatch(text):
        hour, half = int(match[1]), (match[4] or "").lower()
        if hour <= (12 if half else 23):
            hour = hour % 12 + 12 * (half == "pm") if half else hour
            return f"{hour:02}:{match[2]}:{match[3] or '00'}"
    return None
