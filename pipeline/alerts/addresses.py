"""Where alerts go. An address is a secret, so it is named by its place and recorded by a hash."""

import os
import re
import tomllib
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote

from ..errors import SettingsError
from ..settings.alerts import REFERENCE, Alerts
from ..settings.load import FILE_NAME, read_text
from ..settings.section import fingerprint

VARIABLE = "VOLHOUSE_ALERT_URLS"

_BETWEEN = re.compile(r"[\s,]+(?=\w+://)")  # a comma also parts the recipients of one address
_TABLE = re.compile(r"^[ \t]*\[[ \t]*alerts[ \t]*\].*?(?=^[ \t]*\[|\Z)", re.MULTILINE | re.DOTALL)
_MOST_LINES = 200


@dataclass(frozen=True)
class Address:
    name: str
    written: str = field(repr=False)

    @property
    def key(self) -> str:
        """It is the same whatever a reference stands for, so what waits survives a renewed token."""
        return fingerprint(self.written)

    def url(self) -> str:
        """With its references filled in. One that stands for a password is percent-encoded."""

        def value(reference: re.Match[str]) -> str:
            if not (text := os.environ.get(reference[1], "").strip()):
                raise SettingsError(f"the environment variable {reference[1]} is not set")
            return quote(text, safe="") if self.written.startswith("@", reference.end()) else text

        url = REFERENCE.sub(value, self.written)
        if _BETWEEN.search(url):
            raise SettingsError("it holds several addresses. Give each an entry of its own")
        return url


def addresses_of(alerts: Alerts) -> list[Address]:
    """Those of the settings, then those of the environment. One that stands twice counts once."""
    places = {
        "[alerts] urls": [url.get_secret_value().strip() for url in alerts.urls],
        VARIABLE: list(filter(None, _BETWEEN.split(os.environ.get(VARIABLE, "").strip(" \t\r\n,")))),
    }
    found: dict[str, Address] = {}
    for place, urls in places.items():
        for number, url in enumerate(urls, 1):
            filled = REFERENCE.sub(lambda name: os.environ.get(name[1], name[0]).strip(), url)
            found.setdefault(filled, Address(f"address {number} of {place}", url))
    return list(found.values())


def alerts_alone(root: Path) -> Alerts:
    """What can be read of `[alerts]` in settings that are wrong, so that people can be told of that."""
    with suppress(SettingsError):
        table = _TABLE.search(read_text(root / FILE_NAME))
        lines = table[0].split("\n")[:_MOST_LINES] if table else []
        for count in range(len(lines), 0, -1):  # the longest start of the table that is right
            with suppress(ValueError, RecursionError):
                return Alerts.model_validate(tomllib.loads("\n".join(lines[:count]))["alerts"])
    return Alerts()
