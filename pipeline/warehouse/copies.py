"""The second copy of what no run can compute again: `copies/gen=N`, laid out like that snapshot.

It takes its place just after its snapshot does, so it also proves that this snapshot was committed.
"""

import shutil
from pathlib import Path

from ..errors import DamagedError
from . import disk
from .checksums import check
from .marker import MARKER, read_marker
from .snapshot import Snapshot, table_of


def copied(snapshot: Snapshot) -> dict[str, str]:
    """The checksums of the files that are stored twice."""
    return {
        name: checksum
        for name, checksum in snapshot.checksums.items()
        if (table := table_of(name)) and table.stored_twice
    }


def write_copy(snapshot: Snapshot, target: Path, earlier: list[Path]) -> None:
    """Unchanged files are links to the last of the `earlier` copies, and never to a snapshot."""
    try:
        held = read_marker(earlier[-1]).snapshot.checksums if earlier else {}
    except DamagedError:
        held = {}
    for name, checksum in copied(snapshot).items():
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        if held.get(name) == checksum and (earlier[-1] / name).is_file():
            disk.link(earlier[-1] / name, target / name)
        else:
            check(snapshot.folder / name, checksum)
            disk.copy(snapshot.folder / name, target / name)
    shutil.copyfile(snapshot.folder / MARKER, target / MARKER)
    for path in (*target.iterdir(), target):
        disk.sync(path)
