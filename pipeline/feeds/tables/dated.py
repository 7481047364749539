"""Tables of dates and numbers, however they were saved: daily prices, corporate actions, returns."""

import re
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from ...settings.feed import DecimalMark, Feed
from ...units import DAY, HOUR
from ..faults import ContentError, NoTableError
from ..rejects import BAD_PRICE, BAD_TIME, WRONG_FIELDS
from ..sources.containers import Opener, members
from .cells import Chunk, Table, open_table
from .numbers import decimal_mark, parse_numbers
from .times import DateOrderError, TimeParser, has_date, has_date_and_time

_DATES = (
    "date day tradedate tradingday tradingdate dt",
    "datetime timestamp time ts gmttime localtime opentime tsevent windowstart",
)
SYMBOLS = "symbol ticker sym ric instrument pair security"
_DATA_SUFFIXES = (".csv", ".tsv", ".parquet", ".arrow", ".feather")
_OFFSET = r"(?i)(\d:\d\d(?:[.,]\d+)?(?:\s*[ap]m)?)\s*(?:gmt|utc)?[-+]0*:?0*[1-9].*$"  # any but zero
_CAUSES = {
    WRONG_FIELDS: ("a row has too few or too many fields", "Give every row a field for each heading"),
    BAD_TIME: ("a date is missing or unreadable", "Write it as 2020-08-31"),
    BAD_PRICE: ("a number is unreadable", "Write it in digits, such as 0.82"),
}
_DETECTED = Feed(name="table", path="*")


@dataclass(frozen=True)
class Columns:
    """The columns to read: their positions from 0, under the names that they are to have."""

    date: int | None = None
    numbers: Mapping[str, int] = field(default_factory=dict)
    texts: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Rows:
    """Consecutive rows."""

    frame: pl.DataFrame  # the readable ones: `line`, `date` if asked for, and the named columns
    faults: dict[str, list[int]]  # the lines of the others, by reason
    quote: Callable[[int], str]  # a line as an example for a message


class DatedTable:
    """One table, of which `feed` may tell the decimal mark, the dates' order or unit, and their zone."""

    def __init__(self, table: Table, feed: Feed, member: str = "") -> None:
        self.table, self.member, self._feed = table, member, feed
        self.names = table.names

    def find(self, role: str, *headings: str) -> int | None:
        """The column under one of the first `headings` that any has. Each lists equals, between blanks."""
        keys = [{heading_key(name), heading_key(re.sub(r"[(\[].*[)\]]", "", name))} for name in self.names]
        for equals in headings:
            if found := [at for at, key in enumerate(keys) if key & set(equals.split())]:
                return self._only(role, found)
        return None

    def position(self, role: str, column: str | int) -> int:
        """The column that a user named, or counted from 1."""
        if isinstance(column, int):
            found = [column - 1] if 1 <= column <= len(self.names) else []
        else:
            found = [at for at, name in enumerate(self.names) if name == column]
            key = heading_key(column)
            found = found or [at for at, name in enumerate(self.names) if name and heading_key(name) == key]
        if not found:
            raise ContentError(
                f'it has no column "{column}" for {role}: {self.listed()}', remedy="Name one of its columns"
            )
        return self._only(role, found)

    def date_column(self) -> int | None:
        """By its heading, or else the one column that is written in dates."""
        if (at := self.find("date", *_DATES)) is not None:
            return at
        found = [at for at in range(len(self.names)) if _written_in_dates(self.table.sample(at))]
        return self._only("date", found) if found else None

    def listed(self) -> str:
        if not any(self.names):
            return f"it has {len(self.names)} columns and no header"
        return "its columns are " + ", ".join(f'"{name[:40]}"' for name in self.names[:30])

    def rows(self, columns: Columns) -> Generator[Rows]:
        """Dates are Date and never null; numbers are Float64 and texts String, both null where empty."""
        mark = self._feed.decimal or self._decimal_mark(set(columns.numbers.values()))
        dates = None if columns.date is None else _Dates(self.table, columns.date, self._feed)
        positions = {*columns.numbers.values(), *columns.texts.values(), columns.date}
        with closing(self.table.chunks([at for at in positions if at is not None])) as chunks:
            for chunk in chunks:
                data = {"line": chunk.lines}
                undated = unreadable = pl.repeat(False, len(chunk.lines), eager=True)
                if dates:
                    data["date"] = dates.read(chunk)
                    undated = data["date"].is_null()
                for name, at in columns.numbers.items():
                    data[name], failed = parse_numbers(chunk.cells[at], mark)
                    unreadable = unreadable if failed is None else unreadable | failed
                for name, at in columns.texts.items():
                    text = chunk.cells[at].cast(pl.String).str.strip_chars()
                    data[name] = text.str.replace(r'^="(.*)"$', "$1").replace("", None)
                faults = {
                    WRONG_FIELDS: chunk.misshapen,
                    BAD_TIME: chunk.lines.filter(undated).to_list(),
                    BAD_PRICE: chunk.lines.filter(unreadable & ~undated).to_list(),
                }
                yield Rows(pl.DataFrame(data).filter(~(undated | unreadable)), faults, chunk.quote)
        if dates:
            dates.check_shift()

    def _only(self, role: str, found: list[int]) -> int:
        if len(found) > 1:
            either = " or ".join(f'"{self.names[at]}" (column {at + 1})' for at in found[:5])
            raise ContentError(
                f"its {role} could be {either}",
                remedy="Keep one of those columns",
                setting=f"columns = {{ {role} = {found[0] + 1} }}, or the other,",
            )
        return found[0]

    def _decimal_mark(self, positions: set[int]) -> DecimalMark:
        """From the first rows, else from the whole table. Where nothing tells, `1.234` has decimals."""
        if not positions:
            return "."
        if mark := decimal_mark(self.table.sample(at) for at in positions):
            return mark
        doubtful = None
        with closing(self.table.chunks(positions)) as chunks:
            for chunk in chunks:
                if mark := decimal_mark(chunk.cells.values()):
                    return mark
                for cells in chunk.cells.values():
                    lines = chunk.lines.filter(cells.cast(pl.String).str.contains(r"\d,\d"))
                    doubtful = doubtful or (chunk.quote(lines[0]) if len(lines) else None)
        if doubtful:
            raise ContentError(
                f"the comma in its numbers could mark decimals or thousands ({doubtful})",
                remedy="Write every number with a decimal point",
                setting='decimal = "," for decimals, or decimal = "." for thousands,',
            )
        return "."


