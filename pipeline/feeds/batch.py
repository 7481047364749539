"""What every reader yields, whatever the file looked like."""

from dataclasses import dataclass

import polars as pl

from ..settings.feed import Kind

#: The columns that a batch of each kind always has, after `symbol` and `time`. All are Float64.
PRICE_COLUMNS: dict[Kind, tuple[str, ...]] = {
    "trades": ("price",),
    "quotes": ("bid", "ask"),
    "bars": ("open", "close"),
}

#: Columns that a batch has only where the file does.
OPTIONAL_COLUMNS: dict[str, pl.DataType] = {
    "high": pl.Float64(),
    "low": pl.Float64(),
    "volume": pl.Float64(),
    "exchange": pl.String(),
}


@dataclass(frozen=True)
class Batch:
    """Up to about a million rows of one file, in the file's order, parsed but not cleaned.

    `symbol` is String and `time` is Int64 nanoseconds since 1970 UTC; neither is ever null. A bar's `time`
    is its start. An empty price is null, and zero, negative or crossed prices are left for cleaning.
    """

    kind: Kind
    rows: pl.DataFrame
    bar: int = 0  # the length of a bar in nanoseconds; 0 for ticks


@dataclass(frozen=True)
class Dropped:
    """Rows that could not be parsed, and so are in no batch."""

    reason: str
    count: int
    examples: tuple[str, ...]  # a few, each like 'line 12: "the text"'
