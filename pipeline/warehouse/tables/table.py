"""How a stored table is declared."""

from dataclasses import dataclass

import polars as pl

TIME = pl.Datetime("us")  # UTC, stored without a zone so that no client shifts it
TEXT, DATE, FLAG, INT, LONG, REAL = pl.String(), pl.Date(), pl.Boolean(), pl.Int32(), pl.Int64(), pl.Float64()


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    order: tuple[str, ...]  # rows are sorted by these in each file
    dated_by: str | None  # each file holds a range of this column, within one year
    columns: dict[str, pl.DataType]
    rows_per_file: int = 500_000

    def empty(self) -> pl.DataFrame:
        return pl.DataFrame(schema=self.columns)

    def conform(self, rows: pl.DataFrame) -> pl.DataFrame:
        return rows.select(pl.col(name).cast(kind) for name, kind in self.columns.items())
