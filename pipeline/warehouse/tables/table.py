"""How a stored table is declared."""

from dataclasses import dataclass, field
from functools import cache
from typing import Literal

import polars as pl

TIME = pl.Datetime("us")  # UTC, stored without a zone so that no client shifts it
TEXT, DATE, FLAG, INT, LONG, REAL = pl.String(), pl.Date(), pl.Boolean(), pl.Int32(), pl.Int64(), pl.Float64()

#: What can be computed again: the first two by an ingest, the others by a refresh, in this order.
Result = Literal["days", "portfolios", "forecasts", "backtests", "comparison", "horizons", "facts"]


@dataclass(frozen=True, eq=False)
class Table:
    """A table that an older warehouse lacks, or lacks a column of, is added when that warehouse is opened."""

    name: str
    order: tuple[str, ...]  # rows are sorted by these in each file
    dated_by: str | None  # each file holds a range of this column, within one year
    columns: dict[str, pl.DataType]
    result: Result | None = None  # its rows are deleted and computed again along with this result
    rows_per_file: int = 500_000
    irreplaceable: bool = False  # nothing can compute it again, so it is stored twice
    # With these two, the table gets a view of the columns in `meanings`, and needs no file in `sql/views`.
    about: str = ""
    meanings: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        # `instruments` sums up each symbol's days, and the ingest rewrites it whole.
        if self.result == "days" and not self.dated_by and self.name != "instruments":
            raise ValueError(f"{self.name} needs `dated_by`, since days are computed again one by one")

    @property
    def stored_twice(self) -> bool:
        """So is the bookkeeping, which is small, and without which every result must be computed again."""
        return self.irreplaceable or self.result is None or self.name == "instruments"

    def empty(self) -> pl.DataFrame:
        return _empty(*self.columns.items()).clone()

    def conform(self, rows: pl.DataFrame) -> pl.DataFrame:
        if rows.schema == _empty(*self.columns.items()).schema:
            return rows
        return rows.select(pl.col(name).cast(kind) for name, kind in self.columns.items())


@cache
def _empty(*columns: tuple[str, pl.DataType]) -> pl.DataFrame:
    return pl.DataFrame(schema=columns)
