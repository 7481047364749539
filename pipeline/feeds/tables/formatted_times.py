"""Shows the times that a feed's `time_format` describes in ISO 8601, which every later step reads."""

import re
from functools import partial

import polars as pl

from ...errors import Setting
from ...settings.feed import Feed
from ...settings.time_format import expression, fields, pieces
from ..content_errors import ContentError
from .chunk import Converted, Table

_MONTH_NAMES = "january february march april may june july august september october november december"
MONTHS = {
    spelling: str(number)
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for spelling in (name, name[:3], name[:4])
}
_DATE_FIELDS = {"year", "month", "day", "ordinal", "weekday"}


def with_time_format(table: Table, feed: Feed, typed: bool) -> Table:
    """Apply the format to the column that fits it, or its date and its time to a column each.

    A table that is `typed`, such as a workbook's, may hold real times, which need no format.
    """
    if not feed.time_format:
        return table
    for formats in ([feed.time_format], _halves(feed.time_format)):
        found = {_column(table, form, feed): form for form in formats}
        places = {at: partial(as_iso, time_format=form) for at, form in found.items() if at is not None}
        if formats and len(places) == len(formats):
            return Converted(table, places)
    if typed:
        return table
    first = ",".join(str(table.sample(at).first() or "") for at in range(len(table.names)))
    raise ContentError(
        f'no column has times like "{feed.time_format}" (its first row: "{first[:120]}")',
        remedy="Correct the feed's time_format or columns in volhouse.toml",
    )


def as_iso(cells: pl.Series, time_format: str) -> pl.Series:
    """A date, a time of day or both, and "?" for a cell that does not fit, whatever else it might mean."""
    named = fields(time_format)

    def part(name: str, absent: str = "0") -> pl.Expr:
        return pl.col(name) if name in named else pl.lit(absent)

    def two(digits: pl.Expr) -> pl.Expr:
        return digits.cast(pl.String).str.zfill(2)

    spelled = []
    if "year" in named:
        year = pl.col("year").cast(pl.Int64)
        year = pl.when(year < 69).then(year + 2000).when(year < 100).then(year + 1900).otherwise(year)
        if "ordinal" in named:
            day = pl.format("{}-{}", year, "ordinal").str.to_date("%Y-%j", strict=False)
            spelled.append(day.cast(pl.String))
        else:
            month = pl.col("month").str.to_lowercase().replace(MONTHS)
            spelled.append(pl.format("{}-{}-{}", year, two(month), two(pl.col("day"))))
    if "hour" in named:
        hour = pl.col("hour").cast(pl.Int64)
        if "half" in named:
            hour = hour % 12 + 12 * pl.col("half").str.contains("^[pP]").cast(pl.Int64)
        clock = pl.format("{}:{}:{}", two(hour), two(part("minute")), two(part("second")))
        fraction = "." + pl.col("fraction") if "fraction" in named else pl.lit("")
        zone = part("zone", "").str.replace(r"^([a-zA-Z]{2})", " $1")
        spelled.append(clock + fraction + zone)
    parts = cells.cast(pl.String).str.strip_chars().str.extract_groups(expression(time_format))
    return parts.struct.unnest().select(pl.concat_str(spelled, separator=" ").fill_null("?")).to_series()


def _halves(time_format: str) -> list[str]:
    """The format's date and its time of day, if one follows the other."""
    parts = pieces(time_format)
    dates = [at for at, piece in enumerate(parts) if set(fields(piece)) & _DATE_FIELDS]
    times = [at for at, piece in enumerate(parts) if set(fields(piece)) - _DATE_FIELDS]
    if not dates or not times:
        return []
    first, second = sorted((dates, times))
    blanks = [at for at in range(first[-1], second[0]) if parts[at].isspace()]
    return ["".join(parts[: blanks[0]]), "".join(parts[blanks[-1] :])] if blanks else []


def _column(table: Table, time_format: str, feed: Feed) -> int | None:
    """The column whose first cells fit. A format of bare digits may fit prices too, so headings decide."""
    pattern = expression(time_format)

    def fits(at: int) -> bool:
        cells = table.sample(at).cast(pl.String).drop_nulls().str.strip_chars()
        return 2 * cells.str.contains(pattern).sum() > len(cells)

    found = [at for at in range(len(table.names)) if fits(at)]
    told = {str(column).casefold() for role, column in feed.columns.items() if role in ("time", "date")}
    if named := [at for at in found if {str(at + 1), table.names[at].casefold()} & told]:
        found = named
    elif headed := [at for at in found if re.search("time|date|day|^dt$|^ts$", table.names[at], re.I)]:
        found = headed
    if len(found) > 1:
        raise ContentError(
            f'its columns {found[0] + 1} and {found[1] + 1} both have times like "{time_format.strip()}"',
            setting=Setting("columns", f"{{ time = {found[0] + 1} }}, or the other,"),
        )
    return found[0] if found else None
