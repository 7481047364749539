"""What every kind of table gives: its names, a sample of each column, and its rows in chunks."""

from collections.abc import Callable, Collection, Generator, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np
import polars as pl

from ..sources.containers import Member

SAMPLE = 200  # rows


@dataclass(frozen=True)
class Chunk:
    """Consecutive rows. Cells of text may have blanks around them, and an empty one may be null."""

    cells: dict[int, pl.Series]  # by position, from 0
    lines: pl.Series  # each row's line in the file
    misshapen: list[int]  # the lines with too few or too many fields, which are in no row
    quote: Callable[[int], str]  # a line as an example for a message

    def filtered(self, keep: pl.Series) -> Self:
        """The chunk with only the rows of a mask."""
        cells = {at: column.filter(keep) for at, column in self.cells.items()}
        return replace(self, cells=cells, lines=self.lines.filter(keep))


def line_numbers(first: int, count: int) -> pl.Series:
    return pl.Series("line", np.arange(first, first + count, dtype=np.int64))


class Table(Protocol):
    member: Member
    names: tuple[str, ...]  # empty where no header names a column

    def sample(self, position: int) -> pl.Series:
        """A column's first cells."""
        ...

    def chunks(
        self, positions: Collection[int], types: dict[int, pl.DataType] | None = None
    ) -> Generator[Chunk]:
        """The columns at `positions`. Text may come as `types`, in a chunk where every cell fits."""
        ...


class View:
    """A table that shows another in a different way."""

    def __init__(self, source: Table) -> None:
        self.source, self.member, self.names = source, source.member, source.names

    def stored_at(self, position: int) -> int | None:
        """Where the source's last column for this one is, if it has any."""
        return position


class Converted(View):
    """A table with a function applied to the cells of some columns."""

    def __init__(self, source: Table, converters: Mapping[int, Callable[[pl.Series], pl.Series]]) -> None:
        super().__init__(source)
        self._converters = converters

    def sample(self, position: int) -> pl.Series:
        return self._cells(position, self.source.sample(position))

    def chunks(
        self, positions: Collection[int], types: dict[int, pl.DataType] | None = None
    ) -> Generator[Chunk]:
        with closing(self.source.chunks(positions, types)) as chunks:
            for chunk in chunks:
                yield replace(chunk, cells={at: self._cells(at, cells) for at, cells in chunk.cells.items()})

    def _cells(self, position: int, cells: pl.Series) -> pl.Series:
        return self._converters[position](cells) if position in self._converters else cells
