"""Tells `serve` when a feed's files have changed and need an ingest."""

from collections.abc import Iterable

from ...pipeline import Project
from ...pipeline.feeds.sources.local import find_files
from ...pipeline.ingest.deliveries.hashes import Hashes
from ...pipeline.ingest.stage import Ingestion
from ...pipeline.settings.feed import Feed
from ...pipeline.settings.schema import Settings
from ...pipeline.warehouse.store import Warehouse


class FeedPoller:
    """Polls every feed without a schedule, and a scheduled feed while it may have unread files."""

    def __init__(self, project: Project) -> None:
        self._project = project
        self._owed = {feed.name for feed in project.settings.feeds}  # A schedule may have been missed.
        self._listings: dict[str, int | None] = {}

    def owe(self, feeds: Iterable[str]) -> None:
        """Poll these feeds: their last run left files unread, which must not wait for the schedule."""
        self._owed.update(feeds)

    def release(self, feeds: Iterable[str]) -> None:
        """Leave these feeds to their schedules again: their last run read everything."""
        self._owed.difference_update(feeds)

    def files_changed(self, settings: Settings) -> bool:
        """Whether a polled feed's files have changed since the last call. It opens no file."""
        before = self._listings
        self._listings = {feed.name: self._listing(feed) for feed in self._watched(settings)}
        return not self._listings.items() <= before.items()

    def feeds_to_read(self, settings: Settings) -> list[str] | None:
        """The feeds to ingest, or None for no ingest. An empty list still needs one, as when a day ends."""
        names, root = [feed.name for feed in self._watched(settings)], self._project.root
        warehouse = Warehouse.of(root, settings)
        with warehouse.reading() as snapshot:
            ingestion = Ingestion(root, settings, warehouse, feeds=names)
            found, has_work = ingestion.outstanding(snapshot, Hashes(warehouse.cache))
        if not found.unreadable:
            self._owed &= {arrival.feed.name for arrival in found.arrivals}
        return names if has_work or found.arrivals or found.unreadable else None

    def _watched(self, settings: Settings) -> list[Feed]:
        return [feed for feed in settings.feeds if feed.schedule is None or feed.name in self._owed]

    def _listing(self, feed: Feed) -> int | None:
        try:
            return hash(tuple((file.path, file.stamp) for file in find_files(feed, self._project.root)))
        except OSError:  # The ingest reports it.
            return None
