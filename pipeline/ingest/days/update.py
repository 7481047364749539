"""Measure the days that new ticks or settings touch, and relink the days after them."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from ...calendar import sessions, zone_of
from ...settings.schema import Settings
from ...units import DAY
from ...warehouse.tables import (
    CORPORATE_ACTIONS,
    DAILY,
    DAILY_FILES,
    FILES,
    GRID_PRICES,
    INSTRUMENTS,
    REALIZED_VARIANCE,
    REJECTED_TICKS,
    SEGMENTS,
    TABLES,
)
from ...warehouse.tables.library import OXFORD_MAN, REALIZED_MEASURES
from ...warehouse.transaction import Transaction
from ...work import Meter, Progress, spread
from .corporate_actions import changed_actions
from .intraday import measure
from .outdated import past_their_close, stale_hours, with_other_settings
from .relink import relink
from .work_units import Unit, by_trading_day, into_units

_DAYS_PER_BATCH = 300_000  # symbol-days whose rows are held in memory at once
_BY_DAY = (GRID_PRICES, DAILY_FILES, REJECTED_TICKS, OXFORD_MAN)
_LINKED = (DAILY, REALIZED_VARIANCE, REALIZED_MEASURES)


@dataclass(frozen=True)
class Job:
    transaction: Transaction
    settings: Settings
    ticks: Path
    actions: pl.DataFrame
    now: int


def update_measures(job: Job, touched: pl.DataFrame, progress: Progress | None) -> pl.DataFrame:
    """Bring the measures in line with the flushed segments, and return the symbols with `since` dates.

    `touched` holds the spans (`symbol`, `kind`, `first`, `last`) in which ticks came or went.
    """
    transaction, settings = job.transaction, job.settings
    known = transaction.staged.read(INSTRUMENTS)
    known = pl.concat(
        [known, touched.select("symbol").unique().join(known, on="symbol", how="anti")], how="diagonal"
    )
    afresh = with_other_settings(known, settings)
    for table in (*_LINKED, *_BY_DAY):
        stored = known.filter(pl.col("symbol").is_in(afresh), pl.col("fingerprint").is_not_null())
        transaction.delete(table, stored.select("symbol", since=dt.date.min))
    spans = _spans(job, known, touched, afresh)
    transaction.overwrite(CORPORATE_ACTIONS, job.actions)
    work = _work(spans, known, afresh, settings)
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
    emptied = known.filter(pl.col("symbol").is_in(afresh)).join(work, on="symbol", how="anti")
    updates.append(emptied.select("symbol", since=pl.col("first_date"), stale_from=pl.col("first_date")))
    return _record(job, known, pl.concat(updates, how="diagonal"))


def _spans(job: Job, known: pl.DataFrame, touched: pl.DataFrame, afresh: list[str]) -> pl.DataFrame:
    spans = [touched.select("symbol", "kind", "first", "last")]
    if afresh:
        segments = job.transaction.staged.scan(SEGMENTS).filter(pl.col("symbol").is_in(afresh))
        whole = segments.group_by("symbol", "kind").agg(pl.col("first").min(), pl.col("last").max())
        spans.append(whole.collect(engine="streaming"))
    closing = known.filter(pl.col("symbol").is_in(past_their_close(known, job.now)))
    acted = changed_actions(job.transaction.staged, job.actions).join(known, on="symbol", how="semi")
    for dates in (closing.select("symbol", date="last_date"), acted):
        midnight = pl.col("date").dt.epoch("ns")
        spans.append(dates.select("symbol", kind=pl.lit("daily"), first=midnight, last=midnight))
    return pl.concat(spans)


def _work(spans: pl.DataFrame, known: pl.DataFrame, afresh: list[str], settings: Settings) -> pl.DataFrame:
    """One row per symbol to measure, weighted by the days from its first change to its end."""
    work = spans.group_by("symbol").agg(pl.col("first").min(), pl.col("last").max())
    tables = pl.Series("table", [settings.table_of(symbol) for symbol in work["symbol"]], pl.String)
    end = pl.max_horizontal(pl.col("last") // DAY, pl.col("last_date").to_physical())
    return (
        work.with_columns(tables, afresh=pl.col("symbol").is_in(afresh))
        .drop_nulls("table")
        .join(known.select("symbol", "first_date", "last_date"), on="symbol")
        .with_columns(weight=end - pl.col("first") // DAY + 1)
    )


def _batches(work: pl.DataFrame) -> Iterator[pl.DataFrame]:
    for group in work.sort(pl.col("weight").log(2).floor(), "symbol").partition_by("table"):
        number = (pl.col("weight").cum_sum() - pl.col("weight")) // _DAYS_PER_BATCH
        yield from group.with_columns(number=number).partition_by("number", include_key=False)


def _measure(
    job: Job, batch: pl.DataFrame, spans: pl.DataFrame, files: pl.DataFrame, meter: Meter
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
    stored = cells.join(batch.filter(~pl.col("afresh")), on="symbol", how="semi")
    for table in _BY_DAY:
        transaction.delete(table, stored)
    clean = settings.clean_of(batch["table"][0])
    zone = zone_of(instrument, calendar)
    units = (Unit(job.ticks, part, instrument, clean, settings.measures, zone) for part in into_units(pieces))
    unlinked: dict[str, list[pl.DataFrame]] = {table.name: [] for table in _LINKED}
    for rows in spread(measure, units, meter):
        for name, frames in rows.items():
            for frame in frames:
                if name in unlinked:
                    unlinked[name].append(frame)
                else:
                    transaction.insert(TABLES[name], frame)
    return cells.with_columns(has_ticks=pl.col("symbol").is_in(pieces["symbol"].unique().implode())), unlinked


def _record(job: Job, known: pl.DataFrame, updates: pl.DataFrame) -> pl.DataFrame:
    if updates.height:
        fingerprints = [job.settings.measure_fingerprint(symbol) for symbol in updates["symbol"]]
        rows = updates.with_columns(fingerprint=pl.Series(fingerprints, dtype=pl.String)).join(
            known.select("symbol", "minutes", "overnight", was_stale="stale_from"), on="symbol"
        )
        rows = rows.with_columns(
            pl.col("minutes").fill_null(job.settings.forecast.minutes),
            pl.col("overnight").fill_null(job.settings.forecast.overnight),
            stale_from=pl.min_horizontal("stale_from", "was_stale"),
        )
        known = pl.concat([known.join(updates, on="symbol", how="anti"), rows], how="diagonal_relaxed")
    job.transaction.overwrite(INSTRUMENTS, known.with_columns(stale_hours(known, job.settings)))
    return updates.select("symbol", "since")
