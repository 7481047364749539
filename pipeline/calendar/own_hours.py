"""An instrument's own hours, laid over its calendar's."""

import datetime as dt
from collections.abc import Iterator

import numpy as np
import polars as pl

from ..settings.instrument import Instrument, minutes_of
from ..units import DAY, HOUR, MINUTE
from .clock import EPOCH, Integers, instants, open_and_close, wall_clock

# Markets that open on Sunday evening wait for the week to begin in New Zealand, at 18:00 UTC at the
# earliest. An evening session that opens earlier than this is Asian or European, and is held on Friday.
_WEEK_BEGINS = 18 * HOUR
_NIGHT_ENDS = 8 * 60  # in minutes after midnight, at the latest


def periods(instrument: Instrument, days: Integers) -> Iterator[tuple[Instrument, Integers]]:
    """The instrument with each set of hours that it had, and their days. Later tables win, key by key."""
    spans = [
        (((period.from_ or dt.date.min) - EPOCH).days, ((period.until or dt.date.max) - EPOCH).days)
        for period in instrument.hours
    ]
    changes = [period.changes for period in instrument.hours]
    edges = sorted(edge for first, last in spans for edge in (first, last + 1))
    stretches: dict[Instrument, list[Integers]] = {}
    for stretch in filter(len, np.split(days, np.searchsorted(days, edges))):
        update = {}
        for (first, last), change in zip(spans, changes, strict=True):
            if first <= stretch[0] <= last:
                update |= change
        stretches.setdefault(instrument.model_copy(update=update), []).append(stretch)
    for then, parts in stretches.items():
        yield then, np.concatenate(parts)


def with_own_hours(table: pl.DataFrame, zone: str, open_: str | None, close: str | None) -> pl.DataFrame:
    """Replace the regular hours, and keep the calendar's late opens and early closes."""
    days = table["date"].to_numpy()
    if open_ and close:
        own = open_and_close(days, zone, open_, close)
    elif close:
        own = {"close": instants(days, minutes_of(close) or 24 * 60, zone)}
    elif open_:
        today, eve = (instants(days - back, minutes_of(open_), zone) for back in (0, 1))
        before_close = (today < table["close"]).set(table["early_close"], None)
        own = {"open": today.zip_with(before_close.forward_fill().backward_fill(), eve)}
    else:
        return table
    table = table.with_columns(own_open=own.get("open", "open"), own_close=own.get("close", "close"))
    return table.with_columns(
        open=pl.when("late_open").then(pl.max_horizontal("open", "own_open")).otherwise("own_open"),
        close=pl.when("early_close").then(pl.min_horizontal("close", "own_close")).otherwise("own_close"),
    )


def with_own_lunch(table: pl.DataFrame, zone: str, lunch: tuple[str, str]) -> pl.DataFrame:
    """The break falls on the day itself, unless the day opens the evening before and then holds it."""
    days = table["date"].to_numpy()
    today, eve = (open_and_close(days - back, zone, *lunch) for back in (0, 1))
    on_eve = (eve["close"] > table["open"]) & (today["close"] > table["close"])
    return table.with_columns(
        break_start=eve["open"].zip_with(on_eve, today["open"]),
        break_end=eve["close"].zip_with(on_eve, today["close"]),
    )


def with_nights_before_closures(table: pl.DataFrame, zone: str) -> pl.DataFrame:
    """A night session is held on the evening of the trading day before, so Monday's is on Friday.

    It is the part of a day from an open on the eve to a break that lasts into the morning. That break
    then spans the weekend or holiday.
    """
    if not table["break_start"].count():
        return table
    days = table["date"].to_numpy()
    closed = table["date"].diff().fill_null(1).to_numpy() - 1
    has_night = (
        (pl.col("open") < instants(days, 0, zone))
        & (pl.col("open") < (pl.col("date") - 1) * DAY + _WEEK_BEGINS)
        & pl.col("break_start").is_between(pl.col("open"), instants(days, _NIGHT_ENDS, zone), "right")
        & pl.col("break_end").is_between(instants(days, 0, zone), pl.col("close"), "none")
    )

    def earlier(name: str) -> pl.Expr:
        minutes = (wall_clock(table[name].fill_null(table["open"]), zone).to_numpy() - days * DAY) // MINUTE
        return pl.when(has_night).then(instants(days - closed, minutes, zone)).otherwise(name)

    return table.with_columns(open=earlier("open"), break_start=earlier("break_start"))


def without_overlaps(table: pl.DataFrame) -> pl.DataFrame:
    """Hours of one's own may reach into the day before, or begin or end within the lunch break."""
    open_, close, start, end = map(pl.col, ("open", "close", "break_start", "break_end"))
    has_break = (start > open_) & (end < close)
    return (
        table.with_columns(
            open=pl.when(open_.is_between(start, end)).then(end).otherwise(open_),
            close=pl.when(close.is_between(start, end)).then(start).otherwise(close),
        )
        .with_columns(open=pl.max_horizontal(open_, close.shift()))
        .filter(open_ < close)
        .with_columns(
            break_start=pl.when(has_break).then(start).otherwise(open_),
            break_end=pl.when(has_break).then(end).otherwise(open_),
        )
    )
