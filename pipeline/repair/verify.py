"""Checks every file of a warehouse. It writes nothing, and a writer may be at work meanwhile."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

import polars as pl

from ..errors import DamagedError
from ..ingest.deliveries import hashes
from ..project import Project
from ..warehouse.checksums import MISSING, check_anew, read_sealed
from ..warehouse.copies import copied
from ..warehouse.lock import is_signed
from ..warehouse.marker import MARKER, read_marker
from ..warehouse.snapshot import BASE_FILE, SCHEMAS, Snapshot, names_in, scan_files, table_of
from ..warehouse.store import Warehouse, chunks_of, generations
from ..warehouse.tables import FILES, INSTRUMENTS, LOST_TICKS, SEGMENTS, TEXT
from ..warehouse.ticks import opened
from ..wording import listed
from ..work import Meter, Progress, spread
from .consistency import inconsistencies
from .findings import Findings


class _File(NamedTuple):
    path: Path
    checksum: str
    rows: int = 0  # the fewest that it must hold


def verify(project: Project, progress: Progress | None = None) -> Findings:
    warehouse = Warehouse.of(project.root, project.settings)
    return Inspection(warehouse, progress).run()


class Inspection:
    """`alone` says that the caller holds the writer's lock, so that nothing is half done for good reason."""

    def __init__(self, warehouse: Warehouse, progress: Progress | None, *, alone: bool = False) -> None:
        self._warehouse, self._progress, self._alone = warehouse, progress, alone
        self._found = Findings()

    def run(self, *, ticks: bool = True) -> Findings:
        warehouse, found, pinned = self._warehouse, self._found, None
        with ExitStack() as stack:
            with found.noting():
                if warehouse.newest() is None:
                    found.notes.append("nothing has been stored yet")
                    return found
                pinned = warehouse.pin_newest(stack).name
            self._choose_generation(pinned)
            if found.generation:
                self._tables(found.generation)
            if ticks:
                self._ticks(pinned)
        self._strays()
        if (warehouse.cache / hashes.FILE_NAME).exists():
            with found.noting():
                found.checked += 1
                read_sealed(warehouse.cache / hashes.FILE_NAME)
        if found.marker and found.marker.is_current:
            self._current()
            self._views()
        return found

    def _is_busy(self) -> bool:
        """Whether a writer is at work, or was killed. The next one finishes what it left."""
        return not self._alone and (self._warehouse.staging.exists() or is_signed(self._warehouse.folder))

    def _places(self, generation: str) -> tuple[Path, Path]:
        return self._warehouse.snapshots / generation, self._warehouse.copies / generation

    def _choose_generation(self, pinned: str | None) -> None:
        """The newest that still has a marker, or at least its ledger of files."""
        found = self._found
        names = {path.name for place in self._places("") for path in generations(place)}
        for name in sorted((name for name in names if name <= (pinned or name)), reverse=True):
            places = [place for place in self._places(name) if place.is_dir()]
            for place in places:
                with found.noting():
                    found.checked += 1
                    marker = read_marker(place)
                    found.marker = found.marker or marker
            if found.marker or any((place / FILES.name / BASE_FILE).exists() for place in places):
                found.generation = name
                return

    def _tables(self, generation: str) -> None:
        found, (folder, copy) = self._found, self._places(generation)
        if found.marker is None:
            self._unrecorded_tables(folder, copy)
            return
        snapshot, twice = Snapshot(folder, found.marker.snapshot.checksums), {}
        if not found.marker.has_checksums:
            found.notes.append(
                "an earlier release wrote the tables, so they have no checksums until the next run"
            )
        elif generation != SCHEMAS and (not self._is_busy() or copy.exists()):
            twice = copied(snapshot)
        for place, checksums in ((folder, snapshot.checksums), (copy, twice)):
            if checksums and not place.is_dir():
                found.damage[place] = MISSING
                continue
            self._check("Checking tables", [_File(place / name, known) for name, known in checksums.items()])
            for name in (name for name in checksums if place / name not in found.damage):
                if name in found.sound and found.sound[name].samefile(place / name):
                    found.damage[place / name] = "is a link to the snapshot's file, and so no second copy"
                found.sound.setdefault(name, place / name)
        if found.marker.is_current and folder.is_dir():
            self._consistency(snapshot)

    def _unrecorded_tables(self, *places: Path) -> None:
        """Without checksums, only what cannot be computed again is worth keeping, if its copies agree."""
        found = self._found
        for name in sorted({name for place in places for name in names_in(place)}):
            if (table := table_of(name)) and table.irreplaceable:
                paths = [place / name for place in places if (place / name).exists()]
                self._check("Checking tables", [_File(path, "") for path in paths])
                paths = [path for path in paths if path not in found.damage]
                if len({path.read_bytes() for path in paths}) == 1:
                    found.sound[name] = paths[0]
                else:
                    found.damage |= dict.fromkeys(paths, "differs from its other copy")

    def _consistency(self, snapshot: Snapshot) -> None:
        found = self._found
        for path, fault in list(inconsistencies(snapshot, found.damage)):
            found.damage[path], name = fault, path.relative_to(snapshot.folder).as_posix()
            if (table := table_of(name)) and not table.irreplaceable:
                del found.sound[name]
            if fault.endswith(f"{INSTRUMENTS.name} lacks"):  # which no single day can bring back
                found.sound.pop(f"{INSTRUMENTS.name}/{BASE_FILE}", None)
        with suppress(DamagedError):
            if paths := snapshot.read(LOST_TICKS)["path"].unique().sort().to_list():
                found.notes.append(
                    f'ticks of {listed(paths)} were lost earlier. See: volhouse sql "FROM lost_ticks"'
                )

    def _ticks(self, pinned: str | None) -> None:
        warehouse, found = self._warehouse, self._found
        if not (paths := [path for name, path in found.sound.items() if table_of(name) is SEGMENTS]):
            return
        segments = scan_files(paths)
        known = pl.col("checksum") if "checksum" in segments.collect_schema() else pl.lit(None, TEXT)
        chunks = (
            segments.with_columns(checksum=known.fill_null(""), end=pl.col("offset") + pl.col("rows"))
            .group_by("chunk", "checksum")
            .agg(pl.col("end").max())
            .collect(engine="streaming")
        )
        self._check("Checking ticks", [_File(warehouse.ticks / name, *rest) for name, *rest in chunks.rows()])
        gone = [path for path in found.damage if path.parent == warehouse.ticks and not path.exists()]
        if gone and pinned:  # A pin keeps no chunk from being dropped by a later commit.
            with suppress(DamagedError), ExitStack() as stack:
                wanted = chunks_of(read_marker(warehouse.pin_newest(stack)).snapshot)
                for path in (path for path in gone if path.name not in wanted):
                    del found.damage[path]

    def _check(self, stage: str, files: list[_File]) -> None:
        meter = Meter(self._progress, stage, len(files))
        for error in filter(None, spread(_damage_of, files, meter)):
            self._found.damage.setdefault(error.path, error.fault)
        self._found.checked += len(files)

    def _strays(self) -> None:
        """The views of `volhouse.duckdb` read whatever their patterns match."""
        snapshots, found = self._warehouse.snapshots, self._found
        if found.marker and found.generation:
            self._strays_in(Snapshot(snapshots / found.generation, found.marker.snapshot.checksums))
        for folder in sorted({*snapshots.glob("*/")} - {*generations(snapshots)}):
            is_read = (folder / MARKER).exists() or any(folder.glob("*/*.parquet"))
            if is_read and folder not in generations(snapshots):  # where it may just have arrived
                found.add_stray(folder)

    def _strays_in(self, snapshot: Snapshot) -> None:
        with suppress(FileNotFoundError):  # it has been reclaimed
            for path in sorted(snapshot.folder.glob("*/*.parquet")):
                if path.relative_to(snapshot.folder).as_posix() not in snapshot.checksums:
                    self._found.add_stray(path)

    def _current(self) -> None:
        warehouse, current = self._warehouse, self._warehouse.current

        def is_wrong() -> bool:
            last = warehouse.last_committed()
            return last is not None and current.resolve() != last.resolve()

        if current.is_dir() and not current.is_symlink():
            self._found.notes.append(f"{current} is a copy and no link, so it was not checked")
        elif is_wrong() and not (self._is_busy() or warehouse.no_links.exists()) and is_wrong():
            self._found.damage[current] = "does not lead to the newest snapshot"

    def _views(self) -> None:
        warehouse, found = self._warehouse, self._found
        with found.noting():
            marker = read_marker(warehouse.snapshots / SCHEMAS)
            if marker.has_checksums and found.generation != SCHEMAS:
                empty = marker.snapshot
                files = [_File(empty.folder / name, known) for name, known in empty.checksums.items()]
                self._check("Checking tables", files)
                self._strays_in(empty)
        if not warehouse.views_stamp.exists():
            found.notes.append(f"{warehouse.database} was not checked: the next command writes it anew")
            return
        with found.noting():
            stamp = read_sealed(warehouse.views_stamp)[0]
            found.checked += 2
            try:
                check_anew(warehouse.database, stamp.get("database", ""))
            except DamagedError:  # unless another process has just written both anew
                if warehouse.views_stamp.exists() and read_sealed(warehouse.views_stamp)[0] == stamp:
                    raise


def _damage_of(file: _File, advance: Callable[[float], None]) -> DamagedError | None:
    try:
        check_anew(file.path, file.checksum)
        with opened(file.path) as parquet:
            rows = sum(batch.num_rows for batch in parquet.iter_batches(use_threads=False))
    except DamagedError as error:
        return error
    finally:
        advance(1)
    if rows < file.rows:
        return DamagedError(file.path, f"has {rows:,} rows, where segments needs {file.rows:,}")
    return None
