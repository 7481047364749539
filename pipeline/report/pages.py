"""The offline HTML report: an overview, and a page for each instrument."""

import re
import time
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import closing, suppress
from datetime import UTC, datetime
from functools import lru_cache, partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import vl_convert

from .. import wording
from ..errors import DamagedError, SettingsError, VolhouseError
from ..project import Project, Reading, reading
from ..queries.explanation import CAUSES, Explain, explainer
from ..queries.verdicts import verdicts
from ..settings.schema import Settings
from ..warehouse.views import Query
from ..work import Advance, Meter, Progress, cores, is_remote
from ..workers import Workers
from . import table_rows
from .charts import VEGA_LITE
from .files import MARK, page_name, starts_with_mark, write_file
from .fingerprints import page_fingerprints, table_hashes
from .instrument_data import Instrument, Listed, in_groups, listed, together
from .instrument_page import instrument_page
from .record import Page, Record, keeping_record, stamp_of

_PAGES, _ASSETS = "instruments", "assets"
_TEMPLATES = Path(__file__).with_name("templates")
_WRITTEN = re.compile(rb"Written by volhouse on [^<]*</footer>")
_WORKERS_FROM = 16  # pages. Fewer are drawn in about the time that a worker needs to start.


class _Drawn(NamedTuple):
    symbol: str
    page: bytes
    row: str  # of the overview
    concerns: list[str]
    failed: bool  # whether it shows an error that may pass


class _Job(NamedTuple):
    """Pages for a worker to draw, from this snapshot and these settings only."""

    root: Path
    snapshot: Path
    settings: Settings
    group: list[Listed]


#: Draws the pages of these symbols, and gives them as soon as one or several are finished.
_Draw = Callable[[list[Listed]], Generator[list[_Drawn]]]


def update_report(project: Project, progress: Progress | None = None, *, everything: bool = False) -> int:
    """Bring `report/` up to date, and return the number of pages rewritten, the overview among them.

    It draws only the pages whose inputs have changed, unless `everything` is set. `progress` is called after
    each of them, or after each group where there are many. If that raises, the finished pages stay, and the
    next call goes on from there.
    """
    folder = project.root / "report"
    _check_index(folder)
    patience = project.settings.warehouse.lock_seconds
    with keeping_record(folder, patience) as record, reading(project) as commit:
        record.tables = table_hashes(commit.snapshot, None if everything else record.tables)
        instruments = listed(commit.query)
        inputs = page_fingerprints(instruments, commit.settings, record.tables)
        writer = _Writer(folder, record, inputs, everything=everything)
        return writer.write(instruments, partial(_draw_on_all_cores, project.root, commit), progress)


def write_report(
    query: Query,
    folder: Path,
    progress: Progress | None = None,
    settings: Settings | None = None,
    explain: Explain | None = None,
) -> Path:
    """Write the whole report into `folder`, in place of an earlier one, and return the path of its index."""
    _check_index(folder)

    def draw(waiting: list[Listed]) -> Generator[list[_Drawn]]:
        for group in in_groups(waiting):
            yield from ([drawn] for drawn in _draw(together(query, settings, group), explain, []))

    _Writer(folder, Record(), {}, everything=True).write(listed(query), draw, progress)
    return folder / "index.html"


