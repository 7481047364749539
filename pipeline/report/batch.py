"""Reads a view once for several symbols, since a query costs far more than one symbol's rows of it."""

from collections.abc import Callable, Sequence

import polars as pl

from ..warehouse.views import Parameters, Query

#: From a query, rows that have the column `symbol`.
Read = Callable[[Query], pl.DataFrame]


class Batch:
    def __init__(self, query: Query, symbols: Sequence[str]) -> None:
        self._query, self._symbols = query, list(symbols)
        self._results: dict[Read, pl.DataFrame] = {}

    def rows(self, read: Read, symbol: str) -> pl.DataFrame:
        """The symbol's share of what `read` gives, in the same order."""
        if read not in self._results:
            self._results[read] = read(self._narrowed)
        return self._results[read].filter(symbol=symbol)

    def _narrowed(self, sql: str, params: Parameters = None, /) -> pl.DataFrame:
        """DuckDB moves the filter down to the files, and keeps the order of the rows."""
        given = list(params or ())
        places = ", ".join(f"${len(given) + place + 1}" for place in range(len(self._symbols)))
        return self._query(f"FROM ({sql}) WHERE symbol IN ({places})", [*given, *self._symbols])
