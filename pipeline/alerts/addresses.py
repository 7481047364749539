"""Where alerts go. An address is a secret, so it is named by its place and recorded by a hash."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote

from ..errors import SettingsError
from ..settings.alerts import REFERENCE, Alerts
from ..settings.load import FILE_NAME, parse_toml, read_text
from ..settings.section import fingerprint

VARIABLE = "VOLHOUSE_ALERT_URLS"

_BETWEEN = re.compile(r"[\s,]+(?=\w+://)")  # a comma also parts the recipients of one address
_TABLE = re.compile(r"^[ \t]*\[[ \t]*alerts[ \t]*\].*?(?=^[ \t]*\[|\Z)", re.MULTILINE | re.DOTALL)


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
    path = root / FILE_NAME
    try:
        table = _TABLE.search(read_text(path))
        keys = parse_toml(path, table[0])["alerts"] if table else {}
    except SettingsError:
        keys = {}
    for kept in (keys, {"urls": keys.get("urls", ())}):
        try:
            return Alerts.model_validate(kept)
        except ValueError:
            continue
    return Alerts()
