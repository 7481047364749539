"""Rows as CSV or JSON, at full precision."""

import json
import math
from collections.abc import Iterator
from datetime import date, time, timedelta
from decimal import Decimal

import polars as pl

CHUNK_ROWS = 50_000
_FORMULA = r"^(['\t\r\n]|\s*[-=+@])"


def as_csv(frame: pl.DataFrame, *, header: bool = True, inert: bool = False) -> Iterator[str]:
    """RFC 4180. Null is an empty field, and the empty string is `""`.

    With `inert`, an apostrophe goes before text that a spreadsheet could run as a formula, and before text
    that starts with an apostrophe itself, so that a program can undo it.
    """
    if inert:
        frame = frame.with_columns(pl.col(pl.String).str.replace(_FORMULA, "'${0}"))
    frame = flattened(with_iso_times(frame))
    if header:
        yield frame.clear().write_csv()
    for chunk in frame.iter_slices(CHUNK_ROWS):
        yield chunk.write_csv(include_header=False)


def flattened(frame: pl.DataFrame) -> pl.DataFrame:
    """With text in place of the types that a cell cannot hold, such as lists."""
    return frame.with_columns(
        pl.Series(column.name, [None if v is None else as_text(v) for v in column.to_list()], pl.String)
        for column in frame
        if column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Duration, pl.Object)
    )


def as_json(frame: pl.DataFrame) -> Iterator[str]:
    """A list of objects, one to a line."""
    yield "["
    for number, row in enumerate(with_iso_times(frame).iter_rows(named=True)):
        yield (",\n" if number else "\n") + _json(row)
    yield "\n]\n" if frame.height else "]\n"


def with_iso_times(frame: pl.DataFrame) -> pl.DataFrame:
    """Timestamps as ISO 8601 text. Python's own would lose their nanoseconds."""
    return frame.with_columns(
        column.dt.to_string("%Y-%m-%dT%H:%M:%S%.f" + ("%:z" if column.dtype.time_zone else ""))
        for column in frame
        if isinstance(column.dtype, pl.Datetime)
    )


def as_text(value: object) -> str:
    match value:
        case list() | dict():
            return _json(value)
        case bool():
            return "true" if value else "false"
        case Decimal():
            return f"{value:f}"
        case date() | time():
            return value.isoformat()
        case timedelta():
            return pl.Series([value]).dt.to_string("iso").item()
        case bytes():
            return value.hex()
        case _:
            return str(value)


def _json(value: object) -> str:
    """`json.dumps` alone would write NaN, which is not JSON, and has no exact form for decimals."""
    match value:
        case None:
            return "null"
        case float():
            return repr(value) if math.isfinite(value) else "null"
        case int() | Decimal():
            return as_text(value)
        case list():
            return "[" + ", ".join(map(_json, value)) + "]"
        case dict():
            return "{" + ", ".join(f"{_json(as_text(k))}: {_json(v)}" for k, v in value.items()) + "}"
        case _:
            return json.dumps(as_text(value), ensure_ascii=False)