def _draw_on_all_cores(root: Path, commit: Reading, waiting: list[Listed]) -> Generator[list[_Drawn]]:
    if len(waiting) < _WORKERS_FROM or cores() == 1 or is_remote():
        yield from ([drawn] for group in in_groups(waiting) for drawn in _draw_from(commit, group))
        return
    groups = in_groups(waiting, min(cores(), 2 * len(waiting) // _WORKERS_FROM))
    jobs = [_Job(root, commit.snapshot.folder, commit.settings, group) for group in groups]
    with Workers() as workers:
        workers.start(__name__)
        with closing(workers.spread(_draw_in_worker, jobs, Meter(None, "", 0))) as results:
            for group, drawn in zip(groups, results, strict=True):
                yield drawn or list(_draw_from(commit, group))


def _draw_in_worker(job: _Job, advance: Advance) -> list[_Drawn]:
    """After an error, or a commit or an edit since the report began, it leaves the pages to the caller."""
    pages = []
    with suppress(VolhouseError), reading(Project.open(job.root)) as commit:
        if (commit.snapshot.folder, commit.settings) == (job.snapshot, job.settings):
            for drawn in _draw_from(commit, job.group):
                pages.append(drawn)
                advance(1)  # where an interrupted report stops it
            return pages
    return []


def _draw_from(commit: Reading, group: list[Listed]) -> Iterator[_Drawn]:
    failures: list[VolhouseError] = []
    explain = _noting(explainer(commit, [each.symbol for each in group]), DamagedError, failures)
    query = _noting(commit.query, VolhouseError, failures)
    return _draw(together(query, commit.settings, group), explain, failures)


def _draw(
    instruments: list[Instrument], explain: Explain | None, failures: list[VolhouseError]
) -> Iterator[_Drawn]:
    """It empties `instruments`, so that the frames of a finished page are let go."""
    templates = _templates()
    while instruments:
        instrument = instruments.pop(0)
        failures.clear()
        page = instrument_page(templates, instrument, explain).encode()
        row = table_rows.overview_row(instrument, page_name(instrument.symbol))
        cells = templates.get_template("overview_row.html").render(row=row)
        yield _Drawn(instrument.symbol, page, cells, row.concerns, bool(failures))


class _Writer:
    def __init__(self, folder: Path, record: Record, inputs: Mapping[str, str], *, everything: bool) -> None:
        self._folder, self._pages, self._inputs = folder, record.pages, inputs
        self._put = _write_anyway if everything else _write_if_changed
        self._everything = everything

    def write(self, instruments: list[Listed], draw: _Draw, progress: Progress | None) -> int:
        symbols = [each.symbol for each in instruments]
        current = set(filter(self._is_current, symbols))
        waiting = [each for each in instruments if self._everything or each.symbol not in current]
        # The longest undrawn go first, so that a report which is often interrupted still reaches them all.
        waiting.sort(key=lambda each: page.drawn if (page := self._pages.get(each.symbol)) else 0)
        _write_assets(self._folder / _ASSETS)
        written = done = 0
        try:
            with closing(draw(waiting)) as finished:
                for pages in finished:
                    for drawn in pages:
                        written += self._store(drawn)
                        current.add(drawn.symbol)
                    done += len(pages)
                    if progress:
                        progress("Writing the report", done, len(waiting))
        except BaseException:
            with suppress(VolhouseError):
                self._write_overview(symbols, current)
            raise
        written += self._write_overview(symbols, current)
        self._remove_others(symbols)
        return written

    def _path(self, symbol: str) -> Path:
        return self._folder / _PAGES / page_name(symbol)

    def _is_current(self, symbol: str) -> bool:
        page = self._pages.get(symbol)
        return bool(page) and (page.inputs, page.stamp) == (
            self._inputs[symbol],
            stamp_of(self._path(symbol)),
        )

    def _store(self, drawn: _Drawn) -> bool:
        path = self._path(drawn.symbol)
        written = self._put(path, drawn.page)
        self._pages[drawn.symbol] = Page(
            inputs="" if drawn.failed else self._inputs.get(drawn.symbol, ""),
            stamp=stamp_of(path),
            drawn=time.time(),
            row=drawn.row,
            concerns=drawn.concerns,
        )
        return written

    def _write_overview(self, symbols: list[str], current: set[str]) -> bool:
        """An instrument that is still to be drawn gets no numbers, since its former ones may be wrong."""
        pages = {symbol: self._pages[symbol] if symbol in current else None for symbol in symbols}
        counts = Counter(concern for page in pages.values() if page for concern in page.concerns)
        text = _templates().get_template("index.html").render(pages=pages, counts=counts)
        return self._put(self._folder / "index.html", text.encode())

    def _remove_others(self, symbols: list[str]) -> None:
        for symbol in self._pages.keys() - set(symbols):
            del self._pages[symbol]
        names = set(map(page_name, symbols))
        for page in (self._folder / _PAGES).glob("*.html"):
            if page.name not in names and starts_with_mark(page):
                page.unlink(missing_ok=True)


def _noting(read: Callable[..., Any], kind: type[VolhouseError], failures: list[VolhouseError]) -> Any:
    """A page shows some errors in place of a figure. It must be drawn again, since they may pass."""

    def noted(*arguments: Any) -> Any:
        try:
            return read(*arguments)
        except kind as error:
            failures.append(error)
            raise

    return noted


def _check_index(folder: Path) -> None:
    if (index := folder / "index.html").exists() and not starts_with_mark(index):
        raise SettingsError(
            f"{index}: it is not part of a volhouse report, so it was left as it is.\n"
            "Move it away, or write the report into another folder."
        )


def _write_anyway(path: Path, content: bytes) -> bool:
    write_file(path, content)
    return True


def _write_if_changed(path: Path, content: bytes) -> bool:
    """A file that would differ only in its time of writing is left alone."""
    with suppress(OSError):
        if _WRITTEN.sub(b"", path.read_bytes()) == _WRITTEN.sub(b"", content):
            return False
    return _write_anyway(path, content)


def _templates() -> jinja2.Environment:
    return _templates_at(f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC")


@lru_cache(1)  # compiling them takes as long as a page
def _templates_at(written: str) -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: (_TEMPLATES / name).read_text(encoding="utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    shared: dict[str, Any] = {
        "wording": wording,
        "table_rows": table_rows,
        "verdicts": verdicts,
        "causes": CAUSES,
        "mark": MARK,
        "written": written,
    }
    templates.globals.update(shared)
    return templates


def _write_assets(folder: Path) -> None:
    for name in ("report.css", "report.js"):
        _write_if_changed(folder / name, (_TEMPLATES / name).read_bytes())
    # Bundling takes seconds, so a bundle of the same versions is kept.
    stamp = f"/* Vega, Vega-Lite {VEGA_LITE} and Vega-Embed (BSD 3-Clause), from vl-convert "
    stamp += f"{version('vl-convert-python')} */\n"
    if not starts_with_mark(folder / "vega.js", stamp):
        bundle = vl_convert.javascript_bundle(vl_version=VEGA_LITE)  # pyright: ignore[reportCallIssue]
        write_file(folder / "vega.js", (stamp + bundle).encode())
