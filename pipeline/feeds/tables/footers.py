"""Finds the totals and notes that a person puts under a table of days."""

import re
from collections.abc import Collection, Generator
from contextlib import closing
from dataclasses import replace

import polars as pl

from .chunk import Chunk, Table, View
from .dialect import count_values

MAX_FOOTER = 12

SUMMARY = re.compile(
    r"((grand )?totals?|sum|summe|gesamt|mean|average|avg|median"
    r"|std\.? ?(dev)?|stdev|min|max|count|合计|合計)\W*",
    re.I,
)
_DATE = re.compile(r"\d{5}|\d[-/.]\w+[-/.]\d|\d,? [A-Za-z]{3,9},? \d|[A-Za-z]{3} \d\d?,? \d")


class WithoutFooter(View):
    """The table up to its footer. `footer` quotes the lines that are left out."""

    def __init__(self, source: Table, date: int | None, numbers: Collection[int]) -> None:
        super().__init__(source)
        last: list[tuple[int, str, dict[int, str] | None]] = []
        with closing(source.chunks(range(len(source.names)))) as chunks:
            for chunk in chunks:
                cells = {at: column.tail(MAX_FOOTER).cast(pl.String) for at, column in chunk.cells.items()}
                for row, line in enumerate(chunk.lines.tail(MAX_FOOTER)):
                    texts = {at: (column[row] or "").strip() for at, column in cells.items()}
                    last.append((line, chunk.quote(line), texts))
                last += [(line, chunk.quote(line), None) for line in chunk.misshapen[-MAX_FOOTER:]]
                last = sorted(last, key=lambda row: row[0])[-MAX_FOOTER:]
        self._end, self.footer = None, []
        for line, quoted, texts in reversed(last):
            if not (_is_note(quoted) if texts is None else _is_summary(texts, date, numbers)):
                return
            self._end, self.footer = line, [quoted, *self.footer]
        self._end, self.footer = None, []  # with no row above them, these are the rows

    def sample(self, position: int) -> pl.Series:
        return self.source.sample(position)

    def chunks(
        self, positions: Collection[int], types: dict[int, pl.DataType] | None = None
    ) -> Generator[Chunk]:
        with closing(self.source.chunks(positions, types)) as chunks:
            for chunk in chunks:
                if (end := self._end) is not None:
                    misshapen = [line for line in chunk.misshapen if line < end]
                    chunk = replace(chunk.filtered(chunk.lines < end), misshapen=misshapen)
                yield chunk


def _is_note(quoted: str) -> bool:
    """Whether a line is prose, such as "Source: ACME", and no damaged row."""
    text = quoted.partition('"')[2]
    return bool(re.match(r"[#*\s\"]*[^\W\d]+[:.]?\s+\S", text)) and not re.search(r"[,;|]\s*[-+]?\d", text)


def _is_summary(texts: dict[int, str], date: int | None, numbers: Collection[int]) -> bool:
    filled = [text for text in texts.values() if text]
    if len(filled) == 1 and not count_values(filled) and texts[0] and _is_note(f'"{filled[0]}'):
        return True
    if date is not None and _DATE.search(texts[date]):
        return False
    return any(SUMMARY.fullmatch(text) for at, text in texts.items() if at not in numbers)
