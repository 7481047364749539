"""Errors meant for the user: each message names the place, the cause and the remedy."""

from pathlib import Path
from typing import NamedTuple


class VolhouseError(Exception):
    """The base of the errors that volhouse raises on purpose. What was committed before one is intact.

    `str(error)` names the place, the cause and the remedy. A command prints it and exits with status 1.
    """


class SettingsError(VolhouseError):
    """`volhouse.toml`, a file that it names, or an argument is wrong. Nothing was changed.

    A command prints it and exits with status 2.
    """


class Setting(NamedTuple):
    """A feed's setting that would mend a refused file."""

    key: str
    advice: str  # what follows `key = ` in the message: a value, or an example and its alternatives


class FileRefusedError(VolhouseError):
    """A delivered file cannot be read with certainty, so none of it is stored."""

    def __init__(self, message: str, setting: Setting | None = None) -> None:
        super().__init__(message)
        self.setting = setting


class DamagedError(VolhouseError):
    """A file of the warehouse is missing or is not as written. `volhouse verify --repair` mends it."""

    def __init__(self, path: Path, fault: str) -> None:
        super().__init__(path, fault)
        self.path: Path = path
        self.fault: str = fault

    def __str__(self) -> str:
        return (
            f"{self.path} {self.fault}, so the warehouse is damaged.\n"
            "To mend it, run: volhouse verify --repair"
        )
