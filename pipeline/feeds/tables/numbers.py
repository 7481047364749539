"""Numbers as people write them: either decimal mark, thousands separators, currency signs."""

import re
from collections.abc import Collection, Iterable
from contextlib import closing

import polars as pl

from ...errors import Setting
from ...settings.values import DecimalMark
from ..content_errors import ContentError
from .cells import Table, TextTable

MISSING = ["", "na", "n/a", "#n/a", "nan", "null", "none", "<na>", "-", "--", "–", "—", ".", "\\n"]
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
    """Prepare decimal commas for a cast. A point marks thousands here, so the cast is made to fail on it."""
    return cells.str.replace(".", "_", literal=True).str.replace(",", ".", literal=True)


def find_decimal_mark(
    table: Table, prices: Collection[int], volume: int | None = None, *, quick: bool = False
) -> DecimalMark:
    """The mark of these columns, from their first rows, else from all. If none tells, `1.234` has decimals.

    `quick` spares a long comma-separated file the second pass, where its first prices have no commas.
    """
    samples = [table.sample(at) for at in prices]
    if mark := _shown_mark(samples):
        return mark
    text = [sample for sample in samples if sample.dtype == pl.String]
    commas = any(sample.str.contains(",", literal=True).any() for sample in text)
    if not text or (quick and isinstance(table, TextTable) and table.separator == "," and not commas):
        return "."
    doubtful, by_volume = None, None
    with closing(table.chunks({at for at in (*prices, volume) if at is not None})) as chunks:
        for chunk in chunks:
            if mark := _shown_mark(chunk.cells[at] for at in prices):
                return mark
            by_volume = by_volume or _shown_mark(chunk.cells.values())
            for at in prices:
                lines = chunk.lines.filter(chunk.cells[at].cast(pl.String).str.contains(r"\d,\d"))
                doubtful = doubtful or (chunk.quote(lines[0]) if len(lines) else None)
    if doubtful and not by_volume:
        raise ContentError(
            f"the comma in its numbers could mark decimals or thousands ({doubtful})",
            remedy="Write every number with a decimal point",
            setting=Setting("decimal", '"," for decimals, or decimal = "." for thousands,'),
        )
    return by_volume or "."


def _shown_mark(columns: Iterable[pl.Series]) -> DecimalMark | None:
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
            failed = read.is_null() & ~text.str.to_lowercase().is_in(MISSING)
            unreadable = pl.repeat(False, len(cells), eager=True).scatter(at, failed)
    finite = values.is_finite()
    return (values if finite.all() else values.set(~finite.fill_null(True), None)), unreadable
