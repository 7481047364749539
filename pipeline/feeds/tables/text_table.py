"""Delimited text as a table of cells."""

from collections.abc import Callable, Collection, Generator, Iterator
from contextlib import closing
from itertools import pairwise

import numpy as np
import polars as pl

from ...work import ahead
from ..content_errors import ContentError, example
from ..sources.containers import HEAD, Member
from .chunk import SAMPLE, Chunk, line_numbers
from .decoding import BlankLines, Block, blocks, count_byte, head_text
from .dialect import HEADING, Dialect, sniff, split
from .header_levels import paired_names
from .sheets.sheet import Sheet

MAX_CELL_LINES = 20
PLAIN_BYTES = 1 << 18  # a smaller block is not worth the reader of plain rows
_UNTIDY_LINES = 1_000_000
_UNIT_SEPARATOR = "\x1f"

Cells = dict[int, pl.Series]


class TextTable:
    """Delimited text. A clean block is parsed in one step, and any other line by line."""

    def __init__(
        self,
        member: Member,
        separator: str | None = None,
        encoding: str | None = None,
        sheet: Sheet | None = None,
    ) -> None:
        self.member, self._encoding, self._unit = member, encoding, sheet.unit if sheet else "line"
        text, told = head_text(member, encoding), sheet.names if sheet else None
        dialect = Dialect("\t", told, 1) if told else sniff(text, sheet.separator if sheet else separator)
        self.separator, self._first_line = dialect.separator, dialect.first_line
        self.levels = dialect.levels or paired_names(dialect.names)
        self.names = self.levels.names if self.levels else dialect.names
        lines = text.split("\n", self._first_line + SAMPLE)[self._first_line - 1 :][:SAMPLE]
        rows = (split(line, self.separator) for line in lines)
        self.first_rows = [row for row in rows if len(row) == len(self.names)]
        self._header = [] if told else [name.lower() for name in dialect.names if name]
        self.blank_lines = 0  # once read: those far beyond its number of rows
        #: Once read to its end: the last lines of a text that has no final line ending.
        self.open_ending: list[tuple[int, str]] = []

    def sample(self, position: int) -> pl.Series:
        """A column's first cells."""
        return pl.Series([row[position] or None for row in self.first_rows], dtype=pl.String)

    def chunks(
        self, positions: Collection[int], types: dict[int, pl.DataType] | None = None
    ) -> Generator[Chunk]:
        """The columns at `positions`: as `types` in a chunk where every cell fits, and otherwise as text.

        A Datetime is only a wish. It may also come as counts, or as text beside the other types.
        """
        before, blank, wanted = None, BlankLines(), types or {}
        types = {at: kind for at, kind in wanted.items() if kind != pl.Datetime}
        source = self._blocks(positions, wanted)
        with closing(source if len(self.member.head) < HEAD else ahead(source)) as stream:
            for block, plain in stream:
                if not block.data.endswith(b"\n"):
                    self.open_ending = _last_lines(before) + _last_lines(block)
                if chunk := self._clean(block, plain or self._parsed(block, positions, types), bool(types)):
                    yield chunk
                else:
                    blank.count(block)
                    self.blank_lines = blank.excess
                    yield from (self._untidy(part, positions) for part in _parts(block))
                before = block

    def _blocks(
        self, positions: Collection[int], types: dict[int, pl.DataType]
    ) -> Generator[tuple[Block, Cells | None]]:
        """The blocks below the header, each with its cells if all its rows are plain."""
        with closing(blocks(self.member, self._encoding)) as stream:
            for block in stream:
                if (skip := self._first_line - block.first_line) >= block.lines:
                    continue
                if skip > 0:
                    block = Block(block.data.split(b"\n", skip)[-1], self._first_line, block.lines - skip)
                if len(block.data) < PLAIN_BYTES or pl.Float64 not in types.values():
                    yield block, None
                else:
                    from .plain_rows import read_plain  # numba is slow to import

                    yield block, read_plain(block, self.separator, len(self.names), positions, types)

    def _clean(self, block: Block, cells: Cells | None, typed: bool) -> Chunk | None:
        # Blank rows and repeated headers are left to `_untidy`, which removes them.
        if cells is None or all(column.has_nulls() for column in cells.values()):
            return None
        if not typed and self._may_hold_header(block, cells):
            return None
        return Chunk(cells, line_numbers(block.first_line, block.lines), [], _quoter(block, self._unit))

    def _parsed(
        self, block: Block, positions: Collection[int], types: dict[int, pl.DataType]
    ) -> Cells | None:
        # Polars refuses a long row but pads a short one, so the separators are counted to find those.
        width, quoted = len(self.names), b'"' in block.data
        if self.separator == " " or self._separators(block.data, quoted) != block.lines * (width - 1):
            return None
        try:
            frame = pl.read_csv(
                block.data,
                has_header=False,
                separator=self.separator,
                quote_char='"' if quoted else None,
                schema={str(at): types.get(at, pl.String()) for at in range(width)},
            )
        except pl.exceptions.PolarsError:
            return None
        cells = {at: frame[str(at)] for at in positions}
        if frame.height != block.lines or (quoted and any(map(_still_quoted, cells.values()))):
            return None
        return cells

    def _separators(self, data: bytes, quoted: bool) -> int:
        if not quoted:
            return count_byte(data, self.separator)
        codes = np.frombuffer(data, np.uint8)
        inside = np.logical_xor.accumulate(codes == ord('"'))
        return int(np.count_nonzero((codes == ord(self.separator)) & ~inside))

    def _may_hold_header(self, block: Block, cells: dict[int, pl.Series]) -> bool:
        if not self._header:
            return False
        worded = pl.all_horizontal(~pl.all().str.contains("[0-9]")).any()
        longest = max(self.names, key=len).encode()
        return longest in block.data or pl.DataFrame(list(cells.values())).select(worded).item()

    def _untidy(self, block: Block, positions: Collection[int]) -> Chunk:
        text, separator, width = block.data.decode(), self.separator, len(self.names)
        lines = text.removesuffix("\n").split("\n")
        if '"' in text or separator == " ":
            lines, separator = self._unquoted(lines), _UNIT_SEPARATOR
        fields, filler = pl.col("fields"), f" \t\xa0\x1a{separator}"
        frame = (
            pl.DataFrame(
                {
                    "text": pl.Series(lines, dtype=pl.String),
                    "line": line_numbers(block.first_line, len(lines)),
                }
            )
            .filter(pl.col("text").str.strip_chars(filler) != "")
            .with_columns(fields=pl.col("text").str.split(separator))
        )
        frame = self._without_headers(frame, block)
        filled = pl.col("text").str.strip_chars_end(filler).str.count_matches(separator, literal=True) + 1
        fits = frame.select((fields.list.len() >= width) & (filled <= width)).to_series()
        rows = frame.filter(fits).select("line", *(fields.list.get(at).alias(str(at)) for at in positions))
        cells = {at: rows[str(at)] for at in positions}
        return Chunk(cells, rows["line"], frame["line"].filter(~fits).to_list(), _quoter(block, self._unit))

    def _unquoted(self, lines: list[str]) -> list[str]:
        """Each line's fields, rejoined by a mark that needs no quotes. A quoted cell may span lines."""
        for at, line in enumerate(lines):
            row = split(line, self.separator)
            if line.count('"') % 2:
                following = range(at + 1, min(at + MAX_CELL_LINES, len(lines)))
                end = next((n for n in following if lines[n].count('"') % 2), at)
                joined = split(" ".join(lines[at : end + 1]), self.separator)
                rows_inside = any(
                    lines[n].count(self.separator) >= len(joined) - 1 for n in range(at + 1, end)
                )
                if end > at and len(joined) == len(self.names) and not rows_inside:
                    row, lines[at + 1 : end + 1] = joined, [""] * (end - at)
            lines[at] = _UNIT_SEPARATOR.join(row)
        return lines

    def _without_headers(self, frame: pl.DataFrame, block: Block) -> pl.DataFrame:
        """Remove repeats of the header, as in concatenated files. A different header refuses the file."""
        if not self._header:
            return frame
        suspect = pl.col("text").str.contains_any([max(self._header, key=len)], ascii_case_insensitive=True)
        suspect |= ~pl.col("text").str.contains("[0-9]")
        repeats = []
        for line, fields in frame.filter(suspect).select("line", "fields").iter_rows():
            names = [name for field in fields if (name := field.strip().lower())]
            if names == self._header:
                repeats.append(line)
            elif sum(name in self._header or bool(HEADING.search(name)) for name in names) >= 2:
                raise ContentError(
                    f"its columns change midway ({_quoter(block, self._unit)(line)})",
                    remedy="Split the file at that line",
                )
        return frame.filter(~pl.col("line").is_in(repeats)) if repeats else frame


