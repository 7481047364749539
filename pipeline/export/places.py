"""What an export needs of its place, and the steps for a single file, which are the same in every place."""

from abc import ABC, abstractmethod
from pathlib import Path

from .destination import Destination
from .record import Record, not_ours


class Place(ABC):
    """Whoever calls more than `record` and `size` holds the lock in `work`."""

    def __init__(self, target: Destination, work: Path) -> None:
        self.target = target
        self.work = work  # a local folder that is all ours
        self.staging = work / "new"  # the files are written here

    @abstractmethod
    def record(self) -> Record | None:
        """That of the export which is there now."""

    @abstractmethod
    def size(self, name: str) -> int | None:
        """Of a file that the record names; None if it is missing."""

    @abstractmethod
    def check(self, names: list[str]) -> None:
        """Refuse if files of these names would take the place of anything that is not ours."""

    @abstractmethod
    def publish(self, record: Record) -> None:
        """Put the files of `staging` in place in one step."""

    def recover(self) -> None:  # noqa: B027 (most places have nothing to do)
        """Finish or undo what an export that was cut short has left."""

    def holds(self, fingerprint: str) -> bool:
        record = self.record()
        if record is None or record.fingerprint != fingerprint:
            return False
        return all(self.size(name) == written.bytes for name, written in record.files.items())


class SingleFile(Place):
    """Its record lies apart from it. While the file is replaced, the record owns both the old and the new."""

    _present = ""

    @abstractmethod
    def content_hash(self) -> str:
        """Empty if there is no file."""

    @abstractmethod
    def put_record(self, record: Record) -> None: ...

    @abstractmethod
    def put_file(self, source: Path) -> None: ...

    def check(self, names: list[str]) -> None:
        self._present, record = self.content_hash(), self.record()
        ours = {record.replaces, *(each.sha256 for each in record.files.values())} if record else set()
        if self._present and self._present not in ours:
            raise not_ours(self.target)

    def publish(self, record: Record) -> None:
        self.put_record(record.model_copy(update={"fingerprint": "", "replaces": self._present}))
        self.put_file(self.staging / self.target.name)
        self.put_record(record)
