"""One export, from the choice of its views to the clearing up."""

import datetime as dt
import shutil
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from importlib.metadata import version
from pathlib import Path

from filelock import FileLock, Timeout

from ..errors import VolhouseError
from ..project import Project
from ..queries.names import require_known
from ..settings.section import fingerprint
from ..warehouse.marker import MARKER
from ..warehouse.snapshot import Snapshot
from ..warehouse.store import Warehouse
from ..warehouse.views import View, definitions, querying
from ..work import Progress
from .at_url import UrlFile, UrlFolder
from .destination import Destination, check_place
from .on_disk import DiskFile, DiskFolder
from .places import Place
from .record import Origin, Record, Written, sha256


def export(
    project: Project,
    target: Destination,
    names: Sequence[str] = (),
    *,
    if_changed: bool = False,
    progress: Progress | None = None,
) -> Record | None:
    """Write these views, or all, from the newest commit. None if `if_changed` found nothing to do."""
    settings, known = project.settings, {view.name: view for view in definitions()}
    for name in names:
        require_known("view", name, known)
    views = [known[name] for name in dict.fromkeys(names or known)]
    files = target.files([view.name for view in views])
    check_place(target, list(files), project.root, settings.feeds)
    warehouse = Warehouse.of(project.root, settings)
    place = _place(target, warehouse)

    with _explaining_errors(target):
        with warehouse.reading() as snapshot:
            if if_changed and place.holds(_fingerprint(snapshot, views, target)):
                return None
        # The snapshot is taken under the lock, so that an older commit never replaces a newer one.
        with _working(place, settings.warehouse.lock_seconds):
            place.check(list(files))
            with warehouse.reading() as snapshot:
                record = _write(snapshot, views, place, progress)
            place.check(list(files))  # it may have been edited meanwhile
            place.publish(record)
    return record


def _place(target: Destination, warehouse: Warehouse) -> Place:
    if isinstance(target.place, Path):
        return (DiskFolder if target.is_folder else DiskFile)(target, target.place)
    work = warehouse.cache / "exports" / fingerprint(target.place)
    return (UrlFolder if target.is_folder else UrlFile)(target, work)


def _fingerprint(snapshot: Snapshot, views: list[View], target: Destination) -> str:
    """Some views change with the clock, as when a feed becomes late, so their rows count too."""
    timed = []
    with ExitStack() as stack:
        if names := [view.name for view in views if "current_timestamp" in view.select]:
            query = stack.enter_context(querying(snapshot))
            timed = [query(f"SELECT sum(hash(row))::VARCHAR FROM {name} AS row").item() for name in names]
    commit = _commit(snapshot), snapshot.checksums
    return fingerprint(commit, repr(views), target.format, timed, version("volhouse"))


def _commit(snapshot: Snapshot) -> int | None:
    number = snapshot.folder.name.removeprefix("gen=")
    return int(number) if number.isdigit() else None


def _write(snapshot: Snapshot, views: list[View], place: Place, progress: Progress | None) -> Record:
    from ..warehouse.views import streaming
    from .writers import WRITERS

    target, commit, committed = place.target, _commit(snapshot), None
    if commit is not None:
        committed = dt.datetime.fromtimestamp((snapshot.folder / MARKER).stat().st_mtime, dt.UTC)
    now = dt.datetime.now(dt.UTC)
    origin = Origin(exported_at=now, commit=commit, committed_at=committed, volhouse=version("volhouse"))
    # Taken first, so that a feed which becomes late meanwhile leads to another export.
    state, written = _fingerprint(snapshot, views, target), {}
    files = target.files([view.name for view in views])
    with streaming(snapshot, views) as stream:
        for name, held in files.items():
            if progress:
                progress("Exporting", len(written), len(files) if target.is_folder else 0)
            path = place.staging / name
            WRITERS[target.format](path, stream, [view for view in views if view.name in held], origin)
            written[name] = Written(bytes=path.stat().st_size, sha256=sha256(path))
    return Record(**origin.model_dump(), fingerprint=state, files=written)


@contextmanager
def _working(place: Place, patience: float) -> Iterator[None]:
    """Hold the place's lock, with an empty staging folder."""

    def clear() -> None:
        for folder in (place.staging, *place.work.glob("trash*")):
            shutil.rmtree(folder, ignore_errors=True)
        place.recover()

    place.work.mkdir(parents=True, exist_ok=True)
    try:
        held = FileLock(place.work / "lock").acquire(timeout=patience)
    except Timeout:
        raise VolhouseError(
            f"{place.target}: another export has been writing there for {patience:g} seconds.\n"
            "Run again when that has finished."
        ) from None
    with held:
        clear()
        place.staging.mkdir()
        try:
            yield
        except BaseException:
            with suppress(OSError):
                clear()
            raise
        clear()


@contextmanager
def _explaining_errors(target: Destination) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        rights = "permissions and free space" if isinstance(target.place, Path) else "credentials"
        raise VolhouseError(
            f"{target} cannot be written: {error.strerror or error}. An earlier export there is whole.\n"
            f"Check the name and the {rights}, then run: volhouse export"
        ) from None
