"""Timestamps and dates in their usual spellings, as nanoseconds since 1970."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import polars as pl
import pyarrow as pa

from ...errors import Setting
from ...settings.values import UNITS, DateOrder, TimeUnit
from ...units import DAY, SECOND
from ..content_errors import ContentError
from .chunk import Chunk
from .formatted_times import MONTHS

#: From 1980 to 2100, a count's size gives its unit, and `202401020930` is no count.
_EPOCH_SECONDS = (315_532_800, 4_102_444_800)
_YEARS = (1800, 2200)
_RANGE = (-170 * 365 * DAY, 231 * 365 * DAY)
EXCEL_1970 = 25_569
SERIAL_DECIMALS = 5  # which a spreadsheet saves of a date that has lost its format
_FIRST_SERIAL = 10_000 * 86_400_000  # in milliseconds; a smaller number is rather a time of day or a count

_DATE = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?"
    r"(?:(?<compact>[12]\d{7})|(?<a>\d{4}|\d\d?|[a-z]{3,9})(?:st|nd|rd|th)?(?:[-/.\s年년]+|(?<tight>[a-z]{3}))"
    r"(?:(?<b>\d\d?|[a-z]{3,9})(?:st|nd|rd|th)?[-/.,\s月월]+)?(?<c>\d{4}|\d\d?)[日일]?)"
)
_CLOCK = (
    r"(?:(?<hour>\d\d?)[:.](?<minute>\d\d)(?:[:.](?<second>\d\d)(?:[.,:](?<fraction>\d+))?)?"
    r"|(?<digits>\d{6}|\d{4})(?:[.,\s]?(?<digits_fraction>\d{3}|\d{6,9})|[.,](?<short_fraction>\d+))?)"
    r"\s*(?:(?<half>[ap])\.?m\.?)?"
)
_HOUR_ALONE = r"(?<lone_hour>\d\d?)[-\s]?(?<lone_half>[ap])\.?m\.?"
_ZONE = (
    r"(?:(?<utc>z|utc|gmt)?\s*(?:(?<sign>[-+])(?<hours>\d\d?):?(?<minutes>\d\d)?(?:\s*\[.*\]|\s+[a-z]{3,4})?)?"
    r"|(?<zone>[a-z]{2,5}|[a-z]+/[a-z_/]+))"
)
_TIME = rf"(?:(?:,?\s+(?:at\s+)?|[-t_:d])?{_CLOCK}|,?\s+(?:at\s+)?{_HOUR_ALONE})"
_STAMP = rf"(?i)^{_DATE}(?:{_TIME}\s*{_ZONE})?$".replace(r"\d", "[0-9]")
_SHOWS_TIME = r"(?i)\d:\d\d|\d[\sT_-]\d{6}|\d{8}.\d{4}|\s\d+\.\d\d|\d[-\s]?[ap]\.?m\b"
_REGULAR = re.compile(
    r"(?:\d{4}(?P<iso>[-/.]?)\d\d(?P=iso)\d\d|\d\d(?P<local>[-/.])\d\d(?P=local)\d{4})"
    r"(?P<gap>[ T])\d\d?:\d\d(?P<seconds>:\d\d(?P<fraction>\.\d{1,9})?)?(?P<zone>Z|[-+]\d\d:\d\d)?"
)


@dataclass(frozen=True)
class Stamps:
    """Times as written: UTC where the text says so, and otherwise by some wall clock."""

    time: pl.Series  # Int64, null where unreadable
    naive: pl.Series | bool  # which rows, or whether all, are wall-clock times
    zones: pl.Series | None = None  # a zone's name after a naive time, such as "EST" or "Europe/Paris"


class TimeParser:
    """Reads one column's times, chunk by chunk.

    `whole_column` reads that column afresh. It is called only if day and month need other rows to tell.
    """

    def __init__(
        self,
        whole_column: Callable[[], Iterable[pl.Series]],
        order: DateOrder | None = None,
        unit: TimeUnit | None = None,
    ) -> None:
        self._whole_column = whole_column
        self._order: DateOrder | None = order
        self._unit: TimeUnit | None = unit
        self._told = order is not None

    def parse(self, cells: pl.Series, chunk: Chunk, by_row: pl.Series) -> Stamps:
        """The times of `cells`, which are all or some of `by_row`, the column's cells in `chunk`."""
        try:
            return self._parse(cells)
        except _DateOrderError as error:
            cause, text = error.args
            lines = chunk.lines.filter(by_row.cast(pl.String).str.strip_chars() == text)
            place = chunk.quote(lines[0]) if len(lines) else f'"{text}"'
            raise ContentError(
                f"{cause} ({place})",
                remedy="Write its dates as 2020-08-31",
                setting=Setting("date_order", '"dmy" (day first), "mdy" (month first) or "ymd"'),
            ) from None

    def _parse(self, cells: pl.Series) -> Stamps:
        if isinstance(cells.dtype, pl.Datetime):
            return Stamps(_nanoseconds(cells), naive=cells.dtype.time_zone is None)
        if self._unit:
            return Stamps(parse_counts(cells, self._unit), naive=self._unit == "excel")
        quick = self._regular(cells) if cells.dtype == pl.String else Stamps(_epochs(cells), naive=False)
        if quick.time.null_count() == cells.null_count():
            return quick
        at = (quick.time.is_null() & cells.is_not_null()).arg_true()
        rest = self._spelled(cells.gather(at).cast(pl.String).str.strip_chars())
        naive = pl.repeat(bool(quick.naive), len(cells), eager=True).scatter(at, rest["naive"])
        zones = None
        if rest["zone"].count():
            zones = pl.repeat(None, len(cells), dtype=pl.String, eager=True).scatter(at, rest["zone"])
        return Stamps(quick.time.scatter(at, rest["time"]), naive, zones)

    def _regular(self, cells: pl.Series) -> Stamps:
        """Parse the cells that look like the first with a fixed format, which is several times faster."""
        first = next((cell for cell in cells.head(20) if cell and cell[0].isdigit()), "")
        if re.fullmatch(r"\d{9,19}(\.\d*)?", first):
            return Stamps(_epochs(cells), naive=False)
        if re.search(r":\d\d,\d", first):
            first, cells = first.replace(",", "."), cells.str.replace(",", ".", literal=True)
        match = _REGULAR.fullmatch(first)
        if match and match["iso"] == "-" and (time := _iso(cells, zoned=bool(match["zone"]))) is not None:
            return Stamps(time, naive=not match["zone"])
        if match and match["local"] and self._order is None:
            self._spelled(cells.head(20))
        if not match or (match["local"] and self._order not in ("dmy", "mdy")):
            return Stamps(pl.repeat(None, len(cells), dtype=pl.Int64, eager=True), naive=False)
        fields = ("%Y", "%m", "%d") if not match["local"] else [f"%{c}" for c in f"{self._order}"[:2] + "Y"]
        start = (match["local"] or match["iso"]).join(fields) + match["gap"] + "%H:%M"
        zone = {None: "", "Z": "Z"}.get(match["zone"], "%:z")
        digits = len(match["fraction"] or ".") - 1
        fraction = f"%.{digits}f" if digits in (3, 6, 9) else "%.f" if digits else ""
        time = _strptime(cells, start + (f":%S{fraction}" if match["seconds"] else "") + zone, digits)
        if time.null_count() > cells.null_count():  # many writers leave out a fraction's trailing zeros
            at = time.is_null().arg_true()
            time = time.scatter(at, _strptime(cells.gather(at), f"{start}:%S%.f{zone}", 9))
        return Stamps(time, naive=not zone)

    def _spelled(self, text: pl.Series) -> pl.DataFrame:
        parts = _parts(text)
        if self._order is None and (loose := parts.filter("loose")).height:
            dates = _loose_dates(loose)
            if len(_possible_orders(dates)) > 1:
                columns = (column.cast(pl.String).str.strip_chars() for column in self._whole_column())
                dates = pl.concat([_loose_dates(_parts(column).filter("loose")) for column in columns])
            self._order = _settle(dates.unique(["a", "b", "c"], maintain_order=True))
        if self._order and not self._told:
            _settle(_loose_dates(parts.filter("loose")), self._order)
        part = {name: _integer(name) for name in ("hour", "minute", "second", "hours", "minutes")}
        packed = pl.col("digits").str.pad_end(6, "0").cast(pl.Int64)
        hour = pl.coalesce(part["hour"], _integer("lone_hour"), packed // 10_000, 0)
        minute = pl.coalesce(part["minute"], packed // 100 % 100, 0)
        second = pl.coalesce(part["second"], packed % 100, 0)
        fraction = _billionths(pl.coalesce("fraction", "digits_fraction", "short_fraction"))
        half = pl.coalesce("half", "lone_half").str.to_lowercase()
        valid = (minute < 60) & (second <= 60) & (half.is_null() | (hour <= 12))
        valid &= (hour < 24) | ((hour == 24) & (minute + second + fraction == 0))
        hour = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "p").cast(pl.Int64))
        offset = (part["hours"] * 60 + part["minutes"].fill_null(0)).fill_null(0)
        valid &= offset <= 14 * 60
        minutes = hour * 60 + minute + pl.when(pl.col("sign") == "-").then(offset).otherwise(-offset)
        spelled = _days(self._order or "dmy") * DAY + (minutes * 60 + second) * SECOND + fraction
        epoch = pl.col("epoch")
        return parts.with_columns(epoch=_epochs(text)).select(
            "zone",
            time=pl.coalesce(epoch, pl.when(valid).then(spelled)),
            naive=epoch.is_null() & pl.col("utc").is_null() & pl.col("sign").is_null(),
        )


