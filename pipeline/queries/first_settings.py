"""The `[[feed]]` and `[instrument]` tables of a new project, from some of the vendor's files.

What the files do not tell is asked. Without an answer it is left out and marked, and never guessed.
"""

import os
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..calendar import check_calendar
from ..errors import FileRefusedError, SettingsError
from ..feeds.sources.local import SourceFile, find_files
from ..settings.feed import Feed
from ..settings.instrument import Instrument
from ..wording import listed
from . import globs
from .inspection import BLANKS, as_toml, checked_feed, feed_name, read_sample

#: Puts a question to the user, and gives the answer, or "" for none.
Ask = Callable[[str], str]

MARK = "FILL IN"
_CALENDARS = 'an exchange such as "XNYS", "FX" for currencies, or "24/7"'
_NO_CALENDAR = f'# calendar = "CODE"  # {MARK}: the trading hours: {_CALENDARS}'
_STAMPED = '# stamped = "end"  # if a bar\'s time marks its end, and not its start'
_OTHERS_TRIED = 5  # files that a glob would add, and that are read to see whether they are alike


@dataclass(frozen=True)
class _Draft:
    """A feed in the making. Equal drafts can share one table."""

    settings: dict[str, Any]
    blanks: dict[str, str]  # by setting, the marked line that stands for it
    named: bool  # whether the files tell their symbols
    symbols: frozenset[str] = field(default=frozenset(), compare=False)


def first_settings(files: Sequence[Path], root: Path, told: dict[str, str], ask: Ask) -> str:
    """TOML for a project in `root`. `told` may hold a `symbol`, a `timezone` and a `calendar`."""
    root, given = root.resolve(), {key: value for key, value in told.items() if key != "calendar"}
    if "calendar" in told:
        _check("calendar", told["calendar"])
    samples = {globs.undated(Path(source.path)): source for source in _sources(files, root)}
    groups: dict[tuple[Any, ...], dict[str, _Draft]] = defaultdict(dict)
    answers: dict[tuple[Path, str], dict[str, str]] = defaultdict(dict)
    for glob, source in samples.items():
        draft = _draft(source, given, ask, answers[source.location.parent, globs.suffix(glob)])
        groups[glob.count("/"), globs.suffix(glob), repr(replace(draft, symbols=frozenset()))][glob] = draft
    feeds = [feed for group in groups.values() for feed in _feeds(group, set(samples), root, given, ask)]

    tables, names, instruments = [], [], {}
    for path, draft in feeds:
        names.append(feed_name(Path(globs.fixed_words(path)), names))
        lines = [f"{key} = {as_toml(value)}" for key, value in draft.settings.items()]
        if draft.settings.get("kind") == "bars" and not {"format", "stamped"} & set(draft.settings):
            lines.append(_STAMPED)
        head = ["[[feed]]", f"name = {as_toml(names[-1])}", f"path = {as_toml(path)}"]
        tables.append("\n".join([*head, *lines, *draft.blanks.values()]))
        # Several feeds may be of several markets, so each symbol then gets its own hours.
        by_name = draft.symbols and (len(draft.symbols) == 1 or len(feeds) > 1)
        if new := [name for name in (sorted(draft.symbols) if by_name else ["*"]) if name not in instruments]:
            question = f"The trading hours of {listed(new) if by_name else path}: {_CALENDARS}"
            calendar = told.get("calendar") or _answer(ask, "calendar", question)
            instruments |= dict.fromkeys(new, f"calendar = {as_toml(calendar)}" if calendar else _NO_CALENDAR)
    tables += [f"[instrument.{as_toml(name)}]\n{hours}" for name, hours in instruments.items()]
    return "\n\n".join(tables)


def _files(glob: str, root: Path) -> list[SourceFile]:
    return find_files(Feed(name="sample", path=glob), root)


def _sources(files: Sequence[Path], root: Path) -> list[SourceFile]:
    """A folder stands for all the files in it."""
    sources = []
    for path in files:
        place = Path(os.path.normpath(path.parent.resolve() / path.name))
        glob = globs.literal(place.relative_to(root) if place.is_relative_to(root) else place)
        if not (found := _files(f"{glob}/**/*" if path.is_dir() else glob, root)):
            raise SettingsError(
                f"{path}: there is no such file. Give --from the vendor's files, and any DIR before it."
            )
        sources += found
    return sources


