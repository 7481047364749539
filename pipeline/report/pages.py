"""The offline HTML report: an overview, and a page for each instrument."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
import vl_convert
from altair.utils.schemapi import debug_mode

from .. import wording
from ..errors import SettingsError, VolhouseError
from ..queries.explanation import CAUSES, Explain
from ..queries.verdicts import verdicts
from ..settings.schema import Settings
from ..warehouse.views import Query
from ..work import Progress
from . import table_rows
from .charts import CONFIG, VEGA_LITE, Drawing, NothingToDrawError
from .day import draw_day
from .files import MARK, page_name, starts_with_mark, write_file
from .instrument_data import Instrument, list_instruments
from .kinds import FIGURES

_PAGES, _ASSETS = "instruments", "assets"
_DOUBTED_DAYS = 3  # the newest, drawn on an instrument's page
_TEMPLATES = Path(__file__).with_name("templates")


@dataclass(frozen=True)
class _View:
    """A figure for one model, or for all: Vega-Lite specs and their caption, or why there are none."""

    model: str | None
    text: str
    specs: list[dict[str, Any]] = field(default_factory=list)
    fold: str | None = None


@dataclass(frozen=True)
class _DoubtedDay:
    date: date
    issues: list[tuple[str, str]]  # each with its detail
    view: _View


def write_report(
    query: Query,
    folder: Path,
    progress: Progress | None = None,
    settings: Settings | None = None,
    explain: Explain | None = None,
) -> Path:
    """Write the report into `folder`, in place of an earlier one, and return the path of its index."""
    index = folder / "index.html"
    if index.exists() and not starts_with_mark(index):
        raise SettingsError(
            f"{index}: it is not part of a volhouse report, so it was left as it is.\n"
            "Move it away, or write the report into another folder."
        )
    waiting = list_instruments(query, settings)
    total = len(waiting)
    templates = _templates()
    _write_assets(folder / _ASSETS)

    overview = []
    while waiting:
        instrument = waiting.pop(0)  # off the list, so that only one instrument's frames are in memory
        name = page_name(instrument.symbol)
        write_file(folder / _PAGES / name, _instrument_page(templates, instrument, explain).encode())
        overview.append(table_rows.overview_row(instrument, name))
        if progress:
            progress("Writing the report", len(overview), total)
    counts = Counter(concern for row in overview for concern in row.concerns)
    write_file(index, templates.get_template("index.html").render(rows=overview, counts=counts).encode())

    current = {row.page for row in overview}
    for page in (folder / _PAGES).glob("*.html"):
        if page.name not in current and starts_with_mark(page):
            page.unlink(missing_ok=True)
    return index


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
        write_file(folder / name, (_TEMPLATES / name).read_bytes())
    # Bundling takes seconds, so a bundle of the same versions is kept.
    stamp = f"/* Vega, Vega-Lite {VEGA_LITE} and Vega-Embed (BSD 3-Clause), from vl-convert "
    stamp += f"{version('vl-convert-python')} */\n"
    if not starts_with_mark(folder / "vega.js", stamp):
        bundle = vl_convert.javascript_bundle(vl_version=VEGA_LITE)  # pyright: ignore[reportCallIssue]
        write_file(folder / "vega.js", (stamp + bundle).encode())


def _instrument_page(templates: jinja2.Environment, instrument: Instrument, explain: Explain | None) -> str:
    models = instrument.models or [None]
    figures = [
        (figure, [_view(partial(figure.draw, instrument, model), model) for model in own])
        for figure in FIGURES
        for own in [models if figure.by_model else [None]]
        if instrument.last_date
    ]
    doubted = [
        _DoubtedDay(day, rows.drop("date").rows(), _view(partial(draw_day, instrument, day)))
        for day in instrument.doubts["date"].unique(maintain_order=True).head(_DOUBTED_DAYS)
        for rows in [instrument.doubts.filter(date=day)]
    ]
    return templates.get_template("instrument.html").render(
        instrument=instrument,
        headlines=[table_rows.headline(instrument, model) for model in models],
        changes=_changes(instrument, explain) if explain else {},
        figures=figures,
        doubted=doubted,
        config=CONFIG,
    )


def _changes(instrument: Instrument, explain: Explain) -> dict[str, list[dict[str, Any]] | str]:
    """For each current forecast, the parts of its change on each side, or why there are none."""
    changes = {}
    current = instrument.next_day.filter(level=instrument.headline_level or 0, side="long")
    for model, day, level in current.select("model", "date", "level").iter_rows():
        try:
            changes[model] = explain(instrument.symbol, model, day, level).to_dicts()
        except VolhouseError as reason:
            changes[model] = str(reason)
    return changes


def _view(draw: Callable[[], Drawing], model: str | None = None) -> _View:
    # Checking against Vega-Lite's schema would take most of the time; `save_plot` and its tests do it.
    with debug_mode(False):
        try:
            drawing = draw()
        except NothingToDrawError as reason:
            return _View(model, str(reason))
        specs = [panel.to_dict(validate=False) for panel in drawing.panels]
    return _View(model, drawing.caption, specs, drawing.fold)
