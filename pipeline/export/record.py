"""What an export says of itself, and how volhouse tells its own files from the user's."""

import datetime as dt
import hashlib
from pathlib import Path

import polars as pl
from pydantic import BaseModel, ValidationError

from ..errors import SettingsError

RECORD = "_export.json"  # Spark and pyarrow pass over a name that starts with "_"
INFO = "export_info"  # the table or the sheet that holds the `Origin`


class Origin(BaseModel):
    exported_at: dt.datetime
    commit: int | None  # None for a read-only warehouse that still needs migrating
    committed_at: dt.datetime | None
    volhouse: str

    def frame(self) -> pl.DataFrame:
        """As one row. Like those of the views, its times are in UTC and carry no zone."""
        time = pl.Datetime("us", "UTC")
        types = {"exported_at": time, "commit": pl.Int64(), "committed_at": time, "volhouse": pl.String()}
        return pl.DataFrame([self.model_dump()], types).with_columns(pl.col(time).dt.replace_time_zone(None))


class Written(BaseModel):
    bytes: int
    sha256: str


class Record(Origin):
    fingerprint: str  # of all that the content depends on; empty until the export is in place
    files: dict[str, Written]  # by their paths from the record of a folder, or a single file's name
    replaces: str = ""  # the hash of the single file that is about to be replaced

    def save(self, path: Path) -> None:
        path.write_text(self.model_dump_json(indent=2, exclude_defaults=True) + "\n", encoding="utf-8")


def load_record(path: Path) -> Record | None:
    try:
        return Record.model_validate_json(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValidationError):
        return None


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def not_ours(name: object) -> SettingsError:
    return SettingsError(
        f"{name}: volhouse did not write it, or it has been edited since, so it was left as it is.\n"
        "Move it away, or export to another name."
    )
