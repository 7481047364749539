"""What a check of the warehouse has found, which is also all that a repair goes by."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from ..errors import DamagedError
from ..warehouse.marker import Marker


@dataclass
class Findings:
    damage: dict[Path, str] = field(default_factory=dict)  # what is wrong with each bad file
    strays: list[Path] = field(default_factory=list)  # of those, the ones that do not belong there
    notes: list[str] = field(default_factory=list)  # what is no damage, but worth knowing
    checked: int = 0  # files
    generation: str | None = None  # the newest snapshot of which anything is left
    marker: Marker | None = None  # its marker, from either copy
    sound: dict[str, Path] = field(default_factory=dict)  # by "table/file", an intact file of that snapshot

    @contextmanager
    def noting(self) -> Iterator[None]:
        """Damage ends the block, and is noted."""
        try:
            yield
        except DamagedError as error:
            self.damage.setdefault(error.path, error.fault)

    def add_stray(self, path: Path) -> None:
        self.damage[path] = "is no part of any commit, but other programs would read it"
        self.strays.append(path)
