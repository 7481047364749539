"""Measure the days that new ticks, settings, calendars or methods touch, and relink the days after them."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from ...batch import latest_time
from ...calendar import Sessions, sessions
from ...settings.schema import Settings
from ...units import DAY
from ...warehouse.stamps import BEGINNING
from ...warehouse.tables import (
    DAILY,
    DATE,
    INSTRUMENTS,
    OVERRIDES,
    SEGMENTS,
    TABLES,
    TEXT,
    tables_of,
)
from ...warehouse.transaction import Transaction
from ...wording import listed
from ...work import Meter, Progress, spread
from .declared import Declared, changed_days
from .intraday import measure
from .outdated import outdated_days, past_their_close, stale_hours
from .relink import LINKED, relink
from .trading_hours import update_hours
from .work_units import by_trading_day, stored_pieces, units_of

_DAYS_PER_BATCH = 300_000  # symbol-days whose rows are held in memory at once
_BY_DAY = [table for table in tables_of("days") if table.dated_by and table not in LINKED]


@dataclass(frozen=True)
class Measuring:
    """What the steps of one update share."""

    transaction: Transaction
    settings: Settings
    ticks: Path
    declared: Declared
    now: int


def update_measures(
    job: Measuring, touched: pl.DataFrame, progress: Progress | None
) -> tuple[pl.DataFrame, list[str]]:
    """Bring the measures in line with the flushed segments.

    `touched` holds the spans (`symbol`, `kind`, `first`, `last`) in which ticks came or went. Returns each
    symbol with its first measured day, `since`, and the first that `changed`; and what to tell the user.
    """
    transaction, settings = job.transaction, job.settings
    known = transaction.staged.read(INSTRUMENTS)
    known = pl.concat(
        [known, touched.select("symbol").unique().join(known, on="symbol", how="anti")], how="diagonal"
    )
    outdated = outdated_days(transaction.staged, known, settings)
    redo, notes = dict.fromkeys(outdated.symbols(), BEGINNING), outdated.stamp(transaction)
    spans = pl.concat([_spans(job, known, touched), _ticks_from(job, redo)])
    moved = update_hours(transaction, settings, known.filter(pl.col("portfolio").is_null())["symbol"], spans)
    if moved := {symbol: since for symbol, since in moved.items() if symbol not in redo}:
        spans = pl.concat([spans, _ticks_from(job, moved)])
        start = f" from {min(moved.values())} on" if min(moved.values()) > BEGINNING else ""
        notes.append(
            f"Recomputed the days of {listed(sorted(moved))}{start}, since the calendar has changed."
        )
    # A symbol's rows from `redo_from` on are made anew, and not only those of the days that have ticks.
    known = known.join(_dates(redo | moved), on="symbol", how="left")
    redone = known.drop_nulls(["fingerprint", "redo_from"]).select("symbol", since="redo_from")
    for table in (*LINKED, *_BY_DAY):
        transaction.delete(table, redone)
    for table, rows in job.declared.items():
        transaction.overwrite(table, rows)
    work = _work(spans, known, settings)
    meter = Meter(progress, "Measuring", float(work["weight"].sum()))
    updates = []
    for batch in _batches(work):
        cells, measured = _measure(job, batch, spans.join(batch, on="symbol", how="semi"), meter)
        linked = relink(job.transaction, settings, batch, cells, measured, job.now)
        updates.append(
            linked.with_columns(
                has_ticks=pl.col("symbol").is_in(cells.filter("has_ticks")["symbol"].implode())
            )
        )
    meter.finish()
    # Symbols that lost their instrument, or that have no ticks left, keep an empty row.
    emptied = known.drop_nulls("redo_from").join(work, on="symbol", how="anti")
    updates.append(emptied.select("symbol", since="first_date", stale_from="first_date", has_ticks=False))
    return _record(job, known, pl.concat(updates, how="diagonal")), notes


def _dates(redo: dict[str, dt.date]) -> pl.DataFrame:
    return pl.DataFrame(list(redo.items()), {"symbol": TEXT, "redo_from": DATE}, orient="row")


def _spans(job: Measuring, known: pl.DataFrame, touched: pl.DataFrame) -> pl.DataFrame:
    """The `touched` spans, open days that are now over, and days whose actions or overrides changed."""
    spans = [touched.select("symbol", "kind", "first", "last")]
    closing = known.filter(pl.col("symbol").is_in(past_their_close(known, job.now)))
    acted = changed_days(job.transaction.staged, job.declared).join(known, on="symbol", how="semi")
    return pl.concat([*spans, _of_dates(closing.select("symbol", date="last_date")), _of_dates(acted)])


def _of_dates(days: pl.DataFrame) -> pl.DataFrame:
    midnight = pl.col("date").dt.epoch("ns")
    return days.select("symbol", kind=pl.lit("daily"), first=midnight, last=midnight)


def _ticks_from(job: Measuring, redo: dict[str, dt.date]) -> pl.DataFrame:
    """Spans from the eve of each symbol's date to its last tick, and of the closes that overrides set."""
    segments = job.transaction.staged.scan_symbols(SEGMENTS, redo) if redo else SEGMENTS.empty().lazy()
    whole = segments.group_by("symbol", "kind").agg(pl.col("first").min(), pl.col("last").max())
    eve = pl.col("redo_from").to_physical().cast(pl.Int64) - 1
    first = (
        pl.when(eve > pl.col("first") // DAY).then(pl.min_horizontal(eve * DAY, "last")).otherwise("first")
    )
    spans = whole.collect(engine="streaming").join(_dates(redo), on="symbol")
    closes = job.declared[OVERRIDES].filter(pl.col("symbol").is_in(list(redo)), action="close")
    return pl.concat([spans.select("symbol", "kind", first.alias("first"), "last"), _of_dates(closes)])


def _work(spans: pl.DataFrame, known: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """One row per symbol to measure, weighted by the days from its first change to its end."""
    work = spans.group_by("symbol").agg(pl.col("first").min(), pl.col("last").max())
    tables = pl.Series("table", [settings.table_of(symbol) for symbol in work["symbol"]], pl.String)
    end = pl.max_horizontal(pl.col("last") // DAY, pl.col("last_date").to_physical())
    return (
        work.with_columns(tables)
        .drop_nulls("table")
        .join(known.select("symbol", "first_date", "last_date", "redo_from"), on="symbol")
        .with_columns(weight=end - pl.col("first") // DAY + 1)
    )


def _batches(work: pl.DataFrame) -> Iterator[pl.DataFrame]:
    for group in work.sort(pl.col("weight").log(2).floor(), "symbol").partition_by("table"):
        number = (pl.col("weight").cum_sum() - pl.col("weight")) // _DAYS_PER_BATCH
        yield from group.with_columns(number=number).partition_by("number", include_key=False)


def _measure(
    job: Measuring, batch: pl.DataFrame, spans: pl.DataFrame, meter: Meter
) -> tuple[pl.DataFrame, dict[str, list[pl.DataFrame]]]:
    """Store what belongs to single days. Returns the days touched, and the rows that still need linking."""
    transaction, settings, name = job.transaction, job.settings, batch["table"][0]
    first, last = batch.select(pl.col("first").min(), pl.col("last").max()).row(0)
    calendar = sessions(settings.instruments[name], first // DAY, last // DAY)
    cut = by_trading_day(_with_next_day(spans, calendar), calendar)
    pieces, daily = stored_pieces(transaction.staged, settings, calendar, cut)
    pieces = pieces.with_columns(weight=pl.col("rows") / pl.col("rows").sum() * batch["weight"].sum())
    cells = cut.select("symbol", "date").unique()

    stored = cells.join(batch.filter(pl.col("redo_from").ne_missing(BEGINNING)), on="symbol", how="semi")
    for table in _BY_DAY:
        transaction.delete(table, stored)
    units = units_of(transaction.staged, settings, name, calendar, job.ticks, pieces, daily)
    unlinked: dict[str, list[pl.DataFrame]] = {table.name: [] for table in LINKED}
    for rows in spread(measure, units, meter):
        for name, frames in rows.items():
            for frame in frames:
                if name in unlinked:
                    unlinked[name].append(frame)
                else:
                    transaction.insert(TABLES[name], frame)
    closes = job.declared[OVERRIDES].filter(action="close").join(cells, on=["symbol", "date"], how="semi")
    unlinked[DAILY.name] += _days_without_rows(closes, unlinked[DAILY.name], job.now)
    return cells.with_columns(has_ticks=pl.col("symbol").is_in(pieces["symbol"].unique().implode())), unlinked


def _with_next_day(spans: pl.DataFrame, calendar: Sessions) -> pl.DataFrame:
    """Whether a daily row is a filler depends on the row before, so the day after is judged again."""
    following = calendar.date[np.searchsorted(calendar.date, spans["last"].to_numpy() // DAY, side="right")]
    return spans.with_columns(last=pl.when(kind="daily").then(pl.Series(following * DAY)).otherwise("last"))


def _days_without_rows(closes: pl.DataFrame, days: list[pl.DataFrame], now: int) -> list[pl.DataFrame]:
    """A close that an override sets makes a day by itself, unless its date is still to come."""
    for frame in days if closes.height else ():
        closes = closes.join(frame, on=["symbol", "date"], how="anti")
    closes = closes.filter(pl.col("date").dt.epoch("ns") <= latest_time(now, True))
    flags = {"whole": True, "has_close": True, "held": False, "accepted": False}
    rows = closes.select(
        "symbol", "date", "close", ticks=pl.lit(0, pl.Int64), source=pl.lit("override"), **flags
    )
    return [rows] if rows.height else []


def _record(job: Measuring, known: pl.DataFrame, updates: pl.DataFrame) -> pl.DataFrame:
    if updates.height:
        fingerprints = [job.settings.measure_fingerprint(symbol) for symbol in updates["symbol"]]
        rows = updates.with_columns(fingerprint=pl.Series(fingerprints, dtype=pl.String)).join(
            known.select("symbol", "minutes", "overnight", "changed_from", was_stale="stale_from"),
            on="symbol",
        )
        rows = rows.with_columns(
            pl.col("minutes").fill_null(job.settings.forecast.minutes),
            pl.col("overnight").fill_null(job.settings.forecast.overnight),
            stale_from=pl.min_horizontal("stale_from", "was_stale"),
            changed_from=pl.min_horizontal("stale_from", "changed_from"),
        )
        known = pl.concat([known.join(updates, on="symbol", how="anti"), rows], how="diagonal_relaxed")
    job.transaction.overwrite(INSTRUMENTS, known.with_columns(stale_hours(known, job.settings)))
    return updates.select("symbol", "since", changed="stale_from")
