"""Find and read `volhouse.toml`, and say what is wrong with it."""

import json
import logging
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from ...models.spelling import did_you_mean
from ..errors import SettingsError
from .nesting import MAX_DEPTH, shallow_toml
from .schema import Settings

logger = logging.getLogger("volhouse")

FILE_NAME = "volhouse.toml"
MAX_BYTES = 16 << 20

_FORECAST = re.compile(r"^\[forecast\]", re.MULTILINE)
_TEMPLATE_FORECAST = re.compile(
    r'^\[forecast\]\novernight = "(rolling)".*\n(?:(?:#.*)?\n)*+(?=\[)', re.MULTILINE
)


def find_root(start: Path) -> Path:
    start = start.resolve()
    if not start.exists():
        raise SettingsError(f"{start} does not exist. To start a project there, run: volhouse init {start}")
    for folder in (start, *start.parents):
        if (folder / FILE_NAME).is_file():
            return folder
    raise SettingsError(
        f"There is no {FILE_NAME} in {start} or above it.\n"
        "Name the project with --project DIR, or start one with: volhouse init"
    )


def load_settings(path: Path) -> Settings:
    text = read_text(path)
    try:
        return Settings.model_validate(parse_toml(path, text), context={"root": path.parent})
    except ValidationError as invalid:
        errors = invalid.errors()
        # A list whose items are wrong is also reported as too short, which only distracts.
        errors = [error for error in errors if error["type"] != "too_short"] or errors
        raise SettingsError("\n".join(_explain(path, text, error) for error in errors)) from None


def read_text(path: Path) -> str:
    """The file's text, in any encoding that Notepad saves."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise SettingsError(f"{path} cannot be read: {error.strerror}.") from None
    if len(raw) > MAX_BYTES:
        raise SettingsError(f"{path} is over the limit of {MAX_BYTES >> 20} MiB. Keep only settings in it.")
    try:
        text = raw.decode(json.detect_encoding(raw))  # UTF-8, 16 or 32, by a mark or by zero bytes
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
        if doubtful := re.search(r"^[^#\n]*[^\0-\x7f].*", text, re.MULTILINE):
            logger.warning(
                "%s is not UTF-8, so it is read as Windows-1252: %s\nIf that is wrong, save it as UTF-8.",
                path,
                _without_urls(doubtful[0].strip()),
            )
    return re.sub(r"\r+\n?", "\n", text).rstrip("\x1a")


def parse_toml(path: Path, text: str) -> dict[str, Any]:
    """A script may add its own `[forecast]` to a new project's file. That joins the template's."""
    own = _TEMPLATE_FORECAST.search(text)
    if not own or not _FORECAST.search(text, own.end()):
        return _parse(path, text)
    tables = _parse(path, text[: own.start()] + "\n" * own[0].count("\n") + text[own.end() :])
    return tables | {"forecast": {"overnight": own[1]} | tables.get("forecast", {})}


def _parse(path: Path, text: str) -> dict[str, Any]:
    try:
        if (tables := shallow_toml(text)) is not None:
            return tables
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1].strip(" \t") if found else ""
        if "\xa0" in line:
            remedy = "The line has a no-break space, as text copied from a web page may. Type it again."
        elif "\\" in line:
            remedy = "Write paths with forward slashes, or in 'single quotes'."
        elif line.startswith("[instrument"):
            remedy = 'Name each instrument once, and quote a symbol with signs in it: [instrument."EUR/USD"].'
        else:
            remedy = 'Text goes in straight double quotes, as in name = "spy", and each key stands once.'
        cause = _without_urls(f"{error}: {line[:200]}")
        raise SettingsError(f"{path} is not valid TOML: {cause}\n{remedy}") from None
    raise SettingsError(
        f"{path} is nested more than {MAX_DEPTH} levels deep.\nNo setting is. Correct its brackets and dots."
    )


def _without_urls(quoted: str) -> str:
    """A URL may hold a password or a token, so a quote from the file ends where one starts."""
    return re.sub(r"(?s)//.*", "//…", quoted)


def _explain(path: Path, text: str, error: Mapping[str, Any]) -> str:
    place = error["loc"]
    key = next((part for part in reversed(place) if isinstance(part, str)), "")
    if error["type"] == "extra_forbidden":
        cause = f'unknown key "{key}". {_suggestion(place, error["input"])}'
    elif error["type"] == "missing":
        cause = f'"{key}" is missing. Add it'
    elif error["type"] == "value_error":
        cause = str(error["ctx"]["error"]).rstrip(".")
    elif place == ("feed",):
        cause = "a feed's table has double brackets. Write [[feed]]"
    elif error["type"] == "too_short":
        cause = "the list is empty. Give it at least one value"
    elif error["type"] == "tuple_type":
        cause = f"it takes a list. Write {key} = [{_without_urls(repr(error['input']))}]"
    elif error["type"] == "model_type" and place[0] == "instrument":
        cause = 'the table needs a symbol. Write [instrument.SPY], or [instrument."*"] for all'
    else:
        cause = f"{error['msg']}, not {_without_urls(repr(error['input']))}"
    where = ".".join(str(part + 1) if isinstance(part, int) else part for part in place)
    line = _line_of(text, place[:-1] if error["type"] == "missing" else place)
    if not place and (quoted := re.match(r'"[^"]+"', cause)) and quoted[0] in text:
        line = text.count("\n", 0, text.index(quoted[0])) + 1
    end = "" if cause.endswith("?") else "."
    return f"{path}{f', line {line}' if line else ''}: {where + ': ' if where else ''}{cause}{end}"


def _sections(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [section for argument in get_args(annotation) for section in _sections(argument)]


def _keys(section: type[BaseModel]) -> dict[str, Any]:
    return {field.alias or name: field.annotation for name, field in section.model_fields.items()}


def _suggestion(place: tuple[str | int, ...], value: Any) -> str:
    section: type[BaseModel] = Settings
    for part in place[:-1]:
        section = next(iter(_sections(_keys(section).get(str(part)))), section)
    key, known = str(place[-1]), list(_keys(section))
    if hint := did_you_mean(key, known):
        return hint
    if place[0] == "instrument" and len(place) == 3 and isinstance(value, dict):
        return f'Quote a symbol that has a dot: [instrument."{place[1]}.{key}"]'
    for table, annotation in _keys(Settings).items():
        if any(key in _keys(other) for other in _sections(annotation)):
            return f"Move it to the {table} table"
    return f"The keys here are: {', '.join(known)}"


def _line_of(text: str, place: tuple[str | int, ...]) -> int | None:
    """The line of a key, found by searching the text, since tomllib keeps no positions."""
    position = None
    for index, part in enumerate(place):
        if isinstance(part, int):
            continue
        pattern = rf"^[ \t]*(\[+[^\]\n]*?)?[\"']?(?<!\w){re.escape(part)}[\"']?[ \t]*[=\].]"
        hits = list(re.compile(pattern, re.MULTILINE).finditer(text, position or 0))
        tables = [hit for hit in hits if (hit[1] or "").startswith("[[")]
        following = place[index + 1] if index + 1 < len(place) else None
        if isinstance(following, int) and following < len(tables):
            position = tables[following].start()
        elif hits:
            position = hits[0].start()
    return None if position is None else text.count("\n", 0, position) + 1
