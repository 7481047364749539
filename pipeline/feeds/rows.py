"""One table's cells as typed batches."""

from collections.abc import Generator, Iterator
from contextlib import closing

import polars as pl

from ..batch import MIDPOINTS, OPTIONAL_COLUMNS, PRICE_COLUMNS, Batch
from ..settings.feed import Feed
from ..settings.preset import Part
from ..settings.terms import DecimalMark, Role, bar_length
from . import rejects as reasons
from .bars import check_length, count_gaps, detect_length, unknown_length
from .faults import ContentError
from .rejects import Rejects
from .tables.cells import Chunk, Table, TextTable
from .tables.clock import Clock
from .tables.columns import find_layout
from .tables.numbers import decimal_mark, parse_numbers
from .tables.truncation import check_ending
from .vendors.conventions import Conventions
from .vendors.recognition import Reading

_NUMERIC: tuple[Role, ...] = ("price", "bid", "ask", "open", "high", "low", "close", "volume")
#: Bars of bids and asks become bars of midpoints.
_ASKS: dict[str, Part] = {"open": "ask_open", "close": "ask_close"}


class RowReader:
    """Reads one table of a file. `instruments` gathers what each symbol stood for, over all its tables."""

    def __init__(self, table: Table, reading: Reading, instruments: dict[str, tuple[str, ...]]) -> None:
        feed, source, self._form, self._parts = reading.feed, reading.source, reading.form, reading.parts
        self._table, self._feed, self._instruments = table, feed, instruments
        self.layout = find_layout(
            table, feed, dated_path=source.date is not None, ignored=reading.form.ignore
        )
        self._conventions = Conventions(reading, self.layout)
        columns = self.layout.columns
        self._named = feed.symbol or source.symbol
        if self._named is None and "symbol" not in columns:
            raise ContentError(
                "nothing says which instrument it holds",
                setting='symbol = "SPY" with the right symbol, or {symbol} in the path, '
                'or columns = { symbol = "NAME" },',
            )
        self._numeric = {role: columns[role] for role in _NUMERIC if role in columns}
        self._mark: DecimalMark = feed.decimal or self._decimal_mark()
        self._clock = Clock(self.layout, feed, source.date, self._chunks)

    def resolved(self) -> Feed:
        """The feed's settings, with those that were detected."""
        names = self._table.names
        found: dict[str, object] = {
            "kind": self.layout.kind,
            "columns": {
                role: names[at] if names[at] and names.count(names[at]) == 1 else at + 1
                for role, at in self.layout.columns.items()
            },
        }
        if self._form.scaled_above is not None:  # the preset decides file by file
            found["price_scale"] = None
        if "symbol" not in self.layout.columns:
            found["symbol"] = self._named
        if self.layout.kind == "bars":
            found["stamped"] = self._feed.stamped or "start"
        if isinstance(self._table, TextTable):
            found |= {"separator": self._table.separator, "decimal": self._mark}
        return self._feed.model_copy(update=found)

    def batches(self, rejects: Rejects) -> Generator[Batch]:
        kind, told = self.layout.kind, self._feed.bar
        bar = bar_length(told) if told and kind == "bars" else 0
        with closing(self._chunks()) as chunks:
            for chunk in chunks:
                if isinstance(self._table, TextTable):
                    check_ending(self._table, self.layout)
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
        return self._conventions.before_trailer(self._table.chunks(positions, types))

    def _surveyed_bar(self) -> int:
        rejects = Rejects(self._feed.max_unreadable)
        times = [self._typed(chunk, rejects).select("symbol", "time") for chunk in _first(self._chunks())]
        if length := detect_length(count_gaps(pl.concat(times))):
            return length
        rejects.check(finished=True)
        raise unknown_length()

    def _decimal_mark(self) -> DecimalMark:
        """From the first rows, else from the whole table. Where nothing tells, `1.234` has decimals."""
        prices = [at for role, at in self._numeric.items() if role != "volume"]
        samples = [self._table.sample(at) for at in prices]
        if mark := decimal_mark(samples):
            return mark
        text = [sample for sample in samples if sample.dtype == pl.String]
        commas = any(sample.str.contains(",", literal=True).any() for sample in text)
        if not text or (isinstance(self._table, TextTable) and self._table.separator == "," and not commas):
            return "."
        doubtful, by_volume = None, None
        with closing(self._table.chunks(set(self._numeric.values()))) as chunks:
            for chunk in chunks:
                if mark := decimal_mark(chunk.cells[at] for at in prices):
                    return mark
                by_volume = by_volume or decimal_mark(chunk.cells.values())
                for at in prices:
                    lines = chunk.lines.filter(chunk.cells[at].cast(pl.String).str.contains(r"\d,\d"))
                    doubtful = doubtful or (chunk.quote(lines[0]) if len(lines) else None)
        if doubtful and not by_volume:
            raise ContentError(
                f"the comma in its prices could mark decimals or thousands ({doubtful})",
                setting='decimal = "," for decimals, or decimal = "." for thousands,',
            )
        return by_volume or "."

    def _typed(self, chunk: Chunk, rejects: Rejects) -> pl.DataFrame:
        kind, columns = self.layout.kind, self.layout.columns
        chunk = self._conventions.price_rows(chunk, rejects)
        times = self._clock.times(chunk)
        written = _text(chunk.cells[columns["symbol"]]) if "symbol" in columns else None
        if written is not None and "suffix" in self._parts:
            suffix = _text(chunk.cells[self._parts["suffix"]])
            written = (written + " " + suffix).fill_null(written)
        data = {"symbol": self._symbols(written, len(chunk.lines)), "time": times.utc}
        faults = [(reasons.SKIPPED_HOUR, times.skipped), (reasons.REPEATED_HOUR, times.repeated)]
        faults += [(reasons.BAD_TIME, times.utc.is_null()), (reasons.NO_SYMBOL, data["symbol"].is_null())]
        positions = {str(role): at for role, at in columns.items()}
        for name in (*PRICE_COLUMNS[kind], *OPTIONAL_COLUMNS):
            if name not in positions:
                if name in PRICE_COLUMNS[kind]:
                    data[name] = pl.repeat(None, len(chunk.lines), dtype=pl.Float64, eager=True)
            elif name in _NUMERIC:
                data[name], unreadable = parse_numbers(chunk.cells[positions[name]], self._mark)
                faults.append((reasons.BAD_PRICE, unreadable if name in PRICE_COLUMNS[kind] else None))
            elif name != "condition":
                data[name] = _text(chunk.cells[positions[name]])
        for name, part in _ASKS.items():
            if part in self._parts and name in data:
                ask, unreadable = parse_numbers(chunk.cells[self._parts[part]], self._mark)
                data[name] = (data[name].replace(0.0, None) + ask.replace(0.0, None)) / 2
                faults.append((reasons.BAD_PRICE, unreadable))
                data["flags"] = pl.repeat(MIDPOINTS, len(ask), dtype=pl.UInt8, eager=True)
        self._conventions.interpret(data, chunk)
        rejects.add(reasons.WRONG_FIELDS, chunk.misshapen, chunk.quote)
        keep = None
        for reason, mask in faults:
            if mask is not None and mask.any():
                mask = mask if keep is None else mask & keep
                rejects.add(reason, chunk.lines.filter(mask).to_list(), chunk.quote)
                keep = ~mask if keep is None else keep & ~mask
        rows = pl.DataFrame(data)
        self._check_instruments(rows["symbol"], written if self._feed.symbol else None, chunk, keep)
        rows = rows if keep is None else rows.filter(keep)
        rejects.kept += rows.height
        return rows

    def _symbols(self, written: pl.Series | None, count: int) -> pl.Series:
        if written is None or self._feed.symbol:
            return pl.repeat(self._named, count, dtype=pl.String, eager=True)
        return written

    def _check_instruments(
        self, symbols: pl.Series, overruled: pl.Series | None, chunk: Chunk, keep: pl.Series | None
    ) -> None:
        """Refuse to give one symbol to rows that the file itself tells apart."""
        marks = [
            _text(chunk.cells[at]).fill_null("")
            for at in self.layout.qualifiers
            if at not in self._parts.values()
        ]
        marks += [] if overruled is None else [overruled]
        if not marks:
            return
        frame = pl.DataFrame({str(at): column for at, column in enumerate([symbols, *marks])})
        frame = (frame if keep is None else frame.filter(keep)).drop_nulls()
        if all((column == column.first()).all() for column in frame):
            frame = frame.head(1)
        for symbol, *found in frame.unique(maintain_order=True).iter_rows():
            known = self._instruments.setdefault(symbol, tuple(found))
            if known != tuple(found):
                both = " and ".join(f'"{" ".join(names).strip()}"' for names in (known, found))
                raise ContentError(
                    f'it holds several instruments, such as {both}, which would all be stored as "{symbol}"',
                    remedy="Remove symbol from the feed in volhouse.toml, so that each row keeps its own"
                    if overruled is not None and known[-1:] != tuple(found[-1:])
                    else "Deliver a file for each, or set columns.symbol to a column that tells them apart",
                )


def _first(chunks: Generator[Chunk], rows: int = 4_000_000) -> Iterator[Chunk]:
    """As many chunks as may be held in memory at once."""
    with closing(chunks):
        for chunk in chunks:
            yield chunk
            if (rows := rows - len(chunk.lines)) <= 0:
                return


def _text(cells: pl.Series) -> pl.Series:
    """Trimmed text, null where empty."""
    cells = cells.cast(pl.String)
    distinct = cells.unique().drop_nulls()
    if ((distinct.str.strip_chars() == distinct) & (distinct != "") & ~distinct.str.starts_with('="')).all():
        return cells
    # ="007" is how a spreadsheet is told to keep leading zeros.
    return cells.str.strip_chars().str.replace(r'^="(.*)"$', "$1").replace("", None)
