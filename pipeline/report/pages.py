"""The offline HTML report: an overview, and a page for each instrument."""

import re
import time
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
import vl_convert

from .. import wording
from ..errors import DamagedError, SettingsError, VolhouseError
from ..project import Project, reading
from ..queries.explanation import CAUSES, Explain, explainer
from ..queries.verdicts import verdicts
from ..settings.schema import Settings
from ..warehouse.views import Query
from ..work import Progress
from . import table_rows
from .charts import VEGA_LITE
from .files import MARK, page_name, starts_with_mark, write_file
from .fingerprints import page_fingerprints, table_hashes
from .instrument_data import Instrument, list_instruments
from .instrument_page import instrument_page
from .record import Page, Record, keeping_record, stamp_of

_PAGES, _ASSETS = "instruments", "assets"
_TEMPLATES = Path(__file__).with_name("templates")
_WRITTEN = re.compile(rb"Written by volhouse on [^<]*</footer>")


def update_report(project: Project, progress: Progress | None = None, *, everything: bool = False) -> int:
    """Bring `report/` up to date, and return the number of pages rewritten, the overview among them.

    It draws only the pages whose inputs have changed, unless `everything` is set. `progress` is called after
    each of them. If that raises, the finished pages stay, and the next call goes on from there.
    """
    folder = project.root / "report"
    _check_index(folder)
    patience = project.settings.warehouse.lock_seconds
    with keeping_record(folder, patience) as record, reading(project) as commit:
        settings, snapshot, query = commit
        failures: list[VolhouseError] = []
        explain = _noting(explainer(commit), DamagedError, failures)
        record.tables = table_hashes(snapshot, None if everything else record.tables)
        instruments = list_instruments(_noting(query, VolhouseError, failures), settings)
        inputs = page_fingerprints(instruments, settings, record.tables)
        writer = _Writer(folder, record, inputs, explain, failures, everything=everything)
        return writer.write(instruments, progress)


def write_report(
    query: Query,
    folder: Path,
    progress: Progress | None = None,
    settings: Settings | None = None,
    explain: Explain | None = None,
) -> Path:
    """Write the whole report into `folder`, in place of an earlier one, and return the path of its index."""
    _check_index(folder)
    writer = _Writer(folder, Record(), {}, explain, [], everything=True)
    writer.write(list_instruments(query, settings), progress)
    return folder / "index.html"


class _Writer:
    def __init__(
        self,
        folder: Path,
        record: Record,
        inputs: Mapping[str, str],
        explain: Explain | None,
        failures: list[VolhouseError],
        *,
        everything: bool,
    ) -> None:
        self._folder, self._pages, self._inputs = folder, record.pages, inputs
        self._explain, self._failures = explain, failures
        self._put = _write_anyway if everything else _write_if_changed
        self._everything = everything
        self._templates = _templates()

    def write(self, instruments: list[Instrument], progress: Progress | None) -> int:
        """It empties `instruments`, so that only one instrument's frames are in memory."""
        symbols = [each.symbol for each in instruments]
        current = set(filter(self._is_current, symbols))
        waiting = [each for each in instruments if self._everything or each.symbol not in current]
        # The longest undrawn go first, so that a report which is often interrupted still reaches them all.
        waiting.sort(key=lambda each: page.drawn if (page := self._pages.get(each.symbol)) else 0)
        instruments.clear()
        _write_assets(self._folder / _ASSETS)
        written, total = 0, len(waiting)
        try:
            while waiting:
                instrument = waiting.pop(0)
                written += self._draw(instrument)
                current.add(instrument.symbol)
                if progress:
                    progress("Writing the report", total - len(waiting), total)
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

    def _draw(self, instrument: Instrument) -> bool:
        symbol, path = instrument.symbol, self._path(instrument.symbol)
        self._failures.clear()
        written = self._put(path, instrument_page(self._templates, instrument, self._explain).encode())
        row = table_rows.overview_row(instrument, path.name)
        self._pages[symbol] = Page(
            inputs="" if self._failures else self._inputs.get(symbol, ""),
            stamp=stamp_of(path),
            drawn=time.time(),
            row=self._templates.get_template("overview_row.html").render(row=row),
            concerns=row.concerns,
        )
        return written

    def _write_overview(self, symbols: list[str], current: set[str]) -> bool:
        """An instrument that is still to be drawn gets no numbers, since its former ones may be wrong."""
        pages = {symbol: self._pages[symbol] if symbol in current else None for symbol in symbols}
        counts = Counter(concern for page in pages.values() if page for concern in page.concerns)
        text = self._templates.get_template("index.html").render(pages=pages, counts=counts)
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
        "written": f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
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
