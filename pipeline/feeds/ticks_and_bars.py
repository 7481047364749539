"""Reads one table of trades, quotes or bars as typed batches."""

from collections.abc import Generator
from contextlib import closing, suppress
from dataclasses import dataclass, field
from functools import reduce
from operator import and_

import polars as pl

from ..batch import MIDPOINTS, ONE_SIDED, OPTIONAL_COLUMNS, PRICE_COLUMNS, Batch, distinct, is_constant
from ..settings.feed import Feed
from ..settings.preset import Part
from ..settings.values import DecimalMark, Role, bar_length
from .bar_length import NEEDS_BAR, check_length, count_gaps, detect_length
from .content_errors import NEEDS_SYMBOL, NEEDS_TIMEZONE, ContentError, several_instruments
from .rejects import BAD_PRICE, BAD_TIME, NO_PRICE, NO_SYMBOL, Faults, Rejects
from .series import MEMBER, SeriesCheck, label_columns
from .tables.cells import Chunk, Table, TextTable, trimmed, trimmed_and_distinct
from .tables.columns import feed_columns, intraday_role, name_or_position, only
from .tables.heading_zones import settle_zone
from .tables.layout import find_layout
from .tables.numbers import find_decimal_mark, parse_numbers
from .tables.row_times import Clock
from .tables.row_types import TypeColumn, check_one_level, quote_column, trade_columns
from .tables.truncation import check_ending
from .vendors.continuous import contract_column
from .vendors.conventions import Conventions
from .vendors.recognition import Reading
from .wanted import UnwantedRows, Wanted, unwanted

_NUMERIC: tuple[Role, ...] = ("price", "bid", "ask", "open", "high", "low", "close", "volume")
_SURVEYED_ROWS = 4_000_000
#: Bars of bids and asks become bars of midpoints.
_ASKS: dict[str, Part] = {"open": "ask_open", "close": "ask_close"}


@dataclass
class FileState:
    """What the tables of one file share."""

    wanted: Wanted | None = None
    #: The ISIN, expiry and the like of each symbol.
    instruments: dict[str, tuple[str, ...]] = field(default_factory=dict)
    series: SeriesCheck = field(default_factory=SeriesCheck)
    #: Whether an archive's member may have longer bars than the feed's `bar`, and is then passed over.
    other_lengths: bool = True

    def excuses(self, symbol: str | None) -> bool:
        """Whether a symbol has no instrument, so that its faults refuse nothing."""
        return bool(symbol and self.wanted and not self.wanted(symbol))


