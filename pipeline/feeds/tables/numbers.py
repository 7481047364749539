"""Numbers as people write them: either decimal mark, thousands separators, currency signs."""

import re
from collections.abc import Iterable

import polars as pl

from ...settings.feed import DecimalMark

_MISSING = ["", "na", "n/a", "#n/a", "nan", "null", "none", "<na>", "-", "--", "–", "—", ".", "\\n"]
_DECORATION = r"^[\s$€£¥']+|[\s$€£¥]+$"
_FEW = 2000
_PLAIN = re.compile(r"[0-9]+(?:\.[0-9]+)?")
_NO_THOUSANDS = re.compile(r"\.(?![0-9]{3}$)")


def _written_with(mark: DecimalMark) -> str:
    point, other = (r"\.", ",") if mark == "." else (",", r"\.")
    grouped = rf"[1-9]\d{{0,2}}(?:[{other}'’\s]\d{{3}})+|[1-9]\d?(?:{other}\d\d)+{other}\d{{3}}"
    return rf"^[-+]?(?:(?:\d+|{grouped})(?:{point}\d*)?|{point}\d+)(?:[eE][-+]?\d+)?$"


def _bare(cells: pl.Series) -> pl.Series:
    return cells.str.replace_all(_DECORATION, "").str.replace("−", "-", literal=True)


def _comma_as_point(cells: pl.Series) -> pl.Series:
    """Ready for a plain cast, which must fail on a point: here that marks thousands."""
    return cells.str.replace(".", "_", literal=True).str.replace(",", ".", literal=True)


def decimal_mark(columns: Iterable[pl.Series]) -> DecimalMark | None:
    """The mark that these cells show, or None where all read either way, as `7` and `1,234` do."""
    texts = [column for column in columns if column.dtype == pl.String]
    if not texts:
        return None
    if sum(map(len, texts)) <= _FEW:  # a file's first rows, for which polars' patterns cost more to compile
        few = {cell for column in texts for cell in column.to_list() if cell}
        if all(map(_PLAIN.fullmatch, few)) and any(map(_NO_THOUSANDS.search, few)):
            return "."
    cells, counts = pl.concat(texts).alias("cell").value_counts()
    cells = _bare(cells)
    point, comma = cells.str.contains(_written_with(".")), cells.str.contains(_written_with(","))
    points, commas = counts.filter(point & ~comma).sum(), counts.filter(comma & ~point).sum()
    return None if points == commas else "." if points > commas else ","


def parse_numbers(cells: pl.Series, mark: DecimalMark) -> tuple[pl.Series, pl.Series | None]:
    """Finite Float64 values or nulls, and a mask of the cells that are neither a number nor missing."""
    unreadable = None
    if cells.dtype != pl.String:
        values = cells.cast(pl.Float64)
    else:
        values = (cells if mark == "." else _comma_as_point(cells)).cast(pl.Float64, strict=False)
        if values.null_count() > cells.null_count():
            at = (values.is_null() & cells.is_not_null()).arg_true()
            text = _bare(cells.gather(at))
            plain = text.str.replace_all(r"[,'’\s]" if mark == "." else r"[.'’\s]", "").str.replace(",", ".")
            read = plain.cast(pl.Float64, strict=False).set(~text.str.contains(_written_with(mark)), None)
            values = values.scatter(at, read)
            failed = read.is_null() & ~text.str.to_lowercase().is_in(_MISSING)
            unreadable = pl.repeat(False, len(cells), eager=True).scatter(at, failed)
    finite = values.is_finite()
    return (values if finite.all() else values.set(~finite.fill_null(True), None)), unreadable
