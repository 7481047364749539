"""The record in `warehouse/alerts/`: what has been noticed, and what waits for each address."""

import datetime as dt
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal

from filelock import FileLock, Timeout
from pydantic import BaseModel

from ..errors import DamagedError, VolhouseError
from ..settings.alerts import Kind
from ..warehouse import disk
from ..warehouse.checksums import read_sealed, sealed

MOST_WAITING = 500  # of one kind for one address. More would not fit in the messages, and are only counted.
LONGEST_ALERT = 1500  # in characters
LOCK_SECONDS = 30  # longer than a delivery may take
_ABSENT = dt.timedelta(30)  # after this, an address that no process has named is dropped

Topic = Kind | Literal["summary"]

#: Records that the disk would not take, each with the content of the file that it stands in for.
_unsaved: dict[Path, tuple[bytes, "Record"]] = {}


class Alert(BaseModel):
    text: str
    noticed: dt.datetime


class Pile(BaseModel):
    """The alerts of one kind that wait for one address, the newest first."""

    alerts: list[Alert] = []
    unlisted: int = 0


class Outbox(BaseModel):
    named_on: dt.date  # the last day that a process had this address
    failing: bool = False
    piles: dict[Topic, Pile] = {}

    def waiting(self) -> int:
        return sum(len(pile.alerts) + pile.unlisted for pile in self.piles.values())


class Watch(BaseModel):
    """How far one series has been followed."""

    basis: str  # a fingerprint of what restates its whole history
    newest: dt.date
    since: dt.date  # only later days can be news
    told: dict[str, dt.date] = {}  # the keys that are known, each with its day


class Spell(BaseModel):
    """A step that has failed, and has not succeeded since."""

    causes: list[str] = []  # their fingerprints
    scope: list[str] = []  # the feeds or symbols that have yet to succeed


class Record(BaseModel):
    commit: str = ""  # a fingerprint of the commit and the settings that were looked at last
    clock: str = ""  # the same, with what was overdue then
    breaches: dict[str, dict[str, Watch]] = {}  # by symbol and model
    issues: dict[str, Watch] = {}  # by symbol
    standing: dict[str, list[str]] = {}  # by sort, the keys of troubles that have been told and still last
    failures: dict[str, Spell] = {}  # by step
    causes_told: dict[str, dt.datetime] = {}  # of late, since one cause may fail several steps
    summary_on: dt.date | None = None
    outboxes: dict[str, Outbox] = {}  # by the key of an address

    def name_addresses(self, keys: Collection[str], today: dt.date) -> None:
        """A new address takes over what waits for a failing one that is gone, as after a mended typo.

        The outbox of an absent address is kept for a while, since another process may have that address.
        """
        boxes = self.outboxes
        gone = [box for key, box in boxes.items() if key not in keys and box.failing]
        for key in keys:
            if key not in boxes:
                boxes[key] = Outbox(named_on=today)
                if gone:
                    boxes[key].piles, gone[0].failing = gone[0].model_copy(deep=True).piles, False
                    del gone[0]
            boxes[key].named_on = today
        self.outboxes = {key: box for key, box in boxes.items() if today - box.named_on <= _ABSENT}

    def queue(self, topic: Topic, texts: list[str], now: dt.datetime) -> None:
        """A summary replaces one that still waits. Anything else goes before what waits."""
        alerts = [Alert(text=shortened(_one_line(text), LONGEST_ALERT), noticed=now) for text in texts]
        for box in self.outboxes.values() if alerts else ():
            old = Pile() if topic == "summary" else box.piles.get(topic, Pile())
            both = alerts + old.alerts
            unlisted = old.unlisted + len(both[MOST_WAITING:])
            box.piles[topic] = Pile(alerts=both[:MOST_WAITING], unlisted=unlisted)

    def newly_standing(self, sort: str, troubles: dict[str, str], kept: Collection[str] = ()) -> list[str]:
        """The texts of the `troubles` whose keys are new. Other keys are forgotten, unless `kept`."""
        known = set(self.standing.get(sort, ()))
        self.standing[sort] = sorted(troubles.keys() | known.intersection(kept))
        return [text for key, text in troubles.items() if key not in known]


class RecordFile:
    """The record while its lock is held. `damaged` says that it had to be started anew."""

    def __init__(self, path: Path) -> None:
        self.path, self.damaged = path, False
        self.warnings: list[str] = []
        self._content = _content(path)
        self.record = Record()
        if path in _unsaved and _unsaved[path][0] == self._content:
            self.record = _unsaved[path][1]
        elif path.exists():
            try:
                self.record = Record.model_validate(read_sealed(path)[0])
            except (DamagedError, ValueError):
                self.damaged = True

    def save(self) -> None:
        """A full disk must not silence its own alert, so this process then remembers the record."""
        text = sealed(self.record.model_dump(mode="json"))
        if text.encode() == self._content:
            return
        try:
            disk.replace_text(self.path, text)
            disk.sync(self.path.parent)
        except OSError as error:
            _unsaved[self.path] = _content(self.path), self.record
            self.warnings = [f"{self.path} cannot be written ({error.strerror}), so alerts may be repeated."]
        else:
            _unsaved.pop(self.path, None)
            self._content = text.encode()


@contextmanager
def held_record(root: Path) -> Iterator[RecordFile]:
    """One process at a time reads, sends and writes, so that no two send the same."""
    folder = root / "warehouse" / "alerts"
    folder.parent.mkdir(exist_ok=True)
    folder.mkdir(exist_ok=True)
    try:
        with FileLock(folder / "record.lock", timeout=LOCK_SECONDS):
            for leftover in folder.glob(".*.tmp"):
                leftover.unlink()
            file = RecordFile(folder / "record.json")
            yield file
            file.save()
    except Timeout:
        raise VolhouseError(f"another process has held {folder} for {LOCK_SECONDS} seconds") from None


def shortened(text: str, most: int) -> str:
    """Cut in the middle, since a message starts with its place and ends with its remedy."""
    half = (most - 3) // 2
    return text if len(text) <= most else f"{text[:half]} … {text[len(text) - half :]}"


def _one_line(text: str) -> str:
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text.replace("\n", " "))


def _content(path: Path) -> bytes:
    with suppress(OSError):
        return path.read_bytes()
    return b""
