"""Reads one table of trades, quotes or bars as typed batches."""

from collections.abc import Generator
from contextlib import closing

import polars as pl

from ..batch import MIDPOINTS, OPTIONAL_COLUMNS, PRICE_COLUMNS, Batch, is_constant
from ..settings.feed import Feed
from ..settings.preset import Part
from ..settings.values import DecimalMark, Role, bar_length
from .bar_length import NEEDS_BAR, check_length, count_gaps, detect_length
from .content_errors import NEEDS_SYMBOL, ContentError, several_instruments
from .rejects import BAD_PRICE, BAD_TIME, NO_SYMBOL, Rejects
from .tables.cells import Chunk, Table, TextTable, trimmed
from .tables.columns import name_or_position
from .tables.layout import find_layout
from .tables.numbers import find_decimal_mark, parse_numbers
from .tables.row_times import Clock
from .tables.truncation import check_ending
from .vendors.conventions import Conventions
from .vendors.recognition import Reading

_NUMERIC: tuple[Role, ...] = ("price", "bid", "ask", "open", "high", "low", "close", "volume")
_SURVEYED_ROWS = 4_000_000
#: Bars of bids and asks become bars of midpoints.
_ASKS: dict[str, Part] = {"open": "ask_open", "close": "ask_close"}


class RowReader:
    """Reads one table of a file. Its tables share `instruments`: each symbol's ISIN, expiry and the like."""

    def __init__(self, table: Table, reading: Reading, instruments: dict[str, tuple[str, ...]]) -> None:
        feed, source, self._form, self._parts = reading.feed, reading.source, reading.form, reading.parts
        self.table, self._feed, self._instruments = table, feed, instruments
        self.layout = find_layout(
            table, feed, dated_path=source.date is not None, ignored=reading.form.ignore
        )
        self._conventions = Conventions(reading, self.layout)
        columns = self.layout.columns
        self._named = feed.symbol or source.symbol
        if self._named is None and "symbol" not in columns:
            raise ContentError("nothing says which instrument it holds", setting=NEEDS_SYMBOL)
        #: What its rows are, where no column names their symbol or contract.
        self.series = (self.layout.kind, self._named or "", reading.contract or "")
        self._numeric = {role: columns[role] for role in _NUMERIC if role in columns}
        prices = [at for role, at in self._numeric.items() if role != "volume"]
        volume = columns.get("volume")
        self._mark: DecimalMark = feed.decimal or find_decimal_mark(table, prices, volume, quick=True)
        self._clock = Clock(self.layout, feed, source.date, self._chunks)

    def resolved(self) -> Feed:
        """The feed's settings, with those that were detected."""
        found: dict[str, object] = {
            "kind": self.layout.kind,
            "columns": {role: name_or_position(self.table, at) for role, at in self.layout.columns.items()},
        }
        if self._form.scaled_above is not None:  # the preset decides file by file
            found["price_scale"] = None
        if "symbol" not in self.layout.columns:
            found["symbol"] = self._named
        if self.layout.kind == "bars":
            found["stamped"] = self._feed.stamped or "start"
        if isinstance(self.table, TextTable):
            found |= {"separator": self.table.separator, "decimal": self._mark}
        return self._feed.model_copy(update=found)

    def batches(self, rejects: Rejects) -> Generator[Batch]:
        kind, told = self.layout.kind, self._feed.bar
        bar = bar_length(told) if told and kind == "bars" else 0
        with closing(self._chunks()) as chunks:
            for chunk in chunks:
                check_ending(self.table, self.layout.columns)
                rows = self._typed(chunk, rejects)
                rejects.check(finished=False)
                if rows.is_empty():
                    continue
                if kind == "bars":
                    gaps = count_gaps(rows)
                    bar = bar or detect_length(gaps) or self._surveyed_bar()
                    check_length(gaps, bar, told=bool(told))
                    if self._feed.stamped == "end":
                        rows = rows.with_columns(pl.col("time") - bar)
                yield Batch(kind, rows, bar)

    def _chunks(self) -> Generator[Chunk]:
        types: dict[int, pl.DataType] = {}
        if self._mark == ".":
            types = dict.fromkeys(self._numeric.values(), pl.Float64())
        positions = {*self.layout.columns.values(), *self.layout.qualifiers, *self._parts.values()}
        return self._conventions.before_trailer(self.table.chunks(positions, types))

    def _surveyed_bar(self) -> int:
        """The bars' length from as many rows as may be held in memory, where one chunk does not tell it."""
        rejects, times, left = Rejects(self._feed.max_unreadable), [], _SURVEYED_ROWS
        with closing(self._chunks()) as chunks:
            while left > 0 and (chunk := next(chunks, None)):
                times.append(self._typed(chunk, rejects).select("symbol", "time"))
                left -= len(chunk.lines)
        if length := detect_length(count_gaps(pl.concat(times))):
            return length
        rejects.check(finished=True)
        raise ContentError("its times are too few or too uneven to tell its bars' length", setting=NEEDS_BAR)

    def _typed(self, chunk: Chunk, rejects: Rejects) -> pl.DataFrame:
        kind, columns = self.layout.kind, self.layout.columns
        chunk = self._conventions.price_rows(chunk, rejects)
        times, faults = self._clock.times(chunk)
        written = trimmed(chunk.cells[columns["symbol"]]) if "symbol" in columns else None
        if written is not None and "suffix" in self._parts:
            suffix = trimmed(chunk.cells[self._parts["suffix"]])
            written = (written + " " + suffix).fill_null(written)
        symbols = written
        if symbols is None or self._feed.symbol:
            symbols = pl.repeat(self._named, len(chunk.lines), dtype=pl.String, eager=True)
        data = {"symbol": symbols, "time": times}
        faults += [(BAD_TIME, times.is_null()), (NO_SYMBOL, data["symbol"].is_null())]
        positions = {str(role): at for role, at in columns.items()}
        for name in (*PRICE_COLUMNS[kind], *OPTIONAL_COLUMNS):
            if name not in positions:
                if name in PRICE_COLUMNS[kind]:
                    data[name] = pl.repeat(None, len(chunk.lines), dtype=pl.Float64, eager=True)
            elif name in _NUMERIC:
                data[name], unreadable = parse_numbers(chunk.cells[positions[name]], self._mark)
                faults.append((BAD_PRICE, unreadable if name in PRICE_COLUMNS[kind] else None))
            elif name != "condition":
                data[name] = trimmed(chunk.cells[positions[name]])
        for name, part in _ASKS.items():
            if part in self._parts and name in data:
                ask, unreadable = parse_numbers(chunk.cells[self._parts[part]], self._mark)
                data[name] = (data[name].replace(0.0, None) + ask.replace(0.0, None)) / 2
                faults.append((BAD_PRICE, unreadable))
                data["flags"] = pl.repeat(MIDPOINTS, len(ask), dtype=pl.UInt8, eager=True)
        self._conventions.interpret(data, chunk)
        keep = rejects.sift(chunk, faults)
        rows = pl.DataFrame(data)
        self._check_instruments(rows["symbol"], written if self._feed.symbol else None, chunk, keep)
        return rows if keep is None else rows.filter(keep)

    def _check_instruments(
        self, symbols: pl.Series, overruled: pl.Series | None, chunk: Chunk, keep: pl.Series | None
    ) -> None:
        """Refuse to give one symbol to rows that the file itself tells apart."""
        marks = [
            trimmed(chunk.cells[at]).fill_null("")
            for at in self.layout.qualifiers
            if at not in self._parts.values()
        ]
        marks += [] if overruled is None else [overruled]
        if not marks:
            return
        frame = pl.DataFrame({str(at): column for at, column in enumerate([symbols, *marks])})
        frame = (frame if keep is None else frame.filter(keep)).drop_nulls()
        if all(map(is_constant, frame)):
            frame = frame.head(1)
        for symbol, *found in frame.unique(maintain_order=True).iter_rows():
            known = self._instruments.setdefault(symbol, tuple(found))
            if known != tuple(found):
                by_setting = overruled is not None and known[-1:] != tuple(found[-1:])
                raise several_instruments((" ".join(n).strip() for n in (known, found)), symbol, by_setting)
