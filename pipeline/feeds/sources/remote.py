"""Files behind a URL, through fsspec. A backend's errors become `OSError`s, with secrets blanked."""

import errno
import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from ...errors import SettingsError
from ...settings.feed import Feed
from .patterns import WILDCARD

Details = dict[str, Any]  # what fsspec says of a file; the keys differ by backend

_URL = re.compile(r"[A-Za-z][\w+.-]+(://|::)")
# A password may hold a slash. A question mark is a wildcard, except on the web or before `name=`.
_CREDENTIALS = re.compile(r"://[^/:\[]*:(?!\d+(/|$)).*@|\?[^/=]*=|^https?://([^/]*@|.*\?)", re.I | re.S)
_SECRET_NAME = re.compile("KEY|SECRET|TOKEN|PASSW|CREDENTIAL|CONNECTION_STRING", re.I)
_SHORTEST_SECRET = 6  # blanking a value such as "1" would garble the message
#: Stores without real folders, which list a whole tree at a thousand objects a request.
_OBJECT_STORES = {"s3", "s3a", "gs", "gcs", "az", "abfs", "abfss"}
_TAGS = ("ETag", "etag", "md5Hash", "generation")
_TIMES = ("LastModified", "last_modified", "Last-Modified", "mtime", "updated", "modify", "created")


@dataclass(frozen=True)
class Entry:
    size: int
    modified: float  # seconds since 1970, or 0 where the store does not say
    stamp: str
    tagged: bool


def is_url(path: str) -> bool:
    return _URL.match(path) is not None


def decoded(url: str, name: str) -> str:
    """A name under `url` as its owner wrote it. The web spells `^GSPC` as `%5EGSPC`; other stores do not."""
    return unquote(name) if url.startswith(("http://", "https://")) else name


def has_credentials(url: str) -> bool:
    """Such a URL is refused without being shown, since a file's URL is stored and shown as its name."""
    protocol, _, rest = url.partition("://")
    return bool(_CREDENTIALS.search(url)) or (
        protocol.lower() in _OBJECT_STORES and ":" in rest.split("/")[0]
    )


def split(feed: Feed) -> tuple[str, list[str]]:
    """A feed's URL up to its first wildcard, and the parts from there on."""
    protocol, _, rest = feed.path.partition("://")
    host, *parts = rest.split("/")
    if has_credentials(feed.path):
        fault = "holds a password or a query.\nRemove it, and give credentials in the environment"
    elif "::" in protocol or "://" in rest:
        fault = "chains several URLs.\nGive only the last, since archives are unpacked anyway"
    elif re.search(r"[*?{]", host):
        fault = "has a wildcard in its bucket or host.\nWrite one feed for each"
    else:
        parts = [part for part in parts if part]
        fixed = next((at for at, part in enumerate(parts) if WILDCARD.search(part)), len(parts))
        return "/".join([f"{protocol.lower()}://{host}", *parts[:fixed]]), parts[fixed:]
    raise SettingsError(f'volhouse.toml: the path of feed "{feed.name}" {fault}, then run: volhouse ingest')


def listing(url: str, depth: int | None) -> dict[str, Details]:
    """The files now in a folder, at least down to `depth` levels, by their paths within it."""
    with _backend(url) as (store, path):
        folder = path.rstrip("/") + "/"
        is_flat = url.partition("://")[0] in _OBJECT_STORES
        files = [] if is_flat and depth != 1 else list(_walk(store, folder, depth))
        if is_flat and not files:  # unlike `ls`, this tells a missing bucket from an empty folder
            files = store.find(path, detail=True).values()
        return {
            name.removeprefix(folder): details
            for details in files
            if details["type"] != "directory" and (name := details["name"]).startswith(folder)
            if not name.endswith("/")  # consoles store an empty object for each folder
        }


def look_up(url: str) -> Entry | None:
    """The file as it is now, or None if the URL names a folder or nothing."""
    with _backend(url) as (store, path):
        try:
            details = store.info(path)
        except FileNotFoundError as error:
            # The HTTP backend raises this for every failure, with the real error as its cause.
            if url.startswith("http") and getattr(error.__cause__, "status", None) not in (404, 410):
                raise error.__cause__ or error from None
            return None
        is_index = details.get("mimetype") == "text/html"
        return None if details["type"] == "directory" or is_index else entry_of(details)


