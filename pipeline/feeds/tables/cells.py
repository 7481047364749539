"""Opens a file of any format as tables of cells, read in chunks. No type is ever inferred from text."""

import logging
import re
import tempfile
from collections.abc import Callable, Collection, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl
import pyarrow as pa

from ...batch import distinct
from ...errors import Setting
from ...settings.feed import Feed
from ...work import ahead
from ..content_errors import ContentError, EmptyTableError, NoTableError, example, in_member
from ..sources.containers import Member, Opener, damage_refused, members
from .chunk import SAMPLE, Chunk, Table, line_numbers
from .decoding import BlankLines, is_guessed
from .dialect import HEADING, MAX_COLUMNS
from .formatted_times import with_time_format
from .header_levels import paired_names
from .serial_dates import with_serial_dates
from .sheets.json_text import is_json, is_side_file, json_sheets
from .sheets.sheet import check_alike, data_sheets, merit, named_sheets
from .sheets.workbook import workbook_sheets
from .side_tables import is_notes, is_side_sheet
from .stacked import StackedTable
from .text_table import TextTable

logger = logging.getLogger("volhouse")

CHUNK_ROWS = 500_000
_TABLE_SUFFIXES = (".csv", ".tsv", ".parquet", ".arrow", ".feather", ".jsonl", ".ndjson")
_PACKED_SUFFIXES = (".gz", ".zst", ".bz2", ".xz")


class ColumnarTable:
    """Parquet or Arrow, whose columns keep the types they were stored with."""

    def __init__(self, member: Member) -> None:
        self.member = member
        with self._open(None, SAMPLE) as (schema, batches):
            self._stored, self.levels = tuple(schema.names), paired_names(schema.names)
            self.names = self.levels.names if self.levels else self._stored
            if len(self.names) > MAX_COLUMNS:
                raise ContentError(f"it has more than {MAX_COLUMNS:,} columns", remedy="Export fewer")
            first = next((batch for batch in batches if batch.num_rows), None)
        if first is None:
            raise EmptyTableError("it is empty: it has columns but no rows")
        self._first = first.slice(0, SAMPLE)

    def sample(self, position: int) -> pl.Series:
        """A column's first cells."""
        return _series(self._first.column(position))

    def chunks(
        self, positions: Collection[int], types: dict[int, pl.DataType] | None = None
    ) -> Generator[Chunk]:
        """The columns at `positions`. `types` is for text, and has no effect here."""
        row = 1
        by_name = len(set(self._stored)) == len(self._stored)
        names = [self._stored[at] for at in positions] if by_name else None
        with self._open(names, CHUNK_ROWS) as (_, stored), closing(ahead(each for each in stored)) as batches:
            for batch in batches:
                for start in range(0, batch.num_rows, CHUNK_ROWS):
                    part = batch.slice(start, CHUNK_ROWS)
                    cells = {
                        at: _series(part.column(self._stored[at] if by_name else at)) for at in positions
                    }
                    yield Chunk(cells, line_numbers(row, part.num_rows), [], _row_quoter(cells, row))
                    row += part.num_rows

    @contextmanager
    def _open(self, columns: list[str] | None, rows: int) -> Iterator[tuple[Any, Iterator[Any]]]:
        with self.member.open() as file, damage_refused():
            try:
                if self.member.format == "parquet":
                    from pyarrow.parquet import ParquetFile  # slow to import, and most feeds are text

                    parquet = ParquetFile(
                        file, pre_buffer=False, buffer_size=1 << 20, page_checksum_verification=True
                    )
                    yield parquet.schema_arrow, parquet.iter_batches(rows, columns=columns, use_threads=False)
                elif self.member.format == "arrow":
                    arrow = pa.ipc.open_file(file)
                    yield arrow.schema, map(arrow.get_batch, range(arrow.num_record_batches))
                else:
                    stream = pa.ipc.open_stream(file)
                    yield stream.schema, iter(stream)
            except UnicodeError:
                raise ContentError("it is corrupt: the names of its columns are damaged") from None


def open_tables(opener: Opener, size: int, feed: Feed, *, as_stored: bool = False) -> Iterator[Table]:
    """The tables in a stored file of `size` bytes, each valid until the next is asked for.

    An archive's notes and empty members are skipped, but not a data file that holds something else.
    With `as_stored`, tickers stay side by side, and a workbook's sheets may differ in their columns.
    """
    found, blank = False, BlankLines()
    for member in members(opener, size):
        with ExitStack() as stack:
            with in_member(member.name):
                try:
                    tables = _tables(member, feed, stack, as_stored)
                except NoTableError as error:
                    if member.name and (isinstance(error, EmptyTableError) or is_notes(member.name)):
                        continue
                    name = member.name.lower()
                    packed = name.endswith(_PACKED_SUFFIXES)
                    if not member.name or name.endswith(_TABLE_SUFFIXES) or (packed and feed.kind != "daily"):
                        raise
                    if packed:  # for compatibility, a daily feed loads the rest of such an archive
                        logger.warning('An archive\'s member "%s" is skipped: %s.', member.name, error.cause)
                    continue
            for table in tables:
                with in_member(table.member.name):
                    shown = table if as_stored else _stacked(table, feed)
                    shown = with_time_format(
                        shown, feed, typed=table.member is not member or member.format != "text"
                    )
                    shown = with_serial_dates(shown, feed)
                found = True
                yield shown
                blank.add(table.blank_lines if isinstance(table, TextTable) else 0)
    if not found:
        raise NoTableError("it holds no file of data")


