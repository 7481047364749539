"""Tell from a text's first lines how its fields are separated, and where its header and rows are."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile

from ..content_errors import ContentError, EmptyTableError, NoTableError, example
from .header_levels import Levels, header_levels

MAX_COLUMNS = 2000
_TITLE_LINES = 30

_NUMBER = r"[-+−$€£¥ (]*\.?\d(?:[\d.,'’ \xa0\u202f]*\d)?\.?(?:[eE][-+]?\d+)?[ \xa0$€£¥%)+¼½¾-]*"
_STAMP = (
    r"(?:[A-Za-z]{3,9}[ ,.-]+){0,2}\d{1,8}(?:[-/.: T年년]|st|nd|rd|th)[\w\s:/.+-]*(?:, ?\d[\w\s:/.+-]*){0,2}"
)
_VALUE = re.compile(f"{_NUMBER}|(?=[^:]*:\\d\\d|[^,]*$|.*, \\d{{4}}){_STAMP}")
HEADING = re.compile(r"time|date|price|close|bid|ask|symbol", re.I)


@dataclass(frozen=True)
class Dialect:
    separator: str  # a space stands for any run of blanks
    names: tuple[str, ...]  # one for each field of a row; empty where no header names it
    first_line: int  # the first after any title and header
    levels: Levels | None = None  # of a header that names tickers too


def split(line: str, separator: str) -> list[str]:
    """One line's fields, unquoted and trimmed."""
    if '"' not in line:
        fields = line.split(None if separator == " " else separator)
    else:
        try:
            fields = next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            fields = [line]
    return list(map(str.strip, fields))


def sniff(text: str, separator: str | None = None) -> Dialect:
    """The dialect of a text, given its first lines."""
    if "\0" in text[:1000]:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise NoTableError(f"it is corrupt, or neither text, Parquet nor Arrow (line {line} has a NUL byte)")
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip(" \t,;|\x1a")]
    if not lines:
        raise EmptyTableError("it is empty")
    if re.match(r"\s*<(!doctype|html|\?xml|table)", text, re.I):
        raise NoTableError(f"it is a web page or XML, and no table ({example(*lines[0])})")
    probes = [line for _, line in lines[:200][-12:]]
    separator = separator or _separator(probes)
    rows = [row for row in (split(line, separator) for line in probes) if count_values(row)]
    if not rows and len(lines) == 1:
        raise EmptyTableError(f"it is empty but for a header ({example(*lines[0])})", header=lines[0][1])
    if not rows:
        raise NoTableError(f"it holds no rows of data ({example(*lines[0])})")
    # A title has fewer values than a row, and a damaged row is the exception.
    full = [row for row in rows if count_values(row) >= 2] or rows
    width = Counter(map(len, full)).most_common(1)[0][0]
    if width > MAX_COLUMNS:
        raise ContentError(
            f"it has {width:,} columns, over the limit of {MAX_COLUMNS:,}", remedy="Export fewer"
        )
    needed = min(2, count_values(full[0]))
    first = [(number, split(line, separator)) for number, line in lines[:_TITLE_LINES]]
    if dialect := _with_levels(first, separator, width):
        return dialect
    above: list[tuple[int, list[str]]] = []
    start = _title_end([row for _, row in first], full)
    for at, (number, line) in enumerate(lines):
        row = split(line, separator)
        if at >= start and count_values(row) >= needed and len(row) == width and not line.startswith("# "):
            return _with_header(above, separator, row, number, line)
        above.append((number, row))
    raise NoTableError(f"it holds no rows of data ({example(*lines[0])})")


def _title_end(first: list[list[str]], rows: list[list[str]]) -> int:
    """Where the header is, if no line above it is shaped like the rows. A title may have dates in it."""

    def shape(row: list[str]) -> tuple[bool, ...]:
        return tuple(count_values([cell]) > 0 for cell in row[:100])

    titles = 0
    for at, row in enumerate(first):
        if not (values := count_values(row)) and sum(bool(HEADING.search(cell)) for cell in row) >= 2:
            return at
        titles += values >= 2
        if values >= 2 and (titles > 2 or shape(row) == Counter(map(shape, rows[::-1])).most_common(1)[0][0]):
            break
    return 0


def _with_levels(first: list[tuple[int, list[str]]], separator: str, width: int) -> Dialect | None:
    """The dialect under a header of two levels. Tickers may be numbers, so only the index shows its end."""
    header = list(takewhile(lambda line: not count_values(line[1][:1]), first))
    levels = header_levels([cells for _, cells in header]) if len(header) < len(first) else None
    if levels is None or len(levels.fields) != width:
        return None
    return Dialect(separator, levels.names, header[-1][0] + 1, levels)


def _is_units(cells: list[str], row: list[str]) -> bool:
    """Whether a line under the header gives units: no values, and words only above the rows' numbers."""
    if len(cells) != len(row) or any(re.match(r"[-+$]?\.?\d", cell) for cell in cells):
        return False
    pairs = zip(cells, row, strict=True)
    return all(count_values([below]) or re.fullmatch(r"\W*(units?\W*)?", cell, re.I) for cell, below in pairs)


def count_values(row: Sequence[str]) -> int:
    """How many cells look like a number or a time."""
    return sum(len(cell) < 80 and _VALUE.fullmatch(cell) is not None for cell in row[:100])


def _separator(lines: list[str]) -> str:
    """The separator that splits these lines into the most numbers and times."""

    def score(separator: str) -> int:
        rows = [split(line, separator) for line in lines if separator in line]
        if separator == " ":  # prose has spaces and numbers too
            rows = [row for row in rows if 2 * count_values(row) > len(row)]
        return sum(count_values(row) for row in rows if len(row) > 1)

    scores = {separator: score(separator) for separator in "\t;|,"}
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] else " " if score(" ") else ","


def _with_header(
    above: list[tuple[int, list[str]]], separator: str, row: list[str], number: int, line: str
) -> Dialect:
    """Choose the header among the lines above the first row."""
    width = len(row)

    def merit(candidate: tuple[int, list[str]]) -> tuple[bool, int, int, int]:
        at, cells = candidate
        return len(cells) == width, sum(bool(HEADING.search(c)) for c in cells), sum(map(bool, cells)), at

    worded = [(at, cells) for at, cells in above if 2 * count_values(cells) < sum(map(bool, cells))]
    worded = [(at, cells) for at, cells in worded if sum(map(bool, cells)) >= min(2, width - 1)]
    if worded:
        at, names = max(worded, key=lambda candidate: merit(candidate)[1:] if width > 1 else merit(candidate))
        fits, headings, *_ = merit((at, names))
        if len(names) == width - 1 and row[0] in ("0", "1") and row[-1]:  # R writes no name over row numbers
            names = ["", *names]
        if not any(names[width:]) and not any(row[len(names) :]) and (fits or headings):
            at = next((n for n, cells in above if n == at + 1 and _is_units(cells, row)), at)
            return Dialect(separator, tuple((names + [""] * width)[:width]), at + 1)
        if headings >= 2:
            raise ContentError(
                f"its header has {len(names)} fields, but its rows have {width} ({example(number, line)})",
                remedy="Fetch it again if it is truncated, or export it with a name for every column",
            )
    damaged = [at for at, cells in above if 2 * count_values(cells) >= len(cells)]
    return Dialect(separator, ("",) * width, min([number, *damaged]))