class RowReader:
    """Reads one table of a file."""

    def __init__(self, table: Table, reading: Reading, state: FileState) -> None:
        feed, source, self._form, self._parts = reading.feed, reading.source, reading.form, reading.parts
        self.table, self._state = table, state
        self.layout = find_layout(
            table, feed, dated_path=source.date is not None, ignored=reading.form.ignore
        )
        self._conventions = Conventions(reading, self.layout)
        columns = self.layout.columns
        headings = (table.names[columns[role]] for role in ("time", "date") if role in columns)
        zone, self._zone_error = settle_zone(
            headings, feed.timezone, reading.zone_is_told and bool(feed.timezone)
        )
        self._zone_error = self._zone_error or reading.zone_error
        self._feed = feed = feed.model_copy(update={"timezone": zone})
        taken = {*columns.values(), *self._parts.values(), *feed_columns(table, feed).values()}
        spare = [
            at
            for at, name in enumerate(table.names)
            if at not in taken and intraday_role(name) not in ("time", "date")
        ]
        self._types, self._sides = self._find_types(spare)
        self._labels = self._find_labels(spare)
        self._rolls = None if "contract" in columns else contract_column(table, feed, source.address)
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

    def _find_types(self, spare: list[int]) -> tuple[tuple[TypeColumn, ...], TypeColumn | None]:
        """The columns that mark which rows are trades, and the one that marks a price as a bid or an ask."""
        kind, columns = self.layout.kind, self.layout.columns
        if kind == "bars" or "record" in self._parts or (self._form.kind and not any(self.table.names)):
            return (), None
        if kind == "trades":
            return trade_columns(self.table, spare), None
        check_one_level(self.table, spare)
        if columns["bid"] != columns["ask"] or {"bid", "ask"} <= self._feed.columns.keys():
            return (), None
        if (sides := quote_column(self.table, spare)) is None:
            only(self.table, "bid", [])
        return (), sides

    def _find_labels(self, spare: list[int]) -> dict[str, int] | None:
        """The columns that could tell series apart. None for a vendor's own record of one market's ticks."""
        kind, columns = self.layout.kind, self.layout.columns
        tape = kind != "bars" and "exchange" in columns and not self._form.needs_timezone  # not an extract
        if self._form.kind and (tape or not any(self.table.names)):
            return None
        places = [at for at in spare if at not in self.layout.qualifiers]
        if self._sides:
            places.remove(self._sides.at)
        places += [columns["exchange"]] if "exchange" in columns else []
        return label_columns(self.table, places)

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
        kind, told = self.layout.kind, self._feed.bar or self.layout.bar
        bar = bar_length(told) if told and kind == "bars" else 0
        # Bars of a known length may be far apart, but not in an archive, which may hold several lengths.
        sparse = bool(self._feed.bar) and not (self.table.member.name and self._state.other_lengths)
        proven = False
        rejects.unwanted = self._unwanted_rows()
        with closing(self._chunks()) as chunks:
            for chunk in chunks:
                check_ending(self.table, self.layout.columns)
                rows, labels, known = self._typed(chunk, rejects)
                rejects.check(finished=False)
                if rows.is_empty():
                    continue
                all_wanted = known and not any(map(self._state.excuses, known))
                own, labels = (rows, labels) if all_wanted else self._of_wanted(rows, labels)
                if kind == "bars" and own.height:
                    gaps = count_gaps(own)
                    bar = bar or detect_length(gaps) or self._surveyed_bar()
                    proven = proven or bool((gaps["gap"] == bar).any())
                    check_length(gaps, bar, longer=sparse, proven=proven)
                if labels.width and own.height:
                    self._state.series.add(Batch(kind, own, bar), labels, self._exchange_label())
                if kind == "bars" and self._feed.stamped == "end":
                    rows = rows.with_columns(pl.col("time") - bar)
                yield Batch(kind, rows, bar, known)

    def _unwanted_rows(self) -> UnwantedRows | None:
        if self._state.wanted is None:
            return None
        at = None if self._feed.symbol else self.layout.columns.get("symbol")
        return UnwantedRows(self._state.wanted, self.table, lambda c: self._symbols(c)[0], at, self._named)

    def _of_wanted(self, rows: pl.DataFrame, *beside: pl.DataFrame) -> list[pl.DataFrame]:
        """The rows of symbols that have an instrument, and the same rows of other frames."""
        if self._state.wanted and (others := unwanted(rows["symbol"], self._state.wanted)).any():
            return [frame.filter(~others) if frame.width else frame for frame in (rows, *beside)]
        return [rows, *beside]

    def _exchange_label(self) -> str | None:
        at = self.layout.columns.get("exchange")
        return next((name for name, place in (self._labels or {}).items() if place == at), None)

    def _chunks(self) -> Generator[Chunk]:
        types: dict[int, pl.DataType] = {}
        if self._mark == ".":
            types = dict.fromkeys(self._numeric.values(), pl.Float64())
        positions = [*self.layout.columns.values(), *self.layout.qualifiers, *self._parts.values()]
        positions += [column.at for column in (*self._types, self._sides, self._rolls) if column]
        positions += (self._labels or {}).values()
        time = self.layout.columns["time"]
        is_stamp = not (self.layout.time_of_day or self._feed.time_unit) and positions.count(time) == 1
        if is_stamp and isinstance(self.table, TextTable):
            types[time] = pl.Datetime("ns")
        return self._conventions.before_trailer(self.table.chunks(set(positions), types))

    def _surveyed_bar(self) -> int:
        """The bars' length from as many rows as may be held in memory, where one chunk does not tell it."""
        rejects, times, left = Rejects(self._feed.max_unreadable), [], _SURVEYED_ROWS
        rejects.unwanted, others = self._unwanted_rows(), None
        with closing(self._chunks()) as chunks:
            while left > 0 and (chunk := next(chunks, None)):
                rows = self._typed(chunk, rejects)[0].select("symbol", "time")
                times += self._of_wanted(rows)
                others = rows if times[-1].height and others is None else others
                left -= times[-1].height
        if length := detect_length(count_gaps(pl.concat(times))):
            return length
        with suppress(ContentError):  # the wanted bars are too few, and their neighbours tell
            if others is not None and (length := detect_length(count_gaps(others))):
                return length
        rejects.check(finished=True)
        raise ContentError("its times are too few or too uneven to tell its bars' length", setting=NEEDS_BAR)

    def _price_rows(self, chunk: Chunk, rejects: Rejects) -> Chunk:
        """The chunk without records of other types, which are counted."""
        masks = [column.trades(chunk) for column in self._types]
        masks += [self._sides.marks(chunk, "bid", "ask")] if self._sides else []
        masks += self._conventions.price_masks(chunk)
        if not masks or (keep := reduce(and_, masks)).all():
            return chunk
        rejects.add(NO_PRICE, chunk.lines.filter(~keep).to_list(), chunk.quote)
        return chunk.filtered(keep)

    def _times(self, chunk: Chunk, symbols: pl.Series) -> tuple[pl.Series, Faults]:
        try:
            return self._clock.times(chunk)
        except ContentError as error:
            others = unwanted(symbols, self._state.wanted or bool)
            if others.all() or not others.any():
                raise (self._zone_error if error.setting == NEEDS_TIMEZONE else None) or error from None
        # Unwanted rows are only counted, so each may borrow the time of a wanted one.
        times, faults = self._times(chunk.filtered(~others), symbols.filter(~others))
        nearest = ((~others).cum_sum().cast(pl.Int64) - 1).clip(0)
        faults = [(reason, None if mask is None else mask.gather(nearest)) for reason, mask in faults]
        return times.gather(nearest), faults

    def _symbols(self, chunk: Chunk) -> tuple[pl.Series, pl.Series | None, list[str]]:
        """Each row's symbol, the one that is written in it, and the distinct symbols."""
        columns, written, known = self.layout.columns, None, pl.Series(dtype=pl.String)
        if "symbol" in columns:
            written, known = trimmed_and_distinct(chunk.cells[columns["symbol"]])
        if written is not None and "suffix" in self._parts:
            suffix = trimmed(chunk.cells[self._parts["suffix"]])
            written = (written + " " + suffix).fill_null(written)
            known = distinct(written)
        if written is None or self._feed.symbol:
            symbols = pl.repeat(self._named, len(chunk.lines), dtype=pl.String, eager=True)
            return symbols, written, [str(self._named)]
        return written, written, known.to_list()

    def _typed(self, chunk: Chunk, rejects: Rejects) -> tuple[pl.DataFrame, pl.DataFrame, list[str]]:
        """A chunk's rows, their cells in the columns that could tell series apart, and `Batch.known`."""
        kind, columns = self.layout.kind, self.layout.columns
        chunk = self._price_rows(chunk, rejects)
        symbols, written, known = self._symbols(chunk)
        times, faults = self._times(chunk, symbols)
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
        if self._sides:
            for side in ("bid", "ask"):
                data[side] = data[side].set(~self._sides.marks(chunk, side), None)
            data["flags"] = pl.repeat(ONE_SIDED, len(symbols), dtype=pl.UInt8, eager=True)
        if self._rolls:
            cells, names = chunk.cells[self._rolls.at], symbols if written is None else written
            if (contracts := self._rolls.contracts(cells, names, written is not None)) is not None:
                data["contract"] = contracts
        self._conventions.interpret(data, chunk)
        keep = rejects.sift(chunk, faults)
        rows = pl.DataFrame(data)
        self._check_instruments(symbols, written if self._feed.symbol else None, chunk, keep)
        labels = {name: chunk.cells[at] for name, at in (self._labels or {}).items()}
        if self._labels is not None and self.table.member.name and columns.keys() & {"symbol", "contract"}:
            labels[MEMBER] = pl.repeat(self.table.member.name, len(symbols), eager=True)
        if keep is not None:
            rows, labels = rows.filter(keep), {name: cells.filter(keep) for name, cells in labels.items()}
        return rows, pl.DataFrame(labels), known if data["symbol"] is symbols else []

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
            known = self._state.instruments.setdefault(symbol, tuple(found))
            if known != tuple(found) and not self._state.excuses(symbol):
                by_setting = overruled is not None and known[-1:] != tuple(found[-1:])
                raise several_instruments((" ".join(n).strip() for n in (known, found)), symbol, by_setting)