def _tables(
    member: Member, feed: Feed, stack: ExitStack, as_stored: bool
) -> Sequence[TextTable | ColumnarTable]:
    """A member's tables. Those that are turned into text lie in a folder that `stack` removes."""
    if member.format not in ("text", "workbook"):
        return [ColumnarTable(member)]
    if is_side_file(member, feed):
        return []
    if member.format == "text" and not is_json(member, feed.encoding):
        table = TextTable(member, feed.separator, feed.encoding)
        if not (as_stored or feed.columns or feed.format):
            _check_encoding(table, feed)
        return [table]
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="volhouse-")))
    if member.format == "workbook":
        sheets = workbook_sheets(member, folder, feed.decimal or ".")
    else:
        sheets = json_sheets(member, folder, feed)
    if feed.sheet and any(sheet.name for sheet in sheets):
        sheets = [replace(sheet, hidden=False) for sheet in named_sheets(sheets, feed.sheet)]
    if len(sheets) > 1 or not member.alone:
        merits = []
        for sheet in sheets:
            with in_member(sheet.member(member, named=True).name), suppress(NoTableError):
                table = TextTable(sheet.member(member, named=False), sheet=sheet)
                merits.append((sheet, merit(sheet, table.names, table.first_rows)))
        sheets = data_sheets(merits, member.alone)
    tables = [TextTable(sheet.member(member, named=len(sheets) > 1), sheet=sheet) for sheet in sheets]
    if not as_stored:
        pairs = list(zip(sheets, tables, strict=True))
        if len(pairs) > 1 and not feed.sheet:
            priced = {table.names for sheet, table in pairs if not is_side_sheet(table, sheet.name, feed)}
            pairs = [(sheet, table) for sheet, table in pairs if table.names in priced] or pairs
        check_alike([(sheet, table.names) for sheet, table in pairs])
        tables = [table for _, table in pairs]
    return tables


def _check_encoding(table: TextTable, feed: Feed) -> None:
    """Refuse a header that is in another script than the code page that was guessed for it."""
    names = [name for name in table.names if name]
    foreign = sum(not re.search("[A-Za-z]{3}", name) and not name.isascii() for name in names)
    if (
        2 * foreign > len(names)
        and not any(map(HEADING.search, names))
        and is_guessed(table.member, feed.encoding)
    ):
        raise ContentError(
            "its header is not in UTF-8, and does not tell its code page",
            setting=Setting(
                "encoding", '"gbk", "big5", "shift_jis", "euc_kr" or "cp1251", or the right one,'
            ),
        )


def _stacked(table: TextTable | ColumnarTable, feed: Feed) -> Table:
    """The table with its header's tickers as a column, unless the feed's settings pick or name one."""
    if table.levels is None or not (tickers := set(table.levels.tickers) - {""}):
        return table
    prices = [column for role, column in feed.columns.items() if role not in ("time", "date")]
    picked = any(isinstance(column, int) or column in table.names for column in prices)
    if picked if len(tickers) > 1 else "{symbol}" in feed.path or "symbol" in feed.columns:
        return table
    return StackedTable(table, table.levels)


def trimmed(cells: pl.Series) -> pl.Series:
    """Cells as text without blanks around it, null where empty."""
    return trimmed_and_distinct(cells)[0]


def trimmed_and_distinct(cells: pl.Series) -> tuple[pl.Series, pl.Series]:
    cells = cells.cast(pl.String)
    values = distinct(cells)
    if ((values.str.strip_chars() == values) & (values != "") & ~values.str.starts_with('="')).all():
        return cells, values
    # ="007" is how a spreadsheet is told to keep leading zeros.
    cells = cells.str.strip_chars().str.replace(r'^="(.*)"$', "$1").replace("", None)
    return cells, distinct(cells)


def _series(array: Any) -> pl.Series:
    """A stored column as numbers, times or text."""
    with damage_refused():
        array.validate(full=True)
    if pa.types.is_timestamp(array.type) and array.type.tz:  # polars knows fewer zones than Arrow allows
        array = array.view(pa.timestamp(array.type.unit, "UTC"))
    try:
        series = pl.Series(array)
        if series.dtype == pl.Duration:
            series = series.dt.total_nanoseconds().cast(pl.Time, strict=False)
        if series.dtype.is_integer() or series.dtype in (pl.Float64, pl.Datetime):
            return series
        # Through text, a Float32 of 100.1 stays 100.1.
        return series.dt.to_string("%T%.f") if series.dtype == pl.Time else series.cast(pl.String)
    except pl.exceptions.PolarsError:
        return pl.repeat(f"<{array.type}>", len(array), eager=True)


def _row_quoter(cells: dict[int, pl.Series], first: int) -> Callable[[int], str]:
    def quote(row: int) -> str:
        texts = (cells[at].slice(row - first, 1) for at in sorted(cells))
        shown = (cell.to_physical() if _out_of_range(cell) else cell for cell in texts)
        return example(row, ",".join(cell.cast(pl.String).item() or "" for cell in shown), "row")

    return quote


def _out_of_range(cell: pl.Series) -> bool:
    return cell.dtype == pl.Datetime and cell.dt.year().item() not in range(1, 10_000)
