"""Compare the feeds' files with the stored deliveries: which must be read?"""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

from ..feeds.sources import SourceFile, find_files
from ..settings.feed import Feed
from ..settings.schema import Settings
from ..settings.section import fingerprint
from ..warehouse.snapshot import Snapshot
from ..warehouse.tables import FILES
from ..wording import counted, listed
from .hashes import Hashes
from .routing import reroute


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
    withdrawn: list[int] = field(default_factory=list)  # refused deliveries whose files have left
    still_right: list[int] = field(default_factory=list)  # though the instrument tables have changed
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def reading_fingerprint(feed: Feed) -> str:
    """Changes with any setting that changes how a file is read."""
    return fingerprint(feed.chosen("name", "path"), *feed.own_preset())


def unreadable(path: str, error: OSError) -> str:
    return (
        f"{path}: it cannot be read ({error.strerror or error}).\n"
        "Check that it is there and that you may read it, then run: volhouse ingest"
    )


def survey(root: Path, settings: Settings, snapshot: Snapshot, hashes: Hashes) -> Survey:
    files = snapshot.scan(FILES).drop("skipped").collect()
    misrouted, still_right = reroute(snapshot, settings)
    result = Survey(still_right=still_right)
    current = {(row["feed"], row["path"]): row for row in files.filter("current").iter_rows(named=True)}
    fingerprints = {feed.name: reading_fingerprint(feed) for feed in settings.feeds}

    def outdated(row: dict[str, Any]) -> bool:
        return row["fingerprint"] != fingerprints[row["feed"]] or row["delivery"] in misrouted

    for feed in settings.feeds:
        try:
            sources = find_files(feed, root)
        except OSError as error:
            result.problems.append(unreadable(feed.path, error))
            continue
        if not sources and feed.name not in files["feed"]:
            result.warnings.append(f'feed "{feed.name}" has no files: nothing matches {feed.path}')
        for source in sources:
            result.found.add((feed.name, source.path))
            arrival, row = Arrival(feed, source), current.get((feed.name, source.path))
            try:
                same = row is not None and row["content_hash"] == hashes.of(source)
            except OSError as error:
                result.problems.append(unreadable(source.path, error))
                continue
            if (
                row is None
                or not same
                or (row["status"] != "forgotten" and (outdated(row) or row["captures"] != arrival.captures))
            ):
                result.arrivals.append(arrival)
            elif row["status"] == "refused":
                result.problems.append(row["error"])
            else:
                result.unchanged += 1
    gone = []
    for row in files.filter(pl.col("fingerprint").is_not_null()).iter_rows(named=True):
        is_there = row["current"] and (row["feed"], row["path"]) in result.found
        if row["status"] == "refused" and row["current"] and not is_there:
            result.withdrawn.append(row["delivery"])
        elif row["status"] == "ingested" and not is_there and row["feed"] in fingerprints and outdated(row):
            gone.append(row["path"])
    result.warnings += _cautions(settings, gone, result.found)
    return result


def _cautions(settings: Settings, gone: list[str], found: set[tuple[str, str]]) -> list[str]:
    cautions = []
    if not settings.feeds:
        cautions.append("volhouse.toml has no [[feed]] table, so no file is read")
    if gone:
        cautions.append(
            f"a changed feed or a new instrument needs {counted(len(gone), 'file')} read again, whose "
            f"content is gone: {listed(gone)}. The rows stay as first read, until it is delivered again"
        )
    if twice := sorted(path for path, feeds in Counter(path for _, path in found).items() if feeds > 1):
        cautions.append(f"several feeds match {listed(twice)}, and each reads it. Narrow their paths")
    return cautions