def parse_counts(cells: pl.Series, unit: TimeUnit) -> pl.Series:
    """Counts of a known unit, in nanoseconds."""
    if unit == "excel":
        offset = EXCEL_1970 * 86_400_000
        return (
            _within(_serial_milliseconds(cells), _FIRST_SERIAL, offset + _RANGE[1] // 10**6) - offset
        ) * 10**6
    return _scaled(
        cells, lambda whole: pl.when(whole.is_between(0, _RANGE[1] // UNITS[unit])).then(UNITS[unit])
    )


def since_midnight(cells: pl.Series, unit: TimeUnit) -> pl.Series:
    """Times of day that are counts of a unit or fractions of a day, in nanoseconds. Null beyond 24:00."""
    if unit == "excel":
        return _within(_serial_milliseconds(cells), 0, 86_400_000) * 10**6
    return _within(parse_counts(cells, unit), 0, DAY)


def _within(counts: pl.Series, low: int, high: int) -> pl.Series:
    return counts.set(~counts.is_between(low, high).fill_null(True), None)


def _serial_milliseconds(cells: pl.Series) -> pl.Series:
    """A spreadsheet's days in milliseconds, or in whole minutes or seconds if their decimals tell no more.

    Saved as text, 09:30 becomes 0.39583, which taken at its word is just before 09:30.
    """
    text = cells.cast(pl.String).str.strip_chars().str.replace(",", ".")
    seconds = text.cast(pl.Float64, strict=False) * 86_400
    decimals = text.str.extract(r"\.(\d*)").str.len_bytes().fill_null(0).cast(pl.Float64)
    least = SERIAL_DECIMALS if (decimals >= SERIAL_DECIMALS).any() else SERIAL_DECIMALS - 1
    rounding = 0.51 * 86_400 / 10.0 ** decimals.clip(least)
    for step in (60, 1):
        nearest = (seconds / step).round() * step
        seconds = nearest.zip_with(((seconds - nearest).abs() <= rounding).fill_null(False), seconds)
    return (seconds * 1000).round().cast(pl.Int64, strict=False)


def has_date(cells: pl.Series) -> bool:
    """Whether most of these cells name a day, in words or digits."""
    text = cells.cast(pl.String).drop_nulls().str.strip_chars()
    return bool(2 * text.str.contains(_STAMP).sum() > len(text))


def has_date_and_time(cells: pl.Series, epochs: bool = True) -> bool:
    """Whether any of these cells is a whole timestamp."""
    if cells.dtype == pl.Datetime:
        return True
    text = cells.cast(pl.String).drop_nulls().str.strip_chars()
    if len(text) and _REGULAR.fullmatch(text[0]):
        return True
    text = text.filter(~text.str.contains(r"^0\d{8,}$"))  # a padded time of day, and no epoch
    if text.str.contains(r"^\d{9,19}([.,]\d*)?$|^\d\.\d{9,}[eE]").any():
        compact = text.str.contains(r"^(19|20)\d\d(0\d|1[012])[0-3]\d\d{4}(\d\d|\d{5})?$").all()
        return epochs and bool(compact or _epochs(text).count())
    return bool((text.str.contains(_STAMP) & text.str.contains(_SHOWS_TIME)).any())


def _epochs(cells: pl.Series) -> pl.Series:
    def unit(whole: pl.Expr) -> pl.Expr:
        low, high = _EPOCH_SECONDS
        scales = (1, 10**3, 10**6, 10**9)
        return pl.coalesce(pl.when(whole.is_between(low * n, high * n)).then(SECOND // n) for n in scales)

    return _scaled(cells, unit)


def _scaled(cells: pl.Series, unit_of: Callable[[pl.Expr], pl.Expr]) -> pl.Series:
    """Counts times their unit. Text never passes through a float, which would lose its last digits."""
    if not cells.dtype.is_integer():
        cells = cells.cast(pl.String)
    cell = pl.col("cell")
    frame = cells.to_frame("cell").with_columns(
        whole=cell.cast(pl.Int64, strict=False), part=pl.lit(0, pl.Int64)
    )
    if cells.dtype == pl.String and frame["whole"].null_count() > cells.null_count():
        # An exponent is trusted only with ten digits: a spreadsheet's 1.70421E+12 has lost the time of day.
        long = cell.str.extract(r"^(\d\.\d{9,}[eE]\+?\d+)$").cast(pl.Float64, strict=False)
        text = pl.coalesce(long.cast(pl.Decimal(38, 6), strict=False).cast(pl.String), cell.str.strip_chars())
        pieces = text.str.extract_groups(r"^([0-9]+)(?:[.,]([0-9]*))?$").struct
        frame = frame.select(whole=pieces[0].cast(pl.Int64, strict=False), part=_billionths(pieces[1]))
    whole, unit = pl.col("whole"), pl.col("unit")
    frame = frame.with_columns(unit=unit_of(whole).cast(pl.Int64))
    return frame.select(whole * unit + pl.col("part") * unit // SECOND).to_series()


def _billionths(digits: pl.Expr) -> pl.Expr:
    return digits.str.slice(0, 9).str.pad_end(9, "0").cast(pl.Int64).fill_null(0)


def _integer(name: str) -> pl.Expr:
    return pl.col(name).cast(pl.Int64, strict=False)


def _iso(cells: pl.Series, zoned: bool) -> pl.Series | None:
    """The times, if every cell is ISO 8601. Arrow is much faster than polars, but fails on any other."""
    if (cells.str.len_bytes() < len("2024-01-02 09:30")).any():  # Arrow would take an hour alone
        return None
    try:
        times = cells.to_arrow().cast(pa.timestamp("ns", "UTC" if zoned else None))
    except pa.ArrowInvalid:
        return None
    return _nanoseconds(pl.Series(times))


def _strptime(cells: pl.Series, form: str, digits: int) -> pl.Series:
    unit = "ns" if digits > 6 else "us"
    if unit == "ns":  # polars would wrap a year that nanoseconds cannot hold round to another
        cells = cells.set(~cells.str.contains(r"^(\d\d[-/.]\d\d[-/.])?(1[89]|2[01])").fill_null(True), None)
    return _nanoseconds(cells.str.to_datetime(form, time_unit=unit, strict=False, cache=False))


def _nanoseconds(times: pl.Series) -> pl.Series:
    assert isinstance(times.dtype, pl.Datetime)
    counts, unit = times.to_physical(), UNITS[times.dtype.time_unit]
    low, high = (bound // unit for bound in _RANGE)
    extremes = (counts.min(), counts.max())
    if not all(isinstance(value, int) and low <= value <= high for value in extremes):
        counts = _within(counts, low, high)
    return counts * unit if unit > 1 else counts


def _parts(text: pl.Series) -> pl.DataFrame:
    """Each cell's fields. A date's are `a`, `b` and `c`: year, month and day, unless `loose` in order."""
    a, b, c, compact = pl.col("a"), pl.coalesce("b", "tight"), pl.col("c"), pl.col("compact")
    a_month, b_month = (x.str.to_lowercase().replace_strict(MONTHS, default=None) for x in (a, b))
    year_first = a.str.contains(r"^\d{4}$")
    return (
        text.str.extract_groups(_STAMP)
        .struct.unnest()
        .with_columns(
            text=text,
            a=pl.when(year_first | (a_month.is_null() & b_month.is_null()))
            .then(pl.coalesce(compact.str.slice(0, 4), a))
            .otherwise(c),
            b=pl.coalesce(compact.str.slice(4, 2), a_month, b_month, b),
            c=pl.when(a_month.is_not_null())
            .then(b)
            .when(b_month.is_not_null() & ~year_first)
            .then(a)
            .otherwise(pl.coalesce(compact.str.slice(6, 2), c)),
            loose=(~year_first & a_month.is_null() & b_month.is_null() & b.is_not_null()).fill_null(False),
        )
    )


def _days(order: DateOrder) -> pl.Expr:
    """Days since 1970, or null for a date that does not exist."""
    year, month, day = (
        pl.when("loose").then(_integer("abc"[order.index(field)])).otherwise(_integer(fixed))
        for field, fixed in zip("ymd", "abc", strict=True)
    )
    year = pl.when(year < 69).then(year + 2000).when(year < 100).then(year + 1900).otherwise(year)
    valid = year.is_between(*_YEARS) & month.is_between(1, 12) & day.is_between(1, 31)
    text = pl.when(valid).then(year * 10_000 + month * 100 + day).cast(pl.String)
    return text.str.to_date("%Y%m%d", strict=False).cast(pl.Int64)


def _loose_dates(parts: pl.DataFrame) -> pl.DataFrame:
    """The distinct dates, with the day that each order makes of them."""
    dates = parts.select("a", "b", "c", "loose", "text").unique(["a", "b", "c"], maintain_order=True)
    dates = dates.with_columns(dmy=_days("dmy"), mdy=_days("mdy"), ymd=_days("ymd"))
    return dates.filter(pl.coalesce("dmy", "mdy", "ymd").is_not_null())


def _possible_orders(dates: pl.DataFrame) -> list[DateOrder]:
    orders: list[DateOrder] = ["dmy", "mdy"]
    if dates["a"].n_unique() <= dates["c"].n_unique():  # a year never varies more than a day
        orders.append("ymd")
    return [order for order in orders if not dates[order].has_nulls()]


def _settle(dates: pl.DataFrame, settled: DateOrder | None = None) -> DateOrder | None:
    """The one order of day, month and year that fits all dates."""
    if dates.is_empty():
        return settled
    orders = _possible_orders(dates)
    if settled and not dates[settled].has_nulls():
        return settled
    if settled or not orders:
        odd = dates.filter(pl.col(settled or "dmy").is_null())["text"][0]
        raise _DateOrderError("some of its dates put the day first, and others the month", odd)
    if differing := [d for d in dates.iter_rows(named=True) if len({d[order] for order in orders}) > 1]:
        raise _DateOrderError(
            "no row tells the order of day, month and year in its dates", differing[0]["text"]
        )
    return orders[0]


class _DateOrderError(Exception):
    """Day and month cannot be told apart. Its arguments are the cause and a cell that shows it."""
