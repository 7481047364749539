"""What each page of a report was drawn from. Losing this record costs only the time to draw them again."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout
from pydantic import BaseModel, ValidationError

from ..errors import VolhouseError
from .files import remove_partial_files, unwritable, write_file
from .fingerprints import TableHashes

_FOLDER = ".volhouse"


class Page(BaseModel):
    inputs: str  # their fingerprint
    stamp: str  # of the file, so that one which was deleted, edited or written without this record is noticed
    drawn: float  # seconds since 1970
    row: str  # of the overview, in HTML
    concerns: list[str]


class Record(BaseModel):
    tables: TableHashes | None = None
    pages: dict[str, Page] = {}  # by symbol


def stamp_of(path: Path) -> str:
    try:
        status = path.stat()
    except OSError:
        return "missing"
    return f"{status.st_size}-{status.st_mtime_ns}"


@contextmanager
def keeping_record(report: Path, patience: float) -> Iterator[Record]:
    """Hold the report's lock, and save the record however the block ends."""
    path = report / _FOLDER / "pages.json"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        held = FileLock(path.with_name("lock")).acquire(timeout=patience)
    except Timeout:
        raise VolhouseError(
            f"{report}: another process has been writing it for {patience:g} seconds.\n"
            "Run again when that has finished."
        ) from None
    except OSError as error:
        raise unwritable(report, error) from error
    with held:
        remove_partial_files(report)
        record = Record()
        with suppress(OSError, ValidationError):
            record = Record.model_validate_json(path.read_bytes())
        before = record.model_dump_json()
        try:
            yield record
        finally:
            if (after := record.model_dump_json()) != before:
                write_file(path, after.encode())
