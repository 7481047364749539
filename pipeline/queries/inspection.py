"""Tries one file without storing it: how it is read, what would be dropped, and the settings that load it."""

import json
import os
import re
import shutil
import tempfile
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl
from pydantic import ValidationError

from ..batch import Batch
from ..calendar import check_calendar
from ..errors import FileRefusedError, SettingsError
from ..feeds.content_errors import NEEDS_DAILY, NEEDS_SYMBOL, NEEDS_TIMEZONE
from ..feeds.reader import read_file, resolve
from ..feeds.sources.local import SourceFile, find_files
from ..feeds.sources.remote import is_url
from ..ingest.stage import Ingestion
from ..settings.feed import Feed
from ..settings.instrument import Instrument
from ..settings.load import FILE_NAME, load_settings, parse_toml, read_text
from ..settings.schema import Settings
from ..warehouse.store import Warehouse
from ..warehouse.views import querying
from .globs import literal

FIRST_ROWS = 5
ALWAYS_OPEN = "24/7"
#: Values that let the reading go on where a refusal asks for one of these settings.
_STAND_INS = {NEEDS_TIMEZONE: "UTC", NEEDS_SYMBOL: "?", NEEDS_DAILY: "daily"}
BLANKS = {
    "timezone": '# timezone = "Area/City"  # FILL IN: the zone of the file\'s times',
    "symbol": '# symbol = "NAME"  # FILL IN: the instrument that the file holds',
}
_DROPPED = """
    SELECT reason, sum(count)::BIGINT AS count, any_value(examples[1] ORDER BY date, symbol) AS example
    FROM rejected_ticks GROUP BY reason ORDER BY count DESC, reason"""
_ISSUES = """
    SELECT issue, count(*), first(concat_ws(', ', symbol, date) || ': ' || detail ORDER BY date, symbol)
    FROM data_issues WHERE issue <> 'stale' GROUP BY issue ORDER BY issue"""


@dataclass
class Contents:
    first_rows: pl.DataFrame = field(default_factory=pl.DataFrame)
    symbols: Counter[str] = field(default_factory=Counter)  # readable rows
    span: tuple[int, int] | None = None


class Sample(NamedTuple):
    feed: Feed  # with stand-ins for what is missing
    contents: Contents
    missing: list[str]
    layout: dict[str, Any]
    fixed: dict[str, Any]  # the part of the layout that is worth writing down


@dataclass(frozen=True)
class Inspection:
    feed: str | None  # the project's feed that matches the file
    layout: dict[str, Any]  # a feed's settings, told or detected
    missing: list[str]  # those that only the user knows. Without a timezone, times are as written.
    contents: Contents
    hours: str  # the trading hours that the rows were cleaned by
    dropped: pl.DataFrame  # reason, count, example
    outside_hours: int
    issues: list[tuple[str, int, str]]  # each kind, its count and its first case
    settings: str  # TOML


def inspect_file(path: Path, root: Path | None, told: dict[str, Any], calendar: str | None) -> Inspection:
    """Read and clean a file in a temporary folder. `told` overrides the settings of its feed."""
    if not path.is_file():
        raise SettingsError(f"{path}: there is no such file. Name one of the vendor's files.")
    if calendar is not None:
        check_calendar("*", Instrument(calendar=calendar))
    project = load_settings(root / FILE_NAME) if root else Settings()
    tables = parse_toml(root / FILE_NAME, read_text(root / FILE_NAME)) if root else {}
    base = root or Path.cwd()
    source, own, in_project = _feed_of(path, base, project, relative=root is not None)
    given = own.chosen() | told
    feed, contents, missing, layout, fixed = read_sample(source, given)
    symbols = sorted(contents.symbols)
    known = calendar is None and any(project.table_of(symbol) is not None for symbol in symbols)
    hours = ALWAYS_OPEN if "timezone" in missing else None if known else calendar or ALWAYS_OPEN
    if hours:
        tables["instrument"] = {"*": {"calendar": hours}}
    dropped, outside, issues = _rehearse(source, feed.chosen() | fixed, base, tables)
    if hours and hours != calendar:  # nights and weekends would look like gaps
        issues = [issue for issue in issues if issue[0] not in ("missing days", "shorter hours")]
    lines = ["[[feed]]", *(f"{key} = {as_toml(value)}" for key, value in (given | fixed).items())]
    lines += [BLANKS[key] for key in missing]
    if not known:
        name = symbols[0] if len(symbols) == 1 and "symbol" not in missing else "*"
        note = "" if calendar else '  # CHECK: an exchange has its own, such as "XNYS"; currencies have "FX"'
        lines += ["", f"[instrument.{as_toml(name)}]", f"calendar = {as_toml(calendar or ALWAYS_OPEN)}{note}"]
    return Inspection(
        feed=own.name if in_project else None,
        layout={key: value for key, value in layout.items() if key not in missing},
        missing=missing,
        contents=contents,
        hours=f"the calendar {hours}" if hours else "the project's hours",
        dropped=dropped,
        outside_hours=outside,
        issues=issues,
        settings="\n".join(lines),
    )


