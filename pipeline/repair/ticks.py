"""Reads damaged ticks again from their files, under the same deliveries and with the same corrections."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from ..feeds.sources.local import find_files
from ..ingest.deliveries.day_limit import day_limit
from ..ingest.deliveries.survey import Arrival, reading_fingerprint
from ..ingest.stage import Ingestion
from ..warehouse.snapshot import Part
from ..warehouse.tables import DAILY_FILES, FILES, LOST_TICKS, REJECTED_TICKS, SEGMENTS
from ..warehouse.transaction import Transaction

_SPAN = ["symbol", "kind", "first", "last"]
_DAY = ["symbol", "date"]
_CHANGED = "the file has changed"


@dataclass
class Restored:
    spans: list[pl.DataFrame]  # to measure again
    paths: list[str] = field(default_factory=list)  # that were read again
    lost: dict[int, str] = field(default_factory=dict)  # by delivery, why its newly damaged ticks are lost


def complete_ledger(transaction: Transaction) -> list[str]:
    """Enter the deliveries that only the measures still name, and drop the rows of those that nothing does.

    Returns the symbols that thereby lost ticks.
    """
    staged = transaction.staged
    files = staged.read(FILES)
    named = (
        staged.scan(DAILY_FILES)
        .join(files.lazy(), on="delivery", how="anti")
        .group_by("delivery", "feed", "path", "content_hash")
        .agg(pl.col("rows").sum())
        .with_columns(
            status=pl.lit("ingested"),
            current=pl.col("delivery") == pl.col("delivery").max().over("feed", "path"),
            fingerprint=pl.lit("unknown"),  # so the next ingest reads it again, if it is there
            arrival="delivery",
        )
        .collect()
    )
    files = pl.concat([files, named], how="diagonal_relaxed")
    transaction.overwrite(FILES, files)
    symbols = set()
    for table in (SEGMENTS, LOST_TICKS, REJECTED_TICKS):
        unknown = staged.scan(table).select("delivery", "symbol").unique()
        unknown = unknown.join(files.lazy(), on="delivery", how="anti").collect()
        transaction.delete(table, unknown.select("delivery"))
        symbols |= set(unknown["symbol"] if table is SEGMENTS else ())
    transaction.flush()
    return sorted(symbols)


def restore_ticks(
    ingestion: Ingestion, transaction: Transaction, chunks: Collection[str], unindexed: list[Part]
) -> Restored:
    """`chunks` are damaged, and `unindexed` are the files of `segments` that no copy is left of.

    What cannot be read again is left in `lost_ticks`, and what is there already is tried again.
    """
    newly = _enter_lost(transaction, chunks, unindexed)
    staged, restored = transaction.staged, Restored([])
    files = staged.read(FILES)
    wanted = pl.col("delivery").is_in(staged.read(LOST_TICKS)["delivery"].implode())
    if unindexed:  # it may have had ticks on those days
        wanted |= pl.col("current") & (pl.col("status") == "ingested")
    rows = files.filter(wanted).to_dicts()
    arrivals, by_path, reasons = _arrivals(ingestion, rows)
    for loaded in ingestion.load(arrivals, day_limit()):
        path = loaded.arrival.source.path
        for row in by_path[loaded.arrival.feed.name, path]:
            if loaded.failure:
                reasons[row["delivery"]] = "the file cannot be read"
            elif loaded.changed or loaded.content_hash != row["content_hash"]:
                reasons[row["delivery"]] = _CHANGED
            elif loaded.accepted and _replace(transaction, row, loaded.segments, bool(unindexed), restored):
                restored.paths.append(path)
            else:
                reasons[row["delivery"]] = "the file no longer gives the same rows"
    transaction.flush()
    restored.lost = {delivery: why for delivery, why in sorted(reasons.items()) if delivery in newly}
    return restored


def _enter_lost(transaction: Transaction, chunks: Collection[str], unindexed: list[Part]) -> set[int]:
    """Move the damaged segments to `lost_ticks`, and return their deliveries."""
    staged = transaction.staged
    harmed = staged.scan(SEGMENTS).filter(pl.col("chunk").is_in(list(chunks))).collect()
    transaction.delete(SEGMENTS, harmed.select("date", "chunk").unique())
    lost, midnight = [harmed], pl.col("date").dt.epoch("ns")
    for part in unindexed:  # only the measures tell what was there
        days = staged.scan(DAILY_FILES, part.first, part.last).select(*_DAY, "delivery").unique()
        days = days.filter(pl.col("date").is_between(part.first, part.last))
        lost.append(days.with_columns(kind=pl.lit("daily"), first=midnight, last=midnight).collect())
    rows = pl.concat(lost, how="diagonal").join(staged.read(FILES).select("delivery", "path"), on="delivery")
    transaction.insert(LOST_TICKS, rows)
    transaction.flush()
    return set(rows["delivery"])


def _arrivals(
    ingestion: Ingestion, rows: list[dict[str, Any]]
) -> tuple[list[Arrival], dict[tuple[str, str], list[dict[str, Any]]], dict[int, str]]:
    """The files to read; by feed and path, the deliveries that they may hold; and why others have none."""
    by_path, reasons, present = {}, {}, {}
    for feed in ingestion.settings.feeds:
        if any(row["feed"] == feed.name for row in rows):
            try:
                sources = find_files(feed, ingestion.root)
            except OSError:
                reasons |= {
                    row["delivery"]: "its feed cannot be read" for row in rows if row["feed"] == feed.name
                }
            else:
                present |= {(feed.name, source.path): Arrival(feed, source) for source in sources}
    for row in rows:
        if (arrival := present.get((row["feed"], row["path"]))) is None:
            reasons.setdefault(row["delivery"], "the file is gone from its feed")
        elif (row["fingerprint"], row["captures"]) != (reading_fingerprint(arrival.feed), arrival.captures):
            reasons[row["delivery"]] = "the file was read under other settings"
        else:
            by_path.setdefault((row["feed"], row["path"]), []).append(row)
    return [present[key] for key in by_path], by_path, reasons


def _replace(
    transaction: Transaction,
    file: dict[str, Any],
    segments: list[pl.DataFrame],
    unindexed: bool,
    restored: Restored,
) -> bool:
    """Give the delivery these segments in place of all its own, unless they cannot stand for them."""
    delivery, staged = file["delivery"], transaction.staged
    held, lost = (staged.scan(table).filter(delivery=delivery).collect() for table in (SEGMENTS, LOST_TICKS))
    new = pl.concat([SEGMENTS.empty(), *segments], how="diagonal_relaxed").with_columns(delivery=delivery)
    if unindexed or lost["chunk"].has_nulls():
        if not file["current"]:  # nothing tells any more what later contents have replaced
            return False
    else:
        old = pl.concat([held, lost.drop("path")])
        if old.join(new, on=_DAY, how="anti").height:
            return False
        new = _within(new, old)
    for table, rows in ((SEGMENTS, held), (LOST_TICKS, lost)):
        transaction.delete(table, rows.select("date", "delivery").unique())
    transaction.insert(SEGMENTS, new)
    restored.spans += [lost.select(_SPAN), new.join(held, on="checksum", how="anti").select(_SPAN)]
    return True


def _within(new: pl.DataFrame, old: pl.DataFrame) -> pl.DataFrame:
    """Cut the new segments down to the times that the old ones cover, which leaves out what was replaced."""
    reached = pl.col("last").cum_max().shift(1).over(_DAY)
    covered = (
        old.sort(*_DAY, "first")
        .with_columns(run=(pl.col("first") > reached).fill_null(True).cum_sum())
        .group_by(*_DAY, "run")
        .agg(start=pl.col("first").min(), end=pl.col("last").max())
    )
    return (
        new.join(covered, on=_DAY)
        .with_columns(first=pl.max_horizontal("first", "start"), last=pl.min_horizontal("last", "end"))
        .filter(pl.col("first") <= pl.col("last"))
    )
