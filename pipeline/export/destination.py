"""Where an export goes and in which format, and the places where none may go."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import cast, get_args

from ..errors import SettingsError
from ..feeds.sources import remote
from ..feeds.sources.patterns import WILDCARD, match_names
from ..settings.export import Format
from ..settings.feed import Feed

FORMATS: tuple[Format, ...] = get_args(Format)
_ALL_IN_ONE = ("duckdb", "xlsx")
# Nobody means a folder by these suffixes.
_UNWRITTEN = ("xls", "xlsm", "ods", "db", "sqlite", "json", "zip", "gz", "tsv")


@dataclass(frozen=True)
class Destination:
    place: Path | str  # an absolute path without links, or a URL
    format: Format
    is_folder: bool

    def __str__(self) -> str:
        return str(self.place)

    @property
    def name(self) -> str:
        return self.place.name if isinstance(self.place, Path) else self.place.rpartition("/")[2]

    def files(self, views: Sequence[str]) -> dict[str, Sequence[str]]:
        """The name of each file, and the views in it."""
        if self.is_folder:
            return {f"{view}.{self.format}": [view] for view in views}
        if len(views) > 1 and self.format not in _ALL_IN_ONE:
            raise SettingsError(
                f"{self}: a {self.format} file holds one view.\n"
                f"Choose one, or name a folder and the format {self.format}."
            )
        return {self.name: views}


def format_of(text: str) -> Format | None:
    """The format that a name's suffix stands for. A name that ends in a slash is a folder's."""
    suffix = _suffix(text)
    return cast(Format, suffix) if suffix in FORMATS else None


def destination(text: str, base: Path, wanted: Format | None = None) -> Destination:
    """A relative path counts from `base`."""
    if not text.strip():
        raise SettingsError("The export's destination is empty. Name a file or a folder.")
    text = _without_file_protocol(text)
    place = _url(text) if remote.is_url(text) else _path(text, base).resolve()
    named = format_of(text)
    if named and wanted and named != wanted:
        raise SettingsError(
            f"{place}: its suffix says {named}, but the format is {wanted}. Change one of them."
        )
    if _suffix(text) in _UNWRITTEN and not wanted:
        raise SettingsError(
            f"{place}: volhouse writes no .{_suffix(text)} file.\n"
            "End the name in .duckdb or .xlsx, or name a folder."
        )
    chosen = named or wanted or "parquet"
    return Destination(place, chosen, not named and chosen not in _ALL_IN_ONE)


def check_place(target: Destination, files: Sequence[str], root: Path, feeds: Sequence[Feed]) -> None:
    """Refuse a place in the warehouse, or one from which a feed would read the export as a delivery."""
    place = target.place
    if isinstance(place, Path) and place.is_relative_to((root / "warehouse").resolve()):
        raise SettingsError(f"{place} lies in the warehouse. Export to a place outside it.")
    names = list(place.parts) if isinstance(place, Path) else _url_parts(place)
    between = [] if isinstance(place, Path) else ["20240308T000000.000000Z"]  # as `at_url` names it
    paths = [[*names, *between, file] for file in files] if target.is_folder else [names]
    for feed in feeds:
        for fixed, parts in _patterns(feed, root):
            inside = (path[len(fixed) :] for path in paths if path[: len(fixed)] == fixed)
            if any(match_names(parts, path, {}) is not None for path in inside):
                raise SettingsError(
                    f'{place}: feed "{feed.name}" would read the export as a delivery.\n'
                    "Export to a place that the feed's path does not match."
                )


def _patterns(feed: Feed, root: Path) -> Iterator[tuple[list[str], list[str]]]:
    """A feed's path up to its first wildcard, and the rest. One without any may come to be a folder."""
    written = _without_file_protocol(feed.path)
    if remote.is_url(written):
        base, parts = remote.split(feed)
        fixed = _url_parts(base)
    else:
        whole = _path(written, root).parts
        first = len(root.parts) if whole[: len(root.parts)] == root.parts else 1
        wild = next((at for at in range(first, len(whole)) if WILDCARD.search(whole[at])), len(whole))
        fixed, parts = list(Path(*whole[:wild]).resolve().parts), list(whole[wild:])
    yield fixed, parts
    if parts[-1:] in ([], ["**"]):
        yield fixed, [*parts, "*"]


def _suffix(text: str) -> str:
    return match[1].lower() if (match := re.search(r"[^/\\]\.(\w+)$", text)) else ""


def _without_file_protocol(text: str) -> str:
    return re.sub(r"^(file|local)://", "", text)


def _path(text: str, base: Path) -> Path:
    return base / os.path.expanduser(text)  # noqa: PTH111 (never raises)


def _url_parts(url: str) -> list[str]:
    return [part for part in url.split("/") if part]


def _url(text: str) -> str:
    protocol, _, rest = text.partition("://")
    if remote.has_credentials(text):
        fault = "holds a password or a query.\nRemove it, and give credentials in the environment"
    elif "::" in protocol or "://" in rest:
        fault = "chains several URLs.\nGive only the last"
    elif protocol.lower() in ("http", "https"):
        fault = "is on the web, where volhouse only reads.\nName a store, such as s3://bucket/risk"
    elif re.search(r"[*?\[]", rest) or not _url_parts(rest) or ".." in _url_parts(rest):
        fault = 'has no name, or has a wildcard or "..".\nName one file or folder, such as s3://bucket/risk'
    else:
        return f"{protocol.lower()}://{'/'.join(_url_parts(rest))}"
    raise SettingsError(f"The export's URL {fault}.")
