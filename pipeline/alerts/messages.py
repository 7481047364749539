"""Packs the alerts of one kind into a few messages that a service will take."""

import datetime as dt
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from ..wording import counted
from .record import Alert, Pile, Topic, shortened

MOST_MESSAGES = 3  # of one kind at a time
_DELAYED = dt.timedelta(hours=1)

#: Each kind's name for one and for several, and where to find those that did not fit.
_WORDS: dict[Topic, tuple[str, str, str]] = {
    "failures": ("failure", "failures", "Run: volhouse run"),
    "breaches": ("VaR breach", "VaR breaches", "See the view var_forecasts."),
    "refusals": ("refused file", "refused files", "See: volhouse status"),
    "late": ("late feed", "late feeds", "See: volhouse status"),
    "issues": ("data issue", "data issues", "See the view data_issues."),
    "summary": ("", "", "See: volhouse status"),
}
TOPICS = tuple(_WORDS)  # in the order of sending


class Message(NamedTuple):
    title: str
    lines: list[str]
    settles: int  # the alerts that it lists or counts


def title_of(root: Path, subject: str) -> str:
    """Some services read a title as markup whatever they are told, so the name keeps only plain signs."""
    name = re.sub(r"[^\w .-]|(?<![^\W_])_|_(?![^\W_])", " ", root.name)
    return f"volhouse {' '.join(name.split())[:60]}: {subject}"


def packed(
    root: Path, topic: Topic, pile: Pile, fits: Callable[[str, list[str]], bool], now: dt.datetime
) -> list[Message]:
    """`fits` says whether the service takes a title with these lines. The last message counts the rest."""
    one, several, remedy = _WORDS[topic]
    texts = [_dated(alert, now) for alert in pile.alerts]
    left = len(texts) + pile.unlisted

    def title(count: int) -> str:
        return title_of(root, counted(count, one, several) if one else "morning summary")

    def rest(count: int) -> list[str]:
        return [f"And {count:,} more. {remedy}"] if count else []

    messages: list[Message] = []
    while left:
        is_last = len(messages) == MOST_MESSAGES - 1
        lines: list[str] = []
        while texts:
            ends = is_last or len(texts) == 1
            footer = rest(left - len(lines) - 1) if ends else []
            if lines and not fits(title(left), [*lines, texts[0], *footer]):
                break
            text = texts.pop(0)
            while not lines and len(text) > 20 and not fits(title(left), [text, *footer]):
                text = shortened(text, len(text) * 9 // 10)
            lines.append(text)
        settles = left if is_last or not texts else len(lines)
        messages.append(Message(title(settles), lines + rest(settles - len(lines)), settles))
        left -= settles
    return messages


def _dated(alert: Alert, now: dt.datetime) -> str:
    delayed = now - alert.noticed > _DELAYED
    return f"(As of {alert.noticed:%Y-%m-%d %H:%M} UTC) {alert.text}" if delayed else alert.text
