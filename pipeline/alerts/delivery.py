"""Sends what waits to all addresses at once, in bounded time, and records each message as it arrives."""

import datetime as dt
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ..errors import VolhouseError
from ..wording import counted
from .addresses import Address
from .messages import TOPICS, Message, packed, title_of
from .record import Outbox, RecordFile, Topic

MOST_SECONDS = 25.0  # for a whole delivery
LAST_START = 0.6  # the share of that time after which no message is begun
LONGEST_PAUSE = 900  # in seconds

_TEST = "This is a test. Alerts from this project will come here."

#: By project and address: this process's failures in a row, and when it may try again.
_pauses: dict[tuple[Path, str], tuple[int, float]] = {}

Letter = tuple[Message, bool, Callable[[], None]]  # whether it is urgent, and what to do once it has arrived


@dataclass
class Outcome:
    address: Address
    messages: int = 0  # those that arrived
    fault: str | None = None
    seconds: float = 0.0


def deliver(
    root: Path, file: RecordFile, addresses: Sequence[Address], now: dt.datetime, *, patient: bool
) -> list[Outcome]:
    """`patient` leaves out an address that has lately failed. Its pause grows with the time that it cost."""
    boxes = file.record.outboxes

    def settle(box: Outbox, topic: Topic, count: int) -> None:
        pile = box.piles[topic]
        if count >= len(pile.alerts):
            del box.piles[topic]
        del pile.alerts[:count]
        file.save()

    def letters(address: Address, fits: Callable[[str, list[str]], bool]) -> list[Letter]:
        box = boxes[address.key]
        return [
            (message, topic != "summary", partial(settle, box, topic, message.settles))
            for topic in TOPICS
            if topic in box.piles
            for message in packed(root, topic, box.piles[topic], fits, now)
        ]

    def is_due(address: Address) -> bool:
        resting = patient and time.monotonic() < _pauses.get((root, address.key), (0, 0))[1]
        return bool(boxes[address.key].piles) and not resting

    outcomes = _send(list(filter(is_due, addresses)), letters)
    for outcome in outcomes:
        key = outcome.address.key
        boxes[key].failing = outcome.fault is not None
        failures = _pauses.pop((root, key), (0, 0))[0] + 1
        if outcome.fault:
            pause = min(max(outcome.seconds, 0.001) * 4 ** min(failures, 10), LONGEST_PAUSE)
            _pauses[root, key] = failures, time.monotonic() + pause
            outcome.fault += f". It has {counted(boxes[key].waiting(), 'alert')} waiting for the next try"
    return outcomes


def deliver_test(root: Path, addresses: Sequence[Address]) -> list[Outcome]:
    return _send(addresses, lambda *_: [(Message(title_of(root, "test"), [_TEST], 0), False, lambda: None)])


def _send(
    addresses: Sequence[Address], letters: Callable[[Address, Callable[[str, list[str]], bool]], list[Letter]]
) -> list[Outcome]:
    """Each address has a thread. One that hangs is left behind, and records nothing any more."""
    if not addresses:
        return []
    from .service import Service  # Apprise is slow to import

    outcomes, turn, over = [Outcome(address) for address in addresses], threading.Lock(), threading.Event()

    def post(outcome: Outcome, service: Service, waiting: list[Letter]) -> None:
        for message, urgent, arrived in waiting:
            fault = None
            try:
                if time.monotonic() - started > LAST_START * MOST_SECONDS:
                    raise VolhouseError("it was too slow to take all messages")
                service.send(message.title, message.lines, urgent=urgent)
            except VolhouseError as error:
                fault = str(error)
            with turn:
                if over.is_set():
                    return
                outcome.seconds = time.monotonic() - started
                if fault:
                    outcome.fault = fault
                    return
                arrived()
                outcome.messages += 1

    jobs = []
    for outcome in outcomes:
        try:
            service = Service(outcome.address)
            jobs.append((outcome, service, letters(outcome.address, service.fits)))
        except VolhouseError as error:
            outcome.fault = str(error)
    started = time.monotonic()
    threads = [threading.Thread(target=post, args=job, daemon=True) for job in jobs]
    try:
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join(max(started + MOST_SECONDS - time.monotonic(), 0))
    finally:
        with turn:
            over.set()
    for outcome, _, waiting in jobs:
        if outcome.fault is None and outcome.messages < len(waiting):
            outcome.fault, outcome.seconds = f"it gave no answer in {MOST_SECONDS:g} seconds", MOST_SECONDS
    return outcomes
