"""Tables for the terminal. No cell is cut: rich's tables shorten numbers, and are slow on long results."""

import math
import shutil
import sys
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import polars as pl
from rich.cells import cell_len

from ..pipeline.export.text import as_text, with_iso_times
from .terminal import emit, printable

GAP = "  "
Styles = Mapping[str, Callable[[Any], str]]


def show_table(frame: pl.DataFrame, styles: Styles | None = None) -> None:
    """Fit the table to the terminal. In a pipe, each row stays on one line."""
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else None
    emit(line + "\n" for line in table_lines(frame, styles or {}, width))


def table_lines(frame: pl.DataFrame, styles: Styles, width: int | None) -> Iterator[str]:
    """Columns beyond `width` continue in further blocks, with the rows numbered in each."""
    columns = [_cells(column, styles.get(column.name, _plain)) for column in with_iso_times(frame)]
    if width is None or _width(columns) <= width or len(columns) == 1:
        blocks = [columns]
    else:
        numbers = _cells(pl.Series("#", range(1, frame.height + 1), pl.Int64), str)
        blocks = [[numbers, columns[0]]]
        for column in columns[1:]:
            if _width([*blocks[-1], column]) > width:
                blocks.append([numbers])
            blocks[-1].append(column)
    for number, block in enumerate(blocks):
        if number:
            yield ""
        yield from (GAP.join(row).rstrip() for row in zip(*block, strict=True))


def _cells(column: pl.Series, style: Callable[[Any], str]) -> list[str]:
    """A column's heading, rule and values, padded to one width."""
    texts = [column.name, *("NULL" if value is None else style(value) for value in column.to_list())]
    texts = [printable(text) for text in texts]
    width = max(map(cell_len, texts))
    texts.insert(1, "-" * width)
    pad = str.rjust if column.dtype.is_numeric() else str.ljust
    return [pad(text, width + len(text) - cell_len(text)) for text in texts]


def _width(columns: list[list[str]]) -> int:
    return len(GAP.join(column[1] for column in columns))


def _plain(value: object) -> str:
    """Floats are rounded to six decimals, or to six significant digits when below one."""
    if isinstance(value, float) and math.isfinite(value):
        return repr(round(value, 6)) if abs(value) >= 1 else f"{value:.6g}"
    return as_text(value)
