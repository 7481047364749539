"""One address as Apprise serves it. Nothing of the address reaches a log or an error."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from urllib.parse import urlsplit

from apprise import Apprise, AppriseAsset, NotifyFormat, NotifyType
from apprise.conversion import convert_between

from ..errors import SettingsError, VolhouseError
from .addresses import Address

ANSWER_SECONDS = 10  # Apprise's own 4 would repeat each message to a slow receiver.
LONGEST_MESSAGE = 4000  # in characters, even where the service takes more

_LIBRARIES = ("apprise", "urllib3", "requests", "requests_oauthlib", "oauthlib")
_WITHOUT_MENTIONS = re.compile(r"(mailto|json|form|xml)s?://")
_MENTION = re.compile(r"(?<!\w)@(?=[\w&!])")
_WORD_JOINER = "\u2060"

_heard: ContextVar[list[str] | None] = ContextVar("volhouse_heard", default=None)


class Service:
    """Raises `SettingsError` if the address cannot be used."""

    def __init__(self, address: Address) -> None:
        url = address.url()
        asset = AppriseAsset(app_id="volhouse", app_desc="volhouse", image_url_mask="", image_url_logo="")
        with _unlogged():
            try:
                plugin = Apprise.instantiate(url, asset)
                if plugin is None and re.match("https?://", url, re.IGNORECASE):
                    plugin = Apprise.instantiate(_as_json_url(url), asset)
            except Exception:  # whose message may quote the address
                plugin = None
            if plugin is None:
                raise SettingsError("Apprise cannot read it. Check its form in docs/operate/alerts.md")
            self._is_chat = not _WITHOUT_MENTIONS.match(plugin.url(privacy=True))
        if not re.search("[?&]rto=", url):
            plugin.socket_read_timeout = ANSWER_SECONDS
        self._plugin, self._format = plugin, plugin.resolve_format(NotifyFormat.TEXT)

    def fits(self, title: str, lines: list[str]) -> bool:
        """Counts the message as it is sent, after escaping, and leaves room for its title."""
        plugin = self._plugin
        body = convert_between(NotifyFormat.TEXT, self._format, self._body(lines))
        room = min(plugin.body_maxlen, LONGEST_MESSAGE) - len(title) - 2
        return len(plugin.dialect_convert(body, self._format)) <= room

    def send(self, title: str, lines: list[str], *, urgent: bool) -> None:
        """Raises `VolhouseError` unless the service has accepted the message."""
        kind = NotifyType.WARNING if urgent else NotifyType.INFO
        with _unlogged() as heard:
            try:
                if self._plugin.notify(
                    body=self._body(lines), title=title, notify_type=kind, body_format=NotifyFormat.TEXT
                ):
                    return
            except Exception as error:
                heard.append(type(error).__name__)
        raise VolhouseError(_reason(" ".join(heard)))

    def _body(self, lines: list[str]) -> str:
        """Apprise escapes markup, but not a mention. In Markdown only a blank line parts two lines."""
        if self._plugin.body_max_line_count:
            body = " ".join(lines)
        else:
            body = ("\n\n" if self._format == NotifyFormat.MARKDOWN else "\n").join(lines)
        return _MENTION.sub(f"@{_WORD_JOINER}", body) if self._is_chat else body


def _as_json_url(url: str) -> str:
    """Apprise takes a URL's query for its own options, except for keys that start with a minus."""
    parts = urlsplit(url)
    query = "&".join(f"-{pair}" for pair in parts.query.split("&") if pair)
    scheme = "jsons" if parts.scheme == "https" else "json"
    return f"{scheme}://{parts.netloc}{parts.path}{'?' if query else ''}{query}"


def _reason(logged: str) -> str:
    """Only fixed words and a status code, since the libraries' own messages quote hosts and paths."""
    if status := re.search(r"error=(\d{3})\b", logged):
        return f"it answered with HTTP status {status[1]}"
    if re.search("connection (error|refused|unexpectedly)|timed out", logged, re.IGNORECASE):
        return "the connection failed or timed out, or the server refused the login"
    return "the service did not accept the message"


def _withheld(entry: logging.LogRecord) -> bool:
    if (heard := _heard.get()) is not None:
        heard.append(entry.getMessage())
    return heard is None


@contextmanager
def _unlogged() -> Iterator[list[str]]:
    """Yields what the libraries log in this thread, which no handler then sees."""
    for name, logger in list(logging.Logger.manager.loggerDict.items()):
        if isinstance(logger, logging.Logger) and name.partition(".")[0] in _LIBRARIES:
            logger.addFilter(_withheld)
    heard: list[str] = []
    token = _heard.set(heard)
    try:
        yield heard
    finally:
        _heard.reset(token)