def entry_of(details: Details) -> Entry:
    """The stamp uses an ETag rather than the time, so that uploading the same bytes changes nothing."""
    size = int(details.get("size") or 0)
    modified = next((_seconds(details[key]) for key in _TIMES if details.get(key)), 0.0)
    tag = next((str(details[key]).strip('"') for key in _TAGS if details.get(key)), "")
    return Entry(size, modified, f"{size}-{tag or int(modified)}", bool(tag))


def download(url: str, target: Path) -> None:
    with _backend(url) as (store, path):
        store.get_file(path, str(target))


def upload(source: Path, url: str) -> None:
    """Readers see the former file or all of the new one. An object store sees to that by itself."""
    with _backend(url) as (store, path):
        if url.partition("://")[0] in _OBJECT_STORES:
            store.put_file(str(source), path)
            return
        folder, _, name = path.rpartition("/")
        partial = f"{folder}/.{name}.volhouse.part"
        store.makedirs(folder or "/", exist_ok=True)
        store.put_file(str(source), partial)
        store.mv(partial, path)


def remove(url: str) -> None:
    """Delete a file, and its folder if that is then empty."""
    with _backend(url) as (store, path):
        with suppress(FileNotFoundError):
            store.rm_file(path)
        if url.partition("://")[0] not in _OBJECT_STORES:
            with suppress(OSError):
                store.rmdir(path.rpartition("/")[0])


def content_hash(url: str) -> str:
    digest = hashlib.sha256()
    # A block size of 0 streams from web servers, not all of which serve ranges.
    options = {"block_size": 0} if url.startswith("http") else {}
    with _backend(url) as (store, path), store.open(path, "rb", **options) as file:
        while block := file.read(1 << 20):
            digest.update(block)
    return digest.hexdigest()


def _walk(store: Any, folder: str, depth: int | None) -> Iterator[Details]:
    """List the files. fsspec's own walk ignores errors, so an outage would look like an empty folder."""
    try:
        entries = store.ls(folder, detail=True)
    except FileNotFoundError:
        return
    for details in entries:
        inner = details["name"].rstrip("/") + "/"
        if details["type"] != "directory":
            yield details
        elif depth != 1 and inner.startswith(folder) and inner != folder and "/../" not in inner:
            yield from _walk(store, inner, depth and depth - 1)


def _seconds(moment: Any) -> float:
    if isinstance(moment, int | float):
        return float(moment)
    if isinstance(moment, str):
        text = re.sub(r"^(\d{8})(\d{6})", r"\1T\2", moment)  # as FTP writes it
        for parse in (datetime.fromisoformat, parsedate_to_datetime):
            with suppress(ValueError):
                moment = parse(text)
    if not isinstance(moment, datetime):
        return 0.0
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


@contextmanager
def _backend(url: str) -> Iterator[tuple[Any, str]]:
    """The file system of a URL, with no listing remembered, and the path within it."""
    import fsspec

    protocol = url.partition("://")[0]
    try:
        kind = fsspec.get_filesystem_class(protocol)
    except ImportError as error:
        remedy = "Run: pip install s3fs" if protocol in ("s3", "s3a") else f"{error}."
        raise SettingsError(f"{url}: the package that reads {protocol}:// is missing.\n{remedy}") from None
    except ValueError:
        raise SettingsError(f"{url}: fsspec knows no protocol {protocol}://.\nCorrect the path.") from None
    try:
        store, path = fsspec.url_to_fs(url)
        store.invalidate_cache()
        yield store, path
    except Exception as error:
        kind.clear_instance_cache()  # the next attempt connects and signs in anew
        cause = str(error) if isinstance(error, OSError) and error.args else ""
        if not cause or isinstance(error, FileNotFoundError):
            cause = f"{type(error).__name__}: {error}"
        raise OSError(errno.EIO, _without_secrets(cause)) from None


def _without_secrets(text: str) -> str:
    secrets = {value.strip() for name, value in os.environ.items() if _SECRET_NAME.search(name)}
    for secret in sorted(secrets, key=len, reverse=True):
        if len(secret) >= _SHORTEST_SECRET:
            text = text.replace(secret, "***")
    text = re.sub(r"://\S*@", "://***@", text)
    return re.sub(r"\?[^\s'\"]*=[^\s'\"]*", "?***", text)
