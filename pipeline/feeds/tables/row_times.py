"""Gives each tick or bar its UTC time, from the date and time columns, the zone and the rows' order."""

from collections.abc import Callable, Iterator
from datetime import date
from functools import cached_property

import polars as pl

from ...settings.feed import Feed
from ...units import DAY, SECOND
from ..content_errors import NEEDS_TIMEZONE, ContentError
from ..rejects import REPEATED_HOUR, SKIPPED_HOUR, Faults
from .cells import Chunk
from .clock_changes import Readings, abbreviations, second_passes, to_utc, zone_names
from .layout import MIDNIGHT, PLACEHOLDER_DAY, Layout
from .timestamps import Stamps, TimeParser, since_midnight


class Clock:
    """Reads one table's times. `survey` rereads the table where a chunk alone is ambiguous."""

    def __init__(
        self, layout: Layout, feed: Feed, day: date | None, survey: Callable[[], Iterator[Chunk]]
    ) -> None:
        self._layout, self._feed, self._day, self._survey = layout, feed, day, survey
        unit = None if layout.time_of_day else feed.time_unit
        self._parser = TimeParser(lambda: map(self._cells, survey()), feed.date_order, unit)

    def times(self, chunk: Chunk) -> tuple[pl.Series, Faults]:
        """Each row's UTC time, null where unreadable or where a change of clocks leaves it uncertain."""
        stamps = self._stamps(chunk)
        readings = self._readings(stamps, chunk)
        if readings.second is None:
            return readings.first, []
        skipped = readings.first.is_null() & stamps.time.is_not_null()
        repeated = (readings.first != readings.second).fill_null(False)
        if not repeated.any():
            return readings.first, [(SKIPPED_HOUR, skipped)]
        passes = self._passes
        second = chunk.lines.replace_strict(
            passes["line"], passes["second"], default=None, return_dtype=pl.Boolean
        )
        unplaced = repeated & second.is_null()
        utc = readings.second.zip_with(second.fill_null(False), readings.first)
        return utc.set(unplaced, None), [(SKIPPED_HOUR, skipped), (REPEATED_HOUR, unplaced)]

    def _cells(self, chunk: Chunk) -> pl.Series:
        """The text to parse: whole timestamps, or dates alone where the time is a count from midnight."""
        columns = self._layout.columns
        time = chunk.cells[columns["time"]]
        if not self._layout.time_of_day:
            return time
        if "date" in columns:
            day = chunk.cells[columns["date"]].cast(pl.String).str.strip_chars()
            day = day.str.replace(MIDNIGHT, "")
        else:
            day = pl.repeat(str(self._day), len(time), eager=True)
        if self._feed.time_unit:
            return day
        time = time.cast(pl.String).str.strip_chars()
        if time.head(20).str.contains(PLACEHOLDER_DAY).any():
            time = time.str.replace(PLACEHOLDER_DAY, "")
        if not time.str.contains(":", literal=True).any():
            time = self._padded(time)
        return day + " " + time.set(time.fill_null("") == "", "?")

    def _padded(self, time: pl.Series) -> pl.Series:
        """Times in bare digits, with the leading zeros that a number loses."""
        digits = _leading_digits(time)
        if digits.n_unique() == 1 and time.str.starts_with("0").any():
            return time
        # Five or eight digits may as well count seconds or milliseconds from midnight, and stay unreadable.
        if self._widest_time not in (4, 6, 9, 12, 15):
            return time
        return time.str.zfill(time.str.len_bytes() + (self._widest_time - digits.cast(pl.Int64)).clip(0))

    @cached_property
    def _widest_time(self) -> int:
        """The most digits in any time of the table, which tells whether 1005 is 10:05 or 00:10:05."""
        columns = (chunk.cells[self._layout.columns["time"]].cast(pl.String) for chunk in self._survey())
        return max(
            max(_leading_digits(time.str.strip_chars()).unique().drop_nulls(), default=0) for time in columns
        )

    def _stamps(self, chunk: Chunk) -> Stamps:
        if (since := self._since_midnight(chunk)) is not None and self._day:
            return Stamps(since + (self._day - date(1970, 1, 1)).days * DAY, naive=True)
        cells = self._cells(chunk)
        stamps = self._parser.parse(cells, chunk, by_row=cells)
        if self._layout.time_of_day and (unit := self._feed.time_unit):
            return Stamps(
                stamps.time + since_midnight(chunk.cells[self._layout.columns["time"]], unit), naive=True
            )
        return stamps

    def _since_midnight(self, chunk: Chunk) -> pl.Series | None:
        """Times in a file of one day, by arithmetic: counts, or TAQ's HHMMSS and nine more digits."""
        if not self._layout.time_of_day or "date" in self._layout.columns:
            return None
        cells = chunk.cells[self._layout.columns["time"]]
        if unit := self._feed.time_unit:
            return since_midnight(cells, unit)
        if cells.dtype != pl.String or not (cells.str.len_bytes() == 15).all():
            return None
        packed = cells.cast(pl.Int64, strict=False)
        clock = packed // SECOND
        hour, minute, second = clock // 10_000, clock // 100 % 100, clock % 100
        if packed.has_nulls() or not (hour.is_between(0, 23) & (minute < 60) & (second < 60)).all():
            return None
        return ((hour * 60 + minute) * 60 + second) * SECOND + packed % SECOND

    def _readings(self, stamps: Stamps, chunk: Chunk) -> Readings:
        if stamps.naive is False:
            return Readings(stamps.time, None)
        zone = self._feed.timezone
        if stamps.naive is True and zone:
            return to_utc(stamps.time, zone)
        naive = stamps.time.is_not_null() & stamps.naive
        names = pl.repeat("", len(naive), eager=True) if stamps.zones is None else stamps.zones.fill_null("")
        first, second, near_change = stamps.time.clone(), stamps.time.clone(), False
        for name in names.filter(naive).unique(maintain_order=True):
            at = (naive & (names == name)).arg_true()
            if "/" in name and name in zone_names():
                found = to_utc(stamps.time.gather(at), name)
            elif zone and (not name or name.upper() in abbreviations(zone)):
                found = to_utc(stamps.time.gather(at), zone)
            else:
                cause = f'name the zone "{name}", which is not the feed\'s' if name else "carry no time zone"
                place = chunk.quote(chunk.lines[at[0]])
                raise ContentError(f"its timestamps {cause} ({place})", setting=NEEDS_TIMEZONE)
            first.scatter(at, found.first)
            second.scatter(at, found.first if found.second is None else found.second)
            near_change |= found.second is not None
        return Readings(first, second if near_change else None)

    @cached_property
    def _passes(self) -> pl.DataFrame:
        """Whether each row of a repeated hour is in its second pass, where the table's order tells."""
        symbol_at, repeated = self._layout.columns.get("symbol"), []
        steps = {True: [0, 0], False: [0, 0]}  # forward and back: within repeated hours, and elsewhere
        for chunk in self._survey():
            readings = self._readings(self._stamps(chunk), chunk)
            rows = pl.DataFrame({"line": chunk.lines, "first": readings.first}).with_columns(
                symbol=pl.lit("")
                if symbol_at is None
                else chunk.cells[symbol_at].cast(pl.String).str.strip_chars(),
                twice=pl.lit(False) if readings.second is None else readings.first != readings.second,
            )
            repeated.append(rows.filter("twice"))
            for twice, counts in steps.items():
                step = rows.filter(twice=twice).select(pl.col("first").diff().over("symbol")).to_series()
                counts[0] += int((step > 0).sum())
                counts[1] += int((step < 0).sum())
        forward, back = steps[False] if any(steps[False]) else steps[True]
        ordered = forward != back and min(forward, back) <= max(1, 0.05 * (forward + back))
        passes = second_passes(pl.concat(repeated), forward > back, distinct=self._layout.kind == "bars")
        # Tickers that stand side by side share their lines.
        return passes.unique("line") if ordered else passes.clear()


def _leading_digits(text: pl.Series) -> pl.Series:
    return text.str.extract(r"^([0-9]+)").str.len_bytes()
