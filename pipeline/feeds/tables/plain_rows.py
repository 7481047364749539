"""A quick reader for blocks in which every row is plain. It gives up on anything else.

Plain is: no quotes, the right number of fields, decimal numbers of up to 15 digits, and times that are ISO
8601 or whole numbers. Whatever it reads, the general reader would read to the same values.
"""

from collections.abc import Collection, Mapping

import numpy as np
import polars as pl
import pyarrow as pa
from numpy.typing import NDArray

from ....models.kernel import bare_kernel
from .decoding import Block

_SKIP, _TEXT, _NUMBER, _COUNT, _WALL_TIME, _ZONED_TIME = range(6)
_END, _MINUS, _PLUS, _POINT, _COLON, _BLANK, _ZERO, _T, _Z = b"\n-+.: 0TZ"
_POWERS = 10.0 ** np.arange(16)
_MONTH_DAYS = np.array([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_MONTH_STARTS = np.cumsum(_MONTH_DAYS)
_INLINE = 12  # Arrow keeps a text of up to this many bytes within its 16-byte view

Bytes = NDArray[np.uint8]
Words = NDArray[np.int64]
_at = np.uint64  # An unsigned index spares each read numba's test for a negative one.


def read_plain(
    block: Block, separator: str, width: int, positions: Collection[int], types: Mapping[int, pl.DataType]
) -> dict[int, pl.Series] | None:
    """The cells at `positions`, null where empty. A Datetime in `types` also allows counts, and else text."""
    first = block.data[: block.data.find(b"\n")].split(separator.encode())
    if (
        separator not in ",;|\t"
        or len(first) != width
        or not block.data.endswith(b"\n")
        or b'"' in block.data
    ):
        return None
    kinds = np.array([_kind(first[at], types.get(at)) if at in positions else _SKIP for at in range(width)])
    sizes = np.where(kinds == _TEXT, 2, kinds != _SKIP) * block.lines
    starts = np.cumsum(sizes) - sizes
    words, empty, long = np.empty(sizes.sum(), np.int64), np.zeros(width, np.bool_), np.zeros(width, np.bool_)
    data = np.frombuffer(block.data, np.uint8)
    if not _scan(
        data, block.lines, ord(separator), kinds, starts, words, words.view(np.float64), empty, long
    ):
        return None
    cells = {}
    for at in positions:
        own = words[starts[at] : starts[at] + sizes[at]]
        if kinds[at] == _TEXT:
            cells[at] = _texts(own, block.data if long[at] else None, empty[at])
        elif kinds[at] == _NUMBER:
            cells[at] = pl.Series(own.view(np.float64), nan_to_null=bool(empty[at]))
        elif kinds[at] == _COUNT:
            cells[at] = pl.Series(own)
        else:
            cells[at] = pl.Series(own).cast(pl.Datetime("ns", "UTC" if kinds[at] == _ZONED_TIME else None))
    return cells


def _kind(first: bytes, wanted: pl.DataType | None) -> int:
    if wanted == pl.Float64:
        return _NUMBER
    if wanted == pl.Datetime and first.isdigit() and len(first) >= 9:
        return _COUNT
    if wanted == pl.Datetime and first[4:5] + first[7:8] + first[13:14] == b"--:":
        return _ZONED_TIME if first.endswith(b"Z") or first[-6] in b"+-" else _WALL_TIME
    return _TEXT


def _texts(views: Words, data: bytes | None, has_empty: bool) -> pl.Series:
    known = pa.py_buffer(np.packbits(views[::2] != 0, bitorder="little")) if has_empty else None
    buffers = [known, pa.py_buffer(views), *([pa.py_buffer(data)] if data else [])]
    return pl.Series(pa.Array.from_buffers(pa.string_view(), len(views) // 2, buffers))


@bare_kernel
def _scan(
    data: Bytes,
    lines: int,
    separator: int,
    kinds: Words,
    starts: Words,
    words: Words,
    numbers: NDArray[np.float64],
    empty: NDArray[np.bool_],
    long: NDArray[np.bool_],
) -> bool:
    """Fill each column's `words` from its start on. All loops stop at the line's end that ends the data."""
    at, last = 0, len(kinds) - 1
    for row in range(lines):
        if at == len(data):
            return False
        for column in range(last + 1):
            kind, start, place = kinds[column], at, _at(starts[column] + row)
            if kind == _NUMBER:
                at, numbers[place] = _number(data, at)
                empty[column] |= at == start
            elif kind == _COUNT:
                at, words[place] = _count(data, at)
            elif kind >= _WALL_TIME:
                at, words[place] = _time(data, at, kind == _ZONED_TIME)
            else:
                while data[_at(at)] != separator and data[_at(at)] != _END:
                    at += 1
                if kind == _TEXT:
                    place = _at(starts[column] + 2 * row)
                    words[place], words[place + _at(1)] = _view(data, start, at - start)
                    empty[column] |= at == start
                    long[column] |= at - start > _INLINE
            if at < 0 or data[_at(at)] != (_END if column == last else separator):
                return False
            at += 1
    return at == len(data)


# Each of the next functions takes where a cell starts, and returns where it ends, or -1, and its value.


@bare_kernel
def _digits(data: Bytes, at: int, value: int) -> tuple[int, int]:
    """`value`, continued with the digits here."""
    while _ZERO <= data[_at(at)] <= _ZERO + 9:
        value = value * 10 + (data[_at(at)] - _ZERO)
        at += 1
    return at, value


@bare_kernel
def _number(data: Bytes, start: int) -> tuple[int, float]:
    """Both the digits and the power of ten are exact as floats, so their ratio is correctly rounded."""
    first = start + (data[_at(start)] == _MINUS)
    point, digits = _digits(data, first, 0)
    if point == first:
        return (start if first == start else -1), np.nan
    end, decimals = point, 0
    if data[_at(point)] == _POINT:
        end, digits = _digits(data, point + 1, digits)
        decimals = end - point - 1
        if not decimals:
            return -1, np.nan
    if point - first + decimals >= len(_POWERS):
        return -1, np.nan
    value = digits / _POWERS[_at(decimals)]
    return end, value if first == start else -value


@bare_kernel
def _count(data: Bytes, start: int) -> tuple[int, int]:
    end, value = _digits(data, start, 0)
    fits = 9 <= end - start < 19 or (end - start == 19 and data[_at(start)] < _ZERO + 9)
    return (end if fits and data[_at(start)] != _ZERO else -1), value


@bare_kernel
def _time(data: Bytes, at: int, zoned: bool) -> tuple[int, int]:
    """In nanoseconds. The seconds and their fraction may be left out."""
    if at + 16 >= len(data):
        return -1, 0
    century, year, month, day = _two(data, at), _two(data, at + 2), _two(data, at + 5), _two(data, at + 8)
    hour, minute, gap = _two(data, at + 11), _two(data, at + 14), data[_at(at + 10)]
    marks = data[_at(at + 4)] == _MINUS and data[_at(at + 7)] == _MINUS and data[_at(at + 13)] == _COLON
    if not (
        marks and ((gap == _T) | (gap == _BLANK)) and 19 <= century <= 20 and year < 100 and 1 <= month <= 12
    ):
        return -1, 0
    year += 100 * century
    leap = year % 4 == 0 and year != 1900
    if not (1 <= day <= _MONTH_DAYS[_at(month)] + (leap and month == 2) and hour < 24 and minute < 60):
        return -1, 0
    leap_days = max(year - 1901, 0) // 4 - 17 + (leap and month > 2)
    days = 365 * (year - 1970) + leap_days + _MONTH_STARTS[_at(month - 1)] + day - 1
    seconds, fraction, at = ((days * 24 + hour) * 60 + minute) * 60, 0, at + 16
    if data[_at(at)] == _COLON:
        second = _two(data, at + 1) if at + 3 < len(data) else 100
        if second >= 60:
            return -1, 0
        seconds, at = seconds + second, at + 3
        if data[_at(at)] == _POINT:
            end, fraction = _digits(data, at + 1, 0)
            if not 1 <= end - at - 1 <= 9:
                return -1, 0
            fraction, at = fraction * int(_POWERS[_at(10 - end + at)]), end
    if zoned:
        at, ahead = _offset(data, at)
        seconds -= ahead
    return at, seconds * 1_000_000_000 + fraction


@bare_kernel
def _offset(data: Bytes, at: int) -> tuple[int, int]:
    """In seconds."""
    sign = data[_at(at)]
    if sign == _Z:
        return at + 1, 0
    if (sign != _PLUS and sign != _MINUS) or at + 6 >= len(data) or data[_at(at + 3)] != _COLON:
        return -1, 0
    hours, minutes = _two(data, at + 1), _two(data, at + 4)
    if hours >= 14 or minutes >= 60:
        return -1, 0
    return at + 6, (hours * 60 + minutes) * (60 if sign == _PLUS else -60)


@bare_kernel
def _two(data: Bytes, at: int) -> int:
    """Two digits, or 100 for anything else."""
    tens, ones = data[_at(at)] - _ZERO, data[_at(at + 1)] - _ZERO
    return 10 * tens + ones if (_at(tens) <= 9) & (_at(ones) <= 9) else 100


@bare_kernel
def _view(data: Bytes, start: int, length: int) -> tuple[int | np.int64, int | np.int64]:
    """Arrow's two words for a text: its length and first four bytes, then eight more or where it lies."""
    head, rest = length, 0
    for byte in range(min(length, 4)):
        head |= np.int64(data[_at(start + byte)]) << (32 + 8 * byte)
    if length > _INLINE:
        return head, start << 32
    for byte in range(4, length):
        rest |= np.int64(data[_at(start + byte)]) << (8 * byte - 32)
    return head, rest
