"""`Project`, the entry to the pipeline: a folder with a `volhouse.toml`, an inbox and a warehouse."""

import datetime as dt
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib import resources
from pathlib import Path
from typing import NamedTuple, Self

import polars as pl

from .. import data
from .errors import DamagedError, SettingsError, VolhouseError
from .ingest.deliveries.hashes import Hashes
from .ingest.deliveries.unmatched import INBOX
from .ingest.result import IngestResult, Pending
from .ingest.stage import Ingestion
from .outside.events import changed_events, declared_events
from .refresh.backlog import backlogs
from .refresh.result import RefreshResult
from .settings.load import FILE_NAME, find_root, load_settings
from .settings.schema import Settings
from .warehouse.snapshot import Snapshot
from .warehouse.store import Warehouse
from .warehouse.views import Parameters, Query, querying
from .work import Progress

_OWN_HEADING = "# A volhouse project. Check the tables below, then run: volhouse run"
_AFTER_TABLES = "# A portfolio is"  # in the template


class Project:
    """A folder with a `volhouse.toml` and a warehouse. Get one from `Project.open` or `Project.init`.

    Each method reads the settings anew. It raises `SettingsError` if they or its arguments are wrong, and
    `VolhouseError` if the warehouse is locked, damaged or cannot be written. `progress`, where a method
    takes it, is called from any thread with a stage's name, the work done and the whole work.
    """

    def __init__(self, root: Path) -> None:
        self.root: Path = root

    def __repr__(self) -> str:
        return f"Project.open({str(self.root)!r})"

    @classmethod
    def open(cls, path: str | os.PathLike[str] = ".") -> Self:
        """The project in this folder, or in the nearest above it."""
        project = cls(find_root(Path(path).expanduser()))
        load_settings(project.root / FILE_NAME)
        return project

    @classmethod
    def init(cls, path: str | os.PathLike[str] = ".") -> Self:
        """Write a commented `volhouse.toml` and an empty `inbox/`. An existing project is left alone."""
        root = Path(path).expanduser()
        start_project(root)
        return cls.open(root)

    @property
    def settings(self) -> Settings:
        """What `volhouse.toml` says now, with the defaults filled in."""
        return load_settings(self.root / FILE_NAME)

    def ingest(
        self,
        feeds: Sequence[str] | None = None,
        *,
        settle: bool = False,
        reread: bool = False,
        progress: Progress | None = None,
    ) -> IngestResult:
        """Turn new and changed files into measures. A refused file is in the result, and raises nothing.

        Args:
            feeds: The names of the feeds to read. By default, all.
            settle: Leave a file that is still changing for a later run.
            reread: Read unchanged files again too, as after an upgrade.
        """
        settings, names = self.settings, _as_list(feeds)
        if unknown := set(names or ()) - {feed.name for feed in settings.feeds}:
            raise SettingsError(f'{self.root / FILE_NAME} has no feed called "{min(unknown)}".')
        ingestion = Ingestion(self.root, settings, Warehouse.of(self.root, settings), progress, names, reread)
        return ingestion.run(settle=settle)

    def refresh(
        self, symbols: Sequence[str] | None = None, *, progress: Progress | None = None
    ) -> RefreshResult:
        """Bring stale forecasts and backtests up to date, for `symbols` or for all instruments.

        Those that take a series of `symbols` as an input follow. A model that fails is in the result, and
        raises nothing.
        """
        from .refresh.stage import refresh

        settings = self.settings
        with Warehouse.of(self.root, settings).writing() as transaction:
            events = declared_events(self.root, settings)
            return refresh(transaction, settings, _as_list(symbols), progress, events)

    def forget(self, path: str | os.PathLike[str], *, progress: Progress | None = None) -> list[str]:
        """Withdraw a delivered file and its measures, and return the symbols that now need a refresh.

        `path` is as on disk, or as in the view `files`. The file stays out until its content changes.
        """
        settings, spellings = self.settings, [os.fspath(path)]
        for place in (Path(path).absolute(), Path(path).resolve(), self.root / path):
            place = Path(os.path.normpath(place))
            spellings.append(
                (place.relative_to(self.root) if place.is_relative_to(self.root) else place).as_posix()
            )
        return Ingestion(self.root, settings, Warehouse.of(self.root, settings), progress).forget(spellings)

    def pending(self) -> Pending:
        """What is left to do. It reads only the files that may have changed, and waits for no writer."""
        settings = self.settings
        warehouse = Warehouse.of(self.root, settings)
        warehouse.tidy()
        with warehouse.reading() as snapshot:
            found, has_work = Ingestion(self.root, settings, warehouse).outstanding(
                snapshot, Hashes(warehouse.cache)
            )
            stale = bool(backlogs(snapshot, settings))
            try:
                stale = stale or changed_events(snapshot, declared_events(self.root, settings)).height > 0
            except SettingsError:  # The refresh reports it, and prices are still taken in meanwhile.
                stale = True
            return Pending(has_work or bool(found.arrivals), stale, found.problems, found.warnings)

    def sql(self, query: str, params: Parameters = None) -> pl.DataFrame:
        """Answer a read-only query on the views. `params` fill its `?` or `$name` places.

        `FROM ticks(symbol, date)` gives a day's stored rows, each with the reason why it was used or not.
        """
        with self.snapshot() as answer:
            return answer(query, params)

    @contextmanager
    def snapshot(self) -> Iterator[Query]:
        """A function like `sql` whose answers all come from one commit, whatever is written meanwhile."""
        with reading(self) as commit:
            yield commit.query


class Reading(NamedTuple):
    """One commit, as tables and as views, and the settings of that moment."""

    settings: Settings
    snapshot: Snapshot
    query: Query


@contextmanager
def reading(project: Project) -> Iterator[Reading]:
    settings = project.settings
    warehouse = Warehouse.of(project.root, settings)
    with warehouse.reading() as snapshot:

        def ticks(symbol: str, date: dt.date) -> pl.DataFrame:
            from .ingest.days.one_day import judged_rows  # numba is slow to import

            try:
                return judged_rows(snapshot, settings, warehouse.ticks, symbol, date)
            except DamagedError as error:
                if error.path.exists() or warehouse.newest() == snapshot.folder:
                    raise
                raise VolhouseError(
                    f"{error.path} has gone since this query began. A run may have replaced the rows of "
                    f"{symbol} on {date}, so try again. If it stays so, run: volhouse verify --repair"
                ) from None

        with querying(snapshot, ticks) as query:
            yield Reading(settings, snapshot, query)


def start_project(root: Path, tables: Callable[[], str] | None = None) -> str:
    """Write the inbox and the settings, and return these. `tables` gives the feeds and the instruments."""
    if (root / FILE_NAME).exists():
        raise SettingsError(f"{root / FILE_NAME} exists already. Edit it, or name another folder.")
    text = (resources.files(data) / FILE_NAME).read_text(encoding="utf-8")
    if tables:
        text = f"{_OWN_HEADING}\n\n{tables()}\n\n{text[text.index(_AFTER_TABLES) :]}"
    try:
        (root / INBOX).mkdir(parents=True, exist_ok=True)
        (root / FILE_NAME).write_bytes(text.encode())
    except OSError as error:
        raise VolhouseError(f"{root} cannot be written: {error.strerror}. Name another folder.") from None
    return text


def _as_list(names: Sequence[str] | None) -> list[str] | None:
    return None if names is None else [names] if isinstance(names, str) else list(names)
