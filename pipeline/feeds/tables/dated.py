"""Tables of dates and numbers, however they were saved: daily prices, corporate actions, returns."""

import logging
from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from ...settings.feed import Feed
from ...settings.values import TimeUnit
from ...units import DAY, HOUR
from ..content_errors import ContentError, NoSuchColumnError, in_member
from ..rejects import BAD_PRICE, BAD_TIME, WRONG_FIELDS, Faults, Rejects
from .cells import Chunk, Table, open_tables, trimmed
from .clock_changes import to_wall
from .columns import DAILY_DATES, find_column, only
from .footers import WithoutFooter
from .numbers import MISSING, find_decimal_mark, parse_numbers
from .serial_dates import with_serial_dates
from .timestamps import TimeParser, has_date, has_date_and_time

logger = logging.getLogger("volhouse")

FORMULA_ERROR = r"^\s*#[A-Za-z]"  # such as #N/A and #DIV/0!
_WEEKDAY = r"(?i)^[^0-9]+$|^[0-7]$"
_OFFSET = r"(?i)(\d:\d\d(?:[.,]\d+)?(?:\s*[ap]m)?)\s*(?:gmt|utc)?[-+]0*:?0*[1-9].*$"  # any but zero
_CAUSES = {
    WRONG_FIELDS: ("a row has too few or too many fields", "Give every row a field for each heading"),
    BAD_TIME: ("a date is missing or unreadable", "Write it as 2020-08-31"),
    BAD_PRICE: ("a number is unreadable", "Write it in digits, such as 0.82"),
}
_DETECTED = Feed(name="table", path="*", kind="daily")


@dataclass(frozen=True)
class Columns:
    """The columns to read: their positions from 0, under the names that they are to have."""

    date: int | None = None
    numbers: Mapping[str, int] = field(default_factory=dict)
    texts: Mapping[str, int] = field(default_factory=dict)
    date_unit: TimeUnit | None = None  # of dates that are counts, where no feed says it
    may_be_percent: bool = False  # numbers may end in %, which is dropped, or be a formula's error
    other_dates: Mapping[str, int] = field(default_factory=dict)  # whose cells may be empty


def date_column(table: Table) -> int | None:
    """The column under a date's heading, or else the one column that is written in dates."""
    for headings in DAILY_DATES:
        named = {find_column(table, "date", heading) for heading in headings.split()}
        # A column headed "day" may hold the day of the week.
        if found := sorted(at for at in named if at is not None and not _holds_weekdays(table, at)):
            return only(table, "date", found)
    found = [at for at in range(len(table.names)) if _written_in_dates(table.sample(at))]
    return only(table, "date", found) if found else None


def dated_rows(
    table: Table, columns: Columns, feed: Feed, rejects: Rejects, **unusable: pl.Expr
) -> Generator[pl.DataFrame]:
    """`line`, `date` if asked for, and then other dates, Float64 numbers and String texts, which may be null.

    Unreadable rows go to `rejects`, as do those for which an `unusable` holds, with its name as the reason.
    `feed` may give the decimal mark, the dates' order or unit, and their zone.
    """
    for at in columns.other_dates.values():  # whose headings need not be those of dates
        table = with_serial_dates(table, feed.model_copy(update={"columns": {"date": at + 1}}))
    mark = feed.decimal or find_decimal_mark(table, set(columns.numbers.values()))
    dates = None if columns.date is None else _Dates(table, columns.date, feed, columns.date_unit)
    others = {name: _Dates(table, at, feed, columns.date_unit) for name, at in columns.other_dates.items()}
    positions = {
        *columns.numbers.values(),
        *columns.texts.values(),
        *columns.other_dates.values(),
        columns.date,
    }
    with closing(table.chunks([at for at in positions if at is not None])) as chunks:
        for chunk in chunks:
            data = {"line": chunk.lines}
            faults: Faults = []
            if dates:
                data["date"] = dates.read(chunk)
                faults.append((BAD_TIME, data["date"].is_null()))
            for name, at in columns.other_dates.items():
                data[name] = others[name].read(chunk)
                filled = ~trimmed(chunk.cells[at]).str.to_lowercase().is_in([*MISSING, "nat"])
                faults.append((BAD_TIME, data[name].is_null() & filled.fill_null(False)))
            unreadable = pl.repeat(False, len(chunk.lines), eager=True)
            for name, at in columns.numbers.items():
                cells = chunk.cells[at]
                if columns.may_be_percent and cells.dtype == pl.String:
                    cells = cells.str.replace(rf"\s*%\s*(\)?)\s*$|{FORMULA_ERROR}.*", "${1}")
                # Only prices are quoted with fractions.
                data[name], failed = parse_numbers(cells, "." if name == "rv" and mark != "," else mark)
                unreadable = unreadable if failed is None else unreadable | failed
            rows = pl.DataFrame(data | {name: trimmed(chunk.cells[at]) for name, at in columns.texts.items()})
            faults += [(BAD_PRICE, unreadable), *((mask.name, mask) for mask in rows.select(**unusable))]
            keep = rejects.sift(chunk, faults)
            yield rows if keep is None else rows.filter(keep)
    if dates:
        dates.check_shift()


