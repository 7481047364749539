"""The typed rows that readers yield and the warehouse stores, whatever the file's format."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from .units import HOUR, MINUTE

if TYPE_CHECKING:  # settings import this module, and finding a feed's files must not load polars
    import polars as pl

Kind = Literal["trades", "quotes", "bars", "daily"]

#: The columns that a batch of each kind always has, after `symbol` and `time`. All are Float64.
PRICE_COLUMNS: dict[Kind, tuple[str, ...]] = {
    "trades": ("price",),
    "quotes": ("bid", "ask"),
    "bars": ("open", "close"),
    "daily": ("open", "close", "rv"),  # rv is from open to close, in percent²
}

#: Columns that a batch has only where the file does. The first three are Float64, and these are String:
#: `exchange`, on quotes only where each row is one exchange's own bid and ask; `condition`, the vendor's
#: codes with a blank between them; and a future's `contract`, such as "ESU4" or "201312".
OPTIONAL_COLUMNS = ("high", "low", "volume", "exchange", "condition", "flags", "contract")

# The bits of `flags` (UInt8, never null): how the vendor marks a row. Cleaning decides whether it is used.
IRREGULAR = 1  # its condition marks it as no current market price
CORRECTED = 2  # it was cancelled or found wrong, or it reports such a correction
ODD_LOT = 4
CLOSING_AUCTION = 8
ONE_SIDED = 16  # a quote whose null side is unchanged from the quote before
MIDPOINTS = 32  # a bar of quotes, not of trades
BEFORE_STEP_BACK, AFTER_STEP_BACK = 64, 128  # the rows between which a file's clock runs back within a date

_CLOCK_ERROR = 2 * MINUTE  # between a vendor's clock and this machine's
_EASTERNMOST = 14 * HOUR


@dataclass(frozen=True)
class Batch:
    """Up to about a million rows of one file, in the file's order, parsed but not cleaned.

    `symbol` is String and `time` is Int64 nanoseconds since 1970 UTC; neither is ever null. A bar's `time`
    is its start. An empty price is null, and zero, negative or crossed prices are left for cleaning.
    A daily row's `time` is midnight UTC of its date, and `bar` is the interval of its realized variance.
    """

    kind: Kind
    rows: "pl.DataFrame"
    bar: int = 0  # the length of a bar in nanoseconds; 0 for ticks
    known: Collection[str] = ()  # all of its symbols and perhaps others, if its reader has found them anyway

    def span(self, *others: int) -> tuple[int, int]:
        """The first and last of its times and `others`. It must have rows."""
        time = self.rows["time"].to_numpy()
        times = (int(time.min()), int(time.max()), *others)
        return min(times), max(times)

    def rows_by_symbol(self) -> dict[str, int]:
        symbols = self.rows["symbol"]
        return {symbols[0]: len(symbols)} if is_constant(symbols) else dict(symbols.value_counts().rows())


@dataclass(frozen=True)
class Dropped:
    """Rows that could not be parsed, and so are in no batch."""

    reason: str
    count: int
    examples: tuple[str, ...]  # a few, each like 'line 12: "the text"'


def latest_time(now: Any, is_daily: Any) -> Any:
    """The last time that a row read `now` can have. A daily row's date has begun somewhere on earth."""
    return now + _CLOCK_ERROR + is_daily * _EASTERNMOST


def distinct(column: "pl.Series") -> "pl.Series":
    return (column.head(1) if is_constant(column) else column.unique()).drop_nulls()


def is_constant(column: "pl.Series") -> bool:
    """Whether all cells are equal. It is many times faster than counting the distinct ones."""
    if column.has_nulls() or column.is_empty():
        return column.null_count() == len(column)
    first = column.head(1)
    return column[0] == column[-1] and (column == first).all()
