"""An Excel workbook with a sheet for each view. Every cell is written by its type, and none is a formula."""

import datetime as dt
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl
from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError
from xlsxwriter.worksheet import Worksheet

from ..errors import SettingsError
from ..warehouse.views import Stream, View
from .record import INFO, Origin
from .text import flattened

MAX_ROWS = 1_048_575  # below the header
_MAX_TEXT = 32_767  # in UTF-16 units
_MAX_WHOLE = 10**15  # Excel keeps 15 digits
_FIRST_DAY = dt.date(1900, 3, 1)  # Excel has no earlier days, or has them wrong
_WIDEST, _MEASURED_ROWS = 60, 1000


def write_workbook(path: Path, stream: Stream, views: Sequence[View], origin: Origin) -> None:
    counts = {view.name: pl.DataFrame(stream(f"SELECT count(*) FROM {view.name}")).item() for view in views}
    if long := [f"{name} has {count:,}" for name, count in counts.items() if count > MAX_ROWS]:
        raise SettingsError(
            f"An Excel sheet holds {MAX_ROWS:,} rows, and {', '.join(long)}.\n"
            "Choose other views, with --view or under [export], or export to a .duckdb file or a folder."
        )
    with TemporaryDirectory(dir=path.parent) as scratch:
        book = _Book(path, scratch)
        try:
            book.add(INFO, [origin.frame()])
            for view in views:
                rows = stream(f"FROM {view.name} ORDER BY ALL")
                book.add(view.name, map(pl.DataFrame, rows if counts[view.name] else [rows.read_all()]))
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None


class _Book(Workbook):
    def __init__(self, path: Path, scratch: str) -> None:
        # Constant memory writes each row to `scratch` as the next one begins.
        super().__init__(path, {"constant_memory": True, "tmpdir": scratch, "use_zip64": True})
        self._heading = self.add_format({"bold": True, "bottom": 1})
        self._text = self.add_format({"num_format": "@"})  # so that it stays text when the cell is edited
        self._day = self.add_format({"num_format": "yyyy-mm-dd"})
        self._time = self.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"})

    def add(self, name: str, frames: Iterable[pl.DataFrame]) -> None:
        sheet, row, columns = self.add_worksheet(name), 0, 0
        for frame in map(flattened, frames):
            if not columns:
                columns = frame.width
                for place, column in enumerate(frame):
                    sheet.set_column(place, place, _width(column))
                    sheet.write_string(0, place, column.name, self._heading)
            for values in frame.iter_rows():
                row += 1
                for place, value in enumerate(values):
                    self._write(sheet, row, place, value)
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, row, columns - 1)

    def _write(self, sheet: Worksheet, row: int, place: int, value: object) -> None:
        match value:
            case None:
                pass
            case bool():
                sheet.write_boolean(row, place, value)
            case float() if math.isfinite(value):
                sheet.write_number(row, place, value)
            case float() if math.isnan(value):
                sheet.write_string(row, place, "NaN")
            case int() if abs(value) < _MAX_WHOLE:
                sheet.write_number(row, place, value)
            case dt.datetime():
                if value.date() < _FIRST_DAY:
                    sheet.write_string(row, place, value.isoformat())
                else:
                    sheet.write_datetime(row, place, value, self._time)
            case dt.date() if value >= _FIRST_DAY:
                sheet.write_datetime(row, place, dt.datetime.combine(value, dt.time()), self._day)
            case _:
                sheet.write_string(row, place, _fitting(str(value)), self._text)


def _fitting(text: str) -> str:
    """Text that is too long for a cell says where it was cut."""
    if 2 * len(text) <= _MAX_TEXT or len(units := text.encode("utf-16-le")) <= 2 * _MAX_TEXT:
        return text
    note = f" [cut from {len(text):,} characters]"
    return units[: 2 * (_MAX_TEXT - len(note))].decode("utf-16-le", errors="ignore") + note


def _width(column: pl.Series) -> int:
    """In characters, with room for the heading's filter button."""
    if column.dtype == pl.String:
        content = max(map(len, column.head(_MEASURED_ROWS).drop_nulls()), default=0)
    else:
        content = 19 if column.dtype == pl.Datetime else 11
    return min(max(content + 2, len(column.name) + 4), _WIDEST)