def read_sample(source: SourceFile, given: dict[str, Any]) -> Sample:
    """Read a whole file under a feed with the `given` settings."""
    feed, contents = _read(source, given)
    missing = [key for key in BLANKS if key not in given and getattr(feed, key)]
    if feed.kind == "daily" and "timezone" in missing:  # dates need none
        missing.remove("timezone")
        feed = feed.model_copy(update={"timezone": None})
    layout = resolve(source, feed).chosen("name", "path")
    # Columns and separators are left to each file of the feed.
    fixed = {key: layout[key] for key in ("format", "kind") if key in layout}
    return Sample(feed, contents, missing, layout, fixed)


def checked_feed(settings: dict[str, Any]) -> Feed:
    """Raises SettingsError, in terms of the flag, for a wrong value."""
    try:
        return Feed.model_validate(settings)
    except ValidationError as invalid:
        error = invalid.errors()[0]
        flag = "".join(f"--{key}: ".replace("_", "-") for key in error["loc"][:1])
        raise SettingsError(f"{flag}{error['msg'].removeprefix('Value error, ')}.") from None


def feed_name(path: Path, taken: Collection[str]) -> str:
    name = re.sub(r"\W+", "-", path.name.split(".")[0].lower()).strip("-") or "vendor"
    while name in taken:
        name += "-2"
    return name


def as_toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {as_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _feed_of(path: Path, base: Path, project: Settings, relative: bool) -> tuple[SourceFile, Feed, bool]:
    """The project's feed that delivers the file, or else a new one for it alone."""
    for feed in (feed for feed in project.feeds if not is_url(feed.path)):
        for source in find_files(feed, base):
            if source.location.name == path.name and source.location.samefile(path):
                return source, feed, True
    location = path.parent.resolve() / path.name
    shown = location.relative_to(base) if relative and location.is_relative_to(base) else location
    feed = Feed(name=feed_name(path, [feed.name for feed in project.feeds]), path=literal(shown))
    if not (sources := find_files(feed, base)):
        raise SettingsError(f"{path}: no feed's path can spell this name. Rename the file.")
    return sources[0], feed, False


def _read(source: SourceFile, settings: dict[str, Any]) -> tuple[Feed, Contents]:
    """Read the whole file, with a stand-in for each of `_STAND_INS` that a refusal asks for."""
    feed = checked_feed(settings)
    try:
        return feed, _contents(source, feed)
    except FileRefusedError as refusal:
        wanted = refusal.setting
        if wanted is None or wanted not in _STAND_INS or wanted.key in settings:
            raise
        try:
            return _read(source, settings | {wanted.key: _STAND_INS[wanted]})
        except FileRefusedError as second:
            raise refusal if second.setting == NEEDS_TIMEZONE else second from None


def _contents(source: SourceFile, feed: Feed) -> Contents:
    contents = Contents()
    for item in read_file(source, feed):
        if isinstance(item, Batch) and item.rows.height:
            if contents.span is None:
                contents.first_rows = item.rows.head(FIRST_ROWS)
            contents.symbols.update(item.rows_by_symbol())
            contents.span = item.span(*contents.span or ())
    return contents


def _rehearse(
    source: SourceFile, feed: dict[str, Any], base: Path, tables: dict[str, Any]
) -> tuple[pl.DataFrame, int, list[tuple[str, int, str]]]:
    """Ingest the file alone into a temporary project, so that it is cleaned exactly as in a real run."""
    # The folders are mirrored, since a path may give the symbol, the date or the vendor.
    pattern = Path(literal(base), os.path.expanduser(feed["path"]))  # noqa: PTH111 (never raises)
    pattern, place = (Path(*Path(os.path.normpath(p)).parts[1:]) for p in (pattern, source.location))
    for key in ("corporate_actions", "overrides"):
        if file := tables.get("measures", {}).get(key):
            tables["measures"][key] = str(base / Path(file).expanduser())
    settings = Settings.model_validate(tables | {"feed": [feed | {"path": pattern.as_posix()}]})
    with tempfile.TemporaryDirectory(prefix="volhouse-") as folder:
        root = Path(folder, "project")
        (root / place).parent.mkdir(parents=True)
        try:
            (root / place).symlink_to(source.location)
        except OSError:
            shutil.copyfile(source.location, root / place)
        warehouse = Warehouse(Path(folder, "warehouse"), settings.warehouse)
        if refused := Ingestion(root, settings, warehouse).run(settle=False).refused:
            raise FileRefusedError(refused[0].replace(place.as_posix(), source.path))
        with warehouse.reading() as snapshot, querying(snapshot) as query:
            outside = query("SELECT coalesce(sum(rows_outside_hours), 0)::BIGINT FROM files").item()
            return query(_DROPPED), outside, query(_ISSUES).rows()