def _draft(source: SourceFile, given: dict[str, Any], ask: Ask, answers: dict[str, str]) -> _Draft:
    """What one file says of its feed. `answers` are shared with its neighbours, so that each is asked once.

    A refusal that no setting would mend is raised.
    """
    try:
        sample = read_sample(source, {"name": "sample", "path": source.path} | given)
    except FileRefusedError as refusal:
        if refusal.setting is None or refusal.setting.key in given:
            raise
        key, advice = refusal.setting
        if key not in (*answers, "columns"):  # a table is easier to write in the file
            answers[key] = _answer(ask, key, f"{refusal}\nThe value of {key}")
        if value := answers.get(key):
            return _draft(source, given | {key: value}, ask, answers)
        return _Draft(given, {key: f"# {MARK}: {key} = {' '.join(advice.split()).rstrip(',')}"}, False)
    blanks = {key: BLANKS[key] for key in sample.missing}
    symbols = frozenset(() if "symbol" in blanks else sample.contents.symbols)
    return _Draft(given | sample.fixed, blanks, bool(symbols) and "symbol" not in given, symbols)


def _feeds(
    group: dict[str, _Draft], taken: set[str], root: Path, given: dict[str, Any], ask: Ask
) -> list[tuple[str, _Draft]]:
    """One feed for files that read alike, or one for each name if a single glob would catch others."""
    first, draft = next(iter(group.items()))
    if len(group) > 1:
        wide = globs.merged(group)
    else:
        wide = first if globs.is_dated(first) else globs.widened(first, same_start=not draft.named)
    others = {globs.undated(Path(source.path)): source for source in _files(wide, root)}
    others = {glob: source for glob, source in others.items() if glob not in group}
    drafts = list(group.values())
    # A file that does not tell its symbol may hold another instrument.
    fits = not others or (draft.named and not taken & set(others))
    for source in list(others.values())[:_OTHERS_TRIED] if fits else ():
        try:
            drafts.append(_draft(source, given, lambda _: "", {}))
        except FileRefusedError:
            fits = False
    if not fits or any(other != draft for other in drafts):
        return [_completed(glob, [glob], each, root, ask) for glob, each in group.items()]
    symbols = frozenset().union(*(each.symbols for each in drafts))
    return [_completed(wide, list(group), replace(draft, symbols=symbols), root, ask)]


def _completed(path: str, names: list[str], draft: _Draft, root: Path, ask: Ask) -> tuple[str, _Draft]:
    """Ask for the symbol and the zone."""
    settings, blanks, symbols = dict(draft.settings), dict(draft.blanks), draft.symbols
    capturing = globs.merged(names, "{symbol}")
    if "symbol" in blanks and len(names) > 1 and len(_files(capturing, root)) == len(_files(path, root)):
        if ask(f"Do the files' names give their symbols, as in {capturing}? [y/n]").lower() in ("y", "yes"):
            path = capturing
            del blanks["symbol"]
        else:
            blanks["symbol"] += (
                f"\n# If they hold several instruments, set no symbol, but: path = {as_toml(capturing)}"
            )
    questions = {
        "symbol": f"The symbol of the one instrument in {path}",
        "timezone": f"The time zone of the times in {path}, such as America/New_York",
    }
    for key, question in questions.items():
        if key in blanks and (value := _answer(ask, key, question)):
            settings[key] = value
            del blanks[key]
    if "symbol" in settings:
        symbols = frozenset([settings["symbol"]])
    return path, replace(draft, settings=settings, blanks=blanks, symbols=symbols)


def _answer(ask: Ask, key: str, question: str) -> str:
    """Ask until the answer is valid or empty."""
    complaint = ""
    while value := ask(complaint + question).strip().strip('"'):
        try:
            _check(key, value)
        except SettingsError as error:
            complaint = f"{error}\n"
        else:
            break
    return value


def _check(key: str, value: str) -> None:
    if key == "calendar":
        check_calendar("*", Instrument(calendar=value))
    else:
        checked_feed({"name": "sample", "path": "sample", key: value})
