"""Measure the days that new ticks, settings, calendars or methods touch, and relink the days after them."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from ...calendar import sessions, zone_of
from ...settings.schema import Settings
from ...units import DAY
from ...warehouse.stamps import BEGINNING
from ...warehouse.tables import (
    CORPORATE_ACTIONS,
    DATE,
    FILES,
    INSTRUMENTS,
    SEGMENTS,
    TABLES,
    TEXT,
    tables_of,
)
from ...warehouse.transaction import Transaction
from ...wording import listed
from ...work import Meter, Progress, spread
from .corporate_actions import changed_actions
from .intraday import measure
from .outdated import outdated_days, past_their_close, stale_hours
from .relink import LINKED, relink
from .trading_hours import update_hours
from .work_units import Unit, by_trading_day, into_units

_DAYS_PER_BATCH = 300_000  # symbol-days whose rows are held in memory at once
_BY_DAY = [table for table in tables_of("days") if table.dated_by and table not in LINKED]


@dataclass(frozen=True)
class Measuring:
    """What the steps of one update share."""

    transaction: Transaction
    settings: Settings
    ticks: Path
    actions: pl.DataFrame
    now: int


def update_measures(
    job: Measuring, touched: pl.DataFrame, progress: Progress | None
) -> tuple[pl.DataFrame, list[str]]:
    """Bring the measures in line with the flushed segments.

    `touched` holds the spans (`symbol`, `kind`, `first`, `last`) in which ticks came or went. Returns each
    measured symbol with its first measured day as `since`, and what to tell the user.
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
    transaction.overwrite(CORPORATE_ACTIONS, job.actions)
    work = _work(spans, known, settings)
    meter = Meter(progress, "Measuring", float(work["weight"].sum()))
    files = transaction.staged.read(FILES).select("delivery", "feed", "path", "content_hash")
    zones = {feed.name: feed.timezone for feed in settings.feeds}
    files = files.with_columns(
        zone=pl.col("feed").replace_strict(zones, default=None, return_dtype=pl.String)
    )
    updates = []
    for batch in _batches(work):
        cells, measured = _measure(job, batch, spans.join(batch, on="symbol", how="semi"), files, meter)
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
    """The `touched` spans, the open days that are now over, and the days whose corporate actions changed."""
    spans = [touched.select("symbol", "kind", "first", "last")]
    closing = known.filter(pl.col("symbol").is_in(past_their_close(known, job.now)))
    acted = changed_actions(job.transaction.staged, job.actions).join(known, on="symbol", how="semi")
    for dates in (closing.select("symbol", date="last_date"), acted):
        midnight = pl.col("date").dt.epoch("ns")
        spans.append(dates.select("symbol", kind=pl.lit("daily"), first=midnight, last=midnight))
    return pl.concat(spans)


def _ticks_from(job: Measuring, redo: dict[str, dt.date]) -> pl.DataFrame:
    """Spans from the eve of each symbol's date to its last tick."""
    segments = job.transaction.staged.scan_symbols(SEGMENTS, redo) if redo else SEGMENTS.empty().lazy()
    whole = segments.group_by("symbol", "kind").agg(pl.col("first").min(), pl.col("last").max())
    eve = pl.col("redo_from").to_physical().cast(pl.Int64) - 1
    first = (
        pl.when(eve > pl.col("first") // DAY).then(pl.min_horizontal(eve * DAY, "last")).otherwise("first")
    )
    spans = whole.collect(engine="streaming").join(_dates(redo), on="symbol")
    return spans.select("symbol", "kind", first.alias("first"), "last")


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
    job: Measuring, batch: pl.DataFrame, spans: pl.DataFrame, files: pl.DataFrame, meter: Meter
) -> tuple[pl.DataFrame, dict[str, list[pl.DataFrame]]]:
    """Store what belongs to single days. Returns the days touched, and the rows that still need linking."""
    transaction, settings = job.transaction, job.settings
    instrument = settings.instruments[batch["table"][0]]
    first, last = batch.select(pl.col("first").min(), pl.col("last").max()).row(0)
    calendar = sessions(instrument, first // DAY, last // DAY)
    cut = by_trading_day(spans, calendar)
    cells = cut.select("symbol", "date").unique()
    start, end = cut.select(pl.col("starts").min(), pl.col("ends").max()).row(0)
    since, until = (dt.date(1970, 1, 1) + dt.timedelta(days) for days in (start // DAY - 1, end // DAY + 1))
    segments = (
        transaction.staged.scan(SEGMENTS, since, until)
        .filter(pl.col("date").is_between(since, until), pl.col("symbol").is_in(batch["symbol"].implode()))
        .collect()
    )
    pieces = by_trading_day(segments, calendar).join(cells, on=["symbol", "date"], how="semi")
    pieces = pieces.join(files, on="delivery").with_columns(
        weight=pl.col("rows") / pl.col("rows").sum() * batch["weight"].sum()
    )
    stored = cells.join(batch.filter(pl.col("redo_from").ne_missing(BEGINNING)), on="symbol", how="semi")
    for table in _BY_DAY:
        transaction.delete(table, stored)
    clean = settings.clean_of(batch["table"][0])
    zone = zone_of(instrument, calendar)
    units = (Unit(job.ticks, part, instrument, clean, settings.measures, zone) for part in into_units(pieces))
    unlinked: dict[str, list[pl.DataFrame]] = {table.name: [] for table in LINKED}
    for rows in spread(measure, units, meter):
        for name, frames in rows.items():
            for frame in frames:
                if name in unlinked:
                    unlinked[name].append(frame)
                else:
                    transaction.insert(TABLES[name], frame)
    return cells.with_columns(has_ticks=pl.col("symbol").is_in(pieces["symbol"].unique().implode())), unlinked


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
    return updates.select("symbol", "since")
