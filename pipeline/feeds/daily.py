"""A daily feed: closes, perhaps with opens and a ready-made realized variance."""

import re
from collections.abc import Iterator
from contextlib import closing

import polars as pl

from ..batch import Batch, Dropped
from ..errors import FileRefusedError
from ..settings.feed import Feed, Role
from ..units import DAY, MINUTE
from .faults import ContentError
from .rejects import BAD_PRICE, NO_SYMBOL, Rejects
from .sources.local import SourceFile
from .tables.cells import TextTable
from .tables.columns import Layout
from .tables.dated import SYMBOLS, Columns, DatedTable, dated_tables, heading_key
from .tables.truncation import check_ending
from .variance import percent_factor

BATCH_ROWS = 1_000_000
_VALUES: tuple[Role, ...] = ("open", "close", "rv")
_ADJUSTED = "adjclose adjustedclose closeadj"
_CLOSES = ("close closeprice closingprice closelast", "c last lastprice pxlast", _ADJUSTED, "price")
_RV_MINUTES = re.compile(r"rv(\d+)(?:m|min|ss)?")


def read_daily(source: SourceFile, feed: Feed) -> Iterator[Batch | Dropped]:
    """A file's days by symbol and date, then what was dropped. A refusal is a `FileRefusedError`.

    The file is held whole, since the variance's unit and repeated days are matters of all its rows.
    """
    try:
        yield from _read(source, feed)
    except ContentError as error:
        remedy = (
            f'Add {error.setting} to feed "{feed.name}" in volhouse.toml' if error.setting else error.remedy
        )
        raise FileRefusedError(
            f"{source.path}: {error.cause}.\n{remedy}, then run: volhouse ingest"
        ) from None


def _read(source: SourceFile, feed: Feed) -> Iterator[Batch | Dropped]:
    rejects = Rejects(feed.max_unreadable)
    frames = []
    for table in dated_tables(source.open, source.size, feed):
        frames += _frames(table, source, feed, rejects)
    rejects.check(finished=True)
    rows = pl.concat(frames, how="diagonal")
    bar = feed.rv_minutes * MINUTE if "rv" in rows.columns else 0
    rows = rows.with_columns(pl.lit(None, pl.Float64).alias(n) for n in _VALUES if n not in rows.columns)
    rows = _once_a_day(_named(rows, feed.symbol), rejects)
    rows = rows.select(
        "symbol",
        (pl.col("date").cast(pl.Int64) * DAY).alias("time"),
        pl.col("open", "close") / (feed.price_scale or 1.0),
        pl.col("rv") * percent_factor(rows, feed.variance_unit),
    )
    for part in rows.iter_slices(BATCH_ROWS):
        yield Batch("daily", part, bar)
    yield from rejects.dropped()


def daily_columns(source: SourceFile, feed: Feed) -> dict[Role, str | int]:
    """The columns that `read_daily` takes from the file's first table, as a feed would name them."""
    for table in dated_tables(source.open, source.size, feed):
        return {role: table.names[at] or at + 1 for role, at in _roles(table, feed).items()}
    return {}


def _roles(table: DatedTable, feed: Feed) -> dict[Role, int]:
    told: dict[Role, int] = {role: table.position(role, column) for role, column in feed.columns.items()}

    def column(role: Role, *headings: str) -> int | None:
        if role in told:
            return told[role]
        at = table.find(role, *headings)
        return None if at in told.values() else at

    date = told.get("date", told.get("time"))
    date = table.date_column() if date is None else date
    close = told["price"] if "price" in told and "close" not in told else column("close", *_CLOSES)
    if date is None or close is None:
        raise ContentError(
            f"no column is known to hold the {'date' if date is None else 'close'}: {table.listed()}",
            setting="columns = { date = 1, close = 5 }, with the right names or positions,",
        )
    # An open as traded beside an adjusted close would make a return that never was.
    adjusted = "adj" in heading_key(table.names[close])
    opens = ("adjopen adjustedopen openadj",) if adjusted else ("open openprice openingprice", "o pxopen")
    variances = (f"rv{feed.rv_minutes} rv{feed.rv_minutes}min", "rv realizedvariance realisedvariance")
    found: dict[Role, int | None] = {
        "date": date,
        "symbol": column("symbol", SYMBOLS),
        "open": column("open", *opens),
        "close": close,
        "rv": column("rv", *variances),
    }
    roles: dict[Role, int] = {role: at for role, at in found.items() if at is not None}
    if list(roles.values()).count(date) > 1:
        raise ContentError(f"its column {date + 1} has two roles", remedy="Correct the feed's columns")
    _check_interval([table.names[roles["rv"]]] if "rv" in roles else list(table.names), feed.rv_minutes)
    return roles