def _still_quoted(column: pl.Series) -> bool:
    return column.dtype == pl.String and bool(column.str.contains('"', literal=True).any())


def _last_lines(block: Block | None) -> list[tuple[int, str]]:
    if block is None:
        return []
    lines = block.data.removesuffix(b"\n").rsplit(b"\n", SAMPLE)[-SAMPLE:]
    return list(enumerate(map(bytes.decode, lines), block.first_line + block.lines - len(lines)))


def _parts(block: Block) -> Iterator[Block]:
    """A block in parts, if its lines are so short that there are too many to split at once."""
    if block.lines <= _UNTIDY_LINES:
        yield block
        return
    step = _UNTIDY_LINES // 5
    ends = (
        np.flatnonzero(np.frombuffer(block.data, np.uint8) == ord("\n"))[step - 1 : block.lines - 1 : step]
        + 1
    )
    for at, (start, end) in enumerate(pairwise([0, *ends.tolist(), len(block.data)])):
        yield Block(block.data[start:end], block.first_line + at * step, min(step, block.lines - at * step))


def _quoter(block: Block, unit: str) -> Callable[[int], str]:
    def quote(line: int) -> str:
        at = line - block.first_line
        return example(line, block.data.split(b"\n", at + 1)[at].decode(), unit)

    return quote