class _Dates:
    """Reads a column's dates as written, whatever time of day or offset follows them."""

    def __init__(self, table: Table, position: int, feed: Feed, unit: TimeUnit | None) -> None:
        self._position, self._zone = position, feed.timezone
        self._parser = TimeParser(
            lambda: (self._cells(chunk).unique(maintain_order=True) for chunk in table.chunks([position])),
            feed.date_order,
            feed.time_unit or unit,
        )
        self._saturday, self._sunday_evening = False, ""

    def read(self, chunk: Chunk) -> pl.Series:
        cells = self._cells(chunk)
        distinct = cells.drop_nulls().unique(maintain_order=True)
        if distinct.is_empty():
            return pl.repeat(None, len(cells), dtype=pl.Date, eager=True)
        stamps = self._parser.parse(distinct, chunk, by_row=cells)
        time = stamps.time
        if self._zone:  # an instant other than UTC's midnight falls on the date of the market's own clock
            local = to_wall(time, self._zone)
            time = time.zip_with(((time % DAY == 0) | stamps.naive).fill_null(True), local)
        dates = (time // DAY).cast(pl.Int32).cast(pl.Date)
        self._saturday |= bool((dates.dt.weekday() == 6).any())
        late = distinct.filter((dates.dt.weekday() == 7) & (time % DAY >= 12 * HOUR))
        if len(late) and not self._sunday_evening:
            self._sunday_evening = chunk.quote(chunk.lines.filter(cells.is_in(late.head(1).implode()))[0])
        return cells.replace_strict(distinct, dates, default=None, return_dtype=pl.Date)

    def check_shift(self) -> None:
        """Refuse dates that look a day early, as midnight in Tokyo or a London summer is in UTC."""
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


def read_dated(
    path: Path,
    choose: Callable[[Table], Columns],
    sheet: str | None = None,
    caution: Callable[[str], None] | None = None,
) -> pl.DataFrame:
    """A whole file, as `dated_rows`. An unreadable row raises `ContentError`, whose remedy needs no feed.

    Totals and notes under a table are left out, with a word to `caution` or else to the log. If `choose`
    raises `NoSuchColumnError` for only some of the file's tables, those are passed over.
    """
    frames, rejects, lacking = [], Rejects(max_share=0), None
    feed = _DETECTED.model_copy(update={"sheet": sheet})
    for table in open_tables(lambda: path.open("rb"), path.stat().st_size, feed, as_stored=True):
        with in_member(table.member.name):
            try:
                columns = choose(table)
            except NoSuchColumnError as error:
                lacking = lacking or error
                continue
            body = WithoutFooter(table, columns.date, columns.numbers.values())
            with closing(dated_rows(body, columns, feed, rejects)) as stream:
                for rows in stream:
                    if dropped := rejects.dropped():
                        cause, remedy = _CAUSES[dropped[0].reason]
                        raise ContentError(f"{cause} ({dropped[0].examples[0]})", remedy=remedy)
                    frames.append(rows)
        for line in body.footer:
            (caution or logger.warning)(f"{path}: a total or a note is left out ({line})")
    if lacking and not frames:
        raise lacking
    return pl.concat(frames, how="diagonal")


def _holds_weekdays(table: Table, at: int) -> bool:
    text = table.sample(at).cast(pl.String).drop_nulls().str.strip_chars()
    return "day" in table.names[at].lower() and len(text) > 0 and bool(text.str.contains(_WEEKDAY).all())


def _written_in_dates(sample: pl.Series) -> bool:
    """Whether cells are dates. Stricter than `has_date`, since they may be volumes, or prices like 10.5."""
    if sample.dtype == pl.Datetime:
        return True
    text = sample.cast(pl.String).drop_nulls().str.strip_chars()
    compact = text.str.contains(r"^(19|20)\d\d(0[1-9]|1[012])[0-3]\d$")
    numbers = text.str.contains(r"^[-+]?(\d*[.,]?\d*|[\d,]*\.\d*|[\d.]*,\d*)$") & ~compact
    return 2 * numbers.sum() < len(text) and (has_date(text) or has_date_and_time(text, epochs=False))