def _check_interval(names: list[str], minutes: int) -> None:
    """Neither store an `rv10` as five-minute variance, nor pass it over in silence."""
    for name in names:
        if (match := _RV_MINUTES.fullmatch(heading_key(name))) and int(match[1]) != minutes:
            raise ContentError(
                f'its column "{name}" is no {minutes}-minute variance', setting=f"rv_minutes = {match[1]}"
            )


def _frames(table: DatedTable, source: SourceFile, feed: Feed, rejects: Rejects) -> Iterator[pl.DataFrame]:
    roles = _roles(table, feed)
    named = feed.symbol or source.symbol
    if named is None and "symbol" not in roles:
        raise ContentError(
            "nothing says which instrument it holds",
            setting='symbol = "SPY" with the right symbol, or {symbol} in the path, '
            'or columns = { symbol = "NAME" },',
        )
    numbers = {str(role): roles[role] for role in _VALUES if role in roles}
    columns = Columns(roles["date"], numbers, {"symbol": roles["symbol"]} if "symbol" in roles else {})
    layout = Layout("daily", {**roles, "time": roles["date"]}, False, ())
    with closing(table.rows(columns)) as stream:
        for rows in stream:
            if isinstance(table.table, TextTable):
                check_ending(table.table, layout)
            frame = rows.frame if "symbol" in roles else rows.frame.with_columns(symbol=pl.lit(named))
            for reason, lines in rows.faults.items():
                rejects.add(reason, lines, rows.quote)
            faults = {} if feed.symbol else {NO_SYMBOL: pl.col("symbol").is_null()}
            faults |= {BAD_PRICE: (pl.col("rv") < 0).fill_null(False)} if "rv" in roles else {}
            for reason, fault in faults.items():
                rejects.add(reason, frame.filter(fault)["line"].to_list(), rows.quote)
                frame = frame.filter(~fault)
            rejects.kept += frame.height
            rejects.check(finished=False)
            yield frame


def _named(rows: pl.DataFrame, symbol: str | None) -> pl.DataFrame:
    if symbol is None:
        return rows
    first, *others = rows["symbol"].drop_nulls().unique(maintain_order=True).head(2).to_list() or [symbol]
    if others:
        raise ContentError(
            f'it holds several instruments, such as "{first}" and "{others[0]}", '
            f'which would all be stored as "{symbol}"',
            remedy="Remove symbol from the feed in volhouse.toml, so that each row keeps its own",
        )
    return rows.with_columns(symbol=pl.lit(symbol))


def _once_a_day(rows: pl.DataFrame, rejects: Rejects) -> pl.DataFrame:
    """Sorted, and without exact repeats. Two different rows for one day refuse the file."""
    rows = rows.sort("symbol", "date", "line")
    key, values = pl.col("symbol", "date"), pl.col(*_VALUES)
    again = rows.select(pl.all_horizontal(key.eq_missing(key.shift()))).to_series()
    if not again.any():
        return rows
    same = rows.select(pl.all_horizontal(values.eq_missing(values.shift()))).to_series()
    if len(clashes := (again & ~same).arg_true()):
        one, other = rows.slice(clashes[0] - 1, 2).iter_rows(named=True)
        raise ContentError(
            f'lines {one["line"]} and {other["line"]} differ, but are "{one["symbol"]}" on {one["date"]}',
            remedy='Keep one row a day. If its prices are intraday, remove kind = "daily" from the feed',
        )
    rejects.add("repeated day", rows["line"].filter(again).to_list(), lambda line: f"line {line}")
    return rows.filter(~again)