class _Dates:
    """A column's dates as written, whatever time of day or offset follows them."""

    def __init__(self, table: Table, position: int, feed: Feed) -> None:
        self._position, self._zone = position, feed.timezone
        self._parser = TimeParser(
            lambda: (self._cells(chunk).unique(maintain_order=True) for chunk in table.chunks([position])),
            feed.date_order,
            feed.time_unit,
        )
        self._saturday, self._sunday_evening = False, ""

    def read(self, chunk: Chunk) -> pl.Series:
        cells = self._cells(chunk)
        distinct = cells.drop_nulls().unique(maintain_order=True)
        if distinct.is_empty():
            return pl.repeat(None, len(cells), dtype=pl.Date, eager=True)
        try:
            stamps = self._parser.parse(distinct)
        except DateOrderError as error:
            lines = chunk.lines.filter(cells == error.text)
            place = chunk.quote(lines[0]) if len(lines) else f'"{error.text}"'
            raise ContentError(
                f"{error.cause} ({place})", remedy="Write its dates as 2020-08-31", setting=error.setting
            ) from None
        time = stamps.time
        if self._zone:  # an instant other than UTC's midnight falls on the date of the market's own clock
            zoned = time.cast(pl.Datetime("ns", "UTC")).dt.convert_time_zone(self._zone)
            local = zoned.dt.replace_time_zone(None).to_physical()
            time = time.zip_with(((time % DAY == 0) | stamps.naive).fill_null(True), local)
        dates = (time // DAY).cast(pl.Int32).cast(pl.Date)
        self._saturday |= bool((dates.dt.weekday() == 6).any())
        late = distinct.filter((dates.dt.weekday() == 7) & (time % DAY >= 12 * HOUR))
        if len(late) and not self._sunday_evening:
            self._sunday_evening = chunk.quote(chunk.lines.filter(cells.is_in(late.head(1).implode()))[0])
        return cells.replace_strict(distinct, dates, default=None, return_dtype=pl.Date)

    def check_shift(self) -> None:
        """Midnight in Tokyo, or in a London summer, is the day before in UTC."""
        if self._sunday_evening and not self._saturday:
            raise ContentError(
                f"its weeks start late on Sunday, so its dates may be a day early ({self._sunday_evening})",
                remedy="Write each row's trading day as a plain date. "
                "If its times are epochs or end in Z, the market's timezone in the feed may do",
            )

    def _cells(self, chunk: Chunk) -> pl.Series:
        cells = chunk.cells[self._position]
        if cells.dtype == pl.Datetime:
            return cells
        cells = cells.cast(pl.String).str.strip_chars()
        return cells.str.replace(_OFFSET, "$1") if cells.str.contains(":", literal=True).any() else cells


def heading_key(name: str) -> str:
    """A heading in lower case, without spaces and punctuation."""
    return re.sub(r"[\W_]", "", name.casefold())


def dated_tables(opener: Opener, size: int, feed: Feed = _DETECTED) -> Iterator[DatedTable]:
    """The tables in a stored file of `size` bytes, each valid until the next is asked for."""
    found = False
    for member in members(opener, size):
        try:
            table = open_table(member, feed.separator, feed.encoding)
        except NoTableError as error:
            if not member.name or (
                member.name.lower().endswith(_DATA_SUFFIXES) and "is empty" not in error.cause
            ):
                raise
            continue  # a note in an archive
        found = True
        yield DatedTable(table, feed, member.name)
    if not found:
        raise NoTableError("it holds no file of data")


def read_dated(path: Path, choose: Callable[[DatedTable], Columns]) -> pl.DataFrame:
    """A whole file, as `Rows.frame`. Any unreadable row raises `ContentError`, whose remedy needs no feed."""
    frames = []
    for table in dated_tables(lambda: path.open("rb"), path.stat().st_size):
        with closing(table.rows(choose(table))) as stream:
            for rows in stream:
                if faults := [(lines[0], reason) for reason, lines in rows.faults.items() if lines]:
                    line, reason = min(faults)
                    cause, remedy = _CAUSES[reason]
                    raise ContentError(f"{cause} ({rows.quote(line)})", remedy=remedy)
                frames.append(rows.frame)
    return pl.concat(frames, how="diagonal")


def _written_in_dates(sample: pl.Series) -> bool:
    """Stricter than `has_date`, since under no heading a volume of 20240102 or a price of 10.5 may be met."""
    if sample.dtype == pl.Datetime:
        return True
    text = sample.cast(pl.String).drop_nulls().str.strip_chars()
    compact = text.str.contains(r"^(19|20)\d\d(0[1-9]|1[012])[0-3]\d$")
    numbers = text.str.contains(r"^[-+]?(\d*[.,]?\d*|[\d,]*\.\d*|[\d.]*,\d*)$") & ~compact
    return 2 * numbers.sum() < len(text) and (has_date(text) or has_date_and_time(text, epochs=False))
