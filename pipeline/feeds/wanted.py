"""Which rows belong to symbols that have no instrument. They are counted, but their faults refuse nothing."""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from ..batch import distinct
from .tables.cells import Chunk, Table, TextTable
from .tables.dialect import split

Wanted = Callable[[str], bool]

_QUOTED_LINES = 50_000_000  # finding one line of a chunk passes over those before it, up to so many in all


def unwanted(symbols: pl.Series, wanted: Wanted) -> pl.Series:
    """A mask of the symbols without an instrument. A row without a symbol may be anyone's."""
    if others := [symbol for symbol in distinct(symbols) if not wanted(symbol)]:
        return symbols.is_in(others).fill_null(False)
    return pl.repeat(False, len(symbols), eager=True)


@dataclass(frozen=True)
class UnwantedRows:
    """Finds such rows in one table."""

    wanted: Wanted
    table: Table
    symbols: Callable[[Chunk], pl.Series]
    symbol_at: int | None  # None where the feed or the path names the symbol
    named: str | None

    def among(self, chunk: Chunk) -> pl.Series:
        return unwanted(self.symbols(chunk), self.wanted)

    def count_misshapen(self, chunk: Chunk) -> int:
        """How many lines of too few or too many fields have an unwanted symbol of the chunk in its place."""
        if self.symbol_at is None:
            return 0 if self.named is None or self.wanted(self.named) else len(chunk.misshapen)
        if not isinstance(self.table, TextTable) or len(chunk.misshapen) * len(chunk.lines) > _QUOTED_LINES:
            return 0
        others = set(self.symbols(chunk).filter(self.among(chunk)).unique())
        rows = (
            split(chunk.quote(line).partition('"')[2][:-1], self.table.separator) for line in chunk.misshapen
        )
        return sum(len(row) > self.symbol_at and row[self.symbol_at] in others for row in rows)
