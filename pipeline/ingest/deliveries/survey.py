"""Finds the files that must be read, by comparing the feeds' files with the stored deliveries."""

import time
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

from ...feeds.sources.local import SourceFile, find_files
from ...settings.feed import Feed
from ...settings.schema import Settings
from ...settings.section import fingerprint
from ...warehouse.snapshot import Snapshot
from ...warehouse.tables import FILES, LOST_TICKS, SEGMENTS
from ...wording import counted, listed
from .day_limit import day_limit
from .hashes import Hashes
from .unmatched import unmatched_files


@dataclass(frozen=True)
class Arrival:
    feed: Feed
    source: SourceFile

    @property
    def captures(self) -> str:
        return fingerprint(self.source.symbol, self.source.date)


@dataclass
class Survey:
    arrivals: list[Arrival] = field(default_factory=list)  # new, changed, or under other settings
    found: set[tuple[str, str]] = field(default_factory=set)  # every feed and path that is there now
    unchanged: int = 0
    first_format: int = 0  # of those, the files that were read under format 1
    withdrawn: list[int] = field(default_factory=list)  # refused deliveries whose files have left
    still_right: list[int] = field(default_factory=list)  # deliveries that new instrument tables leave valid
    problems: list[str] = field(default_factory=list)
    unreadable: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @contextmanager
    def noting_errors(self, path: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.unreadable.append(path)
            self.problems.append(unreadable(path, error))


def reading_fingerprint(feed: Feed) -> str:
    """A hash of the settings that decide how a file is read."""
    return fingerprint(feed.chosen("name", "path", "schedule", "settle_seconds"), *feed.own_preset())


def routing_fingerprint(settings: Settings) -> str:
    """A hash of the settings that decide whether a delivered symbol is stored, and under which name."""
    return fingerprint(
        {name: table.contracts for name, table in settings.instruments.items()}, *settings.portfolios
    )


def unreadable(path: str, error: OSError) -> str:
    return (
        f"{path}: it cannot be read ({error.strerror or error}).\n"
        "Check that it is there and that you may read it, then run: volhouse ingest"
    )


def survey(
    root: Path,
    settings: Settings,
    snapshot: Snapshot,
    hashes: Hashes,
    only: Collection[str] | None = None,
    reread: bool = False,
) -> Survey:
    """Sort the files of all feeds, or `only` of those named, into arrivals, unchanged files and problems."""
    files = snapshot.scan(FILES).drop("skipped").collect()
    misrouted, still_right = _rerouted(snapshot, settings)
    result = Survey(still_right=still_right)
    rows, lost = files.to_dicts(), set(snapshot.read(LOST_TICKS)["delivery"].unique())
    current = {(row["feed"], row["path"]): row for row in rows if row["current"]}
    forgotten = {row["path"]: row for row in current.values() if row["status"] == "forgotten"}
    fingerprints = {feed.name: reading_fingerprint(feed) for feed in settings.feeds}

    def outdated(row: dict[str, Any]) -> bool:
        return reread or row["fingerprint"] != fingerprints[row["feed"]] or row["delivery"] in misrouted

    def may_pass_now(row: dict[str, Any]) -> bool:
        """Whether a file was refused under format 1, or for a day too large that may now fit."""
        if row["status"] == "refused" and row["arrival"] is None:
            return True
        return row["row_limit"] is not None and row["row_limit"] < day_limit()

    def sort(arrival: Arrival) -> None:
        source = arrival.source
        row = current.get((arrival.feed.name, source.path)) or forgotten.get(source.path)
        if row is None or row["content_hash"] != hashes.of(source):
            result.arrivals.append(arrival)
        elif row["status"] == "forgotten":
            result.unchanged += 1
        elif outdated(row) or row["captures"] != arrival.captures or may_pass_now(row):
            result.arrivals.append(arrival)
        elif row["status"] == "refused":
            result.problems.append(row["error"])
        elif row["delivery"] in lost:
            result.arrivals.append(arrival)
        else:
            result.unchanged += 1
            result.first_format += row["arrival"] is None

    for feed in settings.feeds:
        sources = None
        if only is None or feed.name in only:
            with result.noting_errors(feed.path):
                sources = find_files(feed, root)
        if sources is None:  # unseen files are taken to be where they were
            result.found.update(key for key in current if key[0] == feed.name)
        elif not sources and feed.name not in files["feed"]:
            result.warnings.append(f'feed "{feed.name}" has no files: nothing matches {feed.path}')
        for source in sources or ():
            result.found.add((feed.name, source.path))
            with result.noting_errors(source.path):
                sort(Arrival(feed, source))
    gone = []
    for row in (row for row in rows if row["fingerprint"]):
        is_there = row["current"] and (row["feed"], row["path"]) in result.found
        if row["status"] == "refused" and row["current"] and not is_there:
            result.withdrawn.append(row["delivery"])
        elif row["status"] == "ingested" and not is_there and row["feed"] in fingerprints and outdated(row):
            gone.append(row["path"])
    result.warnings += _cautions(settings, gone, result.found, reread)
    saw_all = not result.unreadable and (only is None or set(fingerprints) <= set(only))
    if saw_all and (left := unmatched_files(root, settings, {path for _, path in result.found})):
        result.warnings.append(
            f"no feed matches {counted(len(left), 'file')} in the inbox: {listed(left)}. "
            "Widen a feed's path, add a feed, or move what is not to be read"
        )
    return result


def _rerouted(snapshot: Snapshot, settings: Settings) -> tuple[set[int], list[int]]:
    """Split the deliveries read under other instrument tables into those to read again and the rest."""
    doubtful = snapshot.scan(FILES).filter(pl.col("routing") != routing_fingerprint(settings)).collect()
    if doubtful.is_empty():
        return set(), []
    skipped = doubtful.select("delivery", delivered="skipped").explode("delivered").drop_nulls()
    stored = (
        snapshot.scan(SEGMENTS)
        .join(doubtful.lazy(), on="delivery", how="semi")
        .select("delivery", delivered=pl.coalesce("delivered_as", "symbol"), symbol="symbol")
        .unique()
        .collect(engine="streaming")
    )
    routes = pl.concat([stored, skipped], how="diagonal")
    names = {symbol: settings.stored_as(symbol) for symbol in routes["delivered"].unique()}
    now = pl.col("delivered").replace_strict(names, default=None, return_dtype=pl.String)
    wrong = set(routes.filter(now.is_not_null(), now.ne_missing(pl.col("symbol")))["delivery"])
    return wrong, [delivery for delivery in doubtful["delivery"] if delivery not in wrong]


def _cautions(settings: Settings, gone: list[str], found: set[tuple[str, str]], reread: bool) -> list[str]:
    cautions = []
    if not settings.feeds:
        cautions.append("volhouse.toml has no [[feed]] table, so no file is read")
    if gone:
        cause = "--reread" if reread else "a changed feed or a new instrument"
        cautions.append(
            f"{cause} needs {counted(len(gone), 'file')} read again, whose "
            f"content is gone: {listed(gone)}. The rows stay as first read, until it is delivered again"
        )
    if twice := sorted(path for path, feeds in Counter(path for _, path in found).items() if feeds > 1):
        cautions.append(f"several feeds match {listed(twice)}, and each reads it. Narrow their paths")
    return cautions


def settled_stamps(arrivals: list[Arrival]) -> set[tuple[str, str]]:
    """Wait each feed's `settle_seconds`, and return the paths and stamps that stayed as they were.

    A file's modification time cannot show that it is still being written, since copying may preserve it.
    """
    start, settled = time.monotonic(), set()
    for arrival in sorted(arrivals, key=lambda arrival: arrival.feed.settle_seconds):
        time.sleep(max(0.0, start + arrival.feed.settle_seconds - time.monotonic()))
        with suppress(OSError):
            if arrival.source.current_stamp() == arrival.source.stamp:
                settled.add((arrival.source.path, arrival.source.stamp))
    return settled
