"""One instrument's page, with all of its figures."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from typing import Any

import jinja2

from ..errors import VolhouseError
from ..queries.explanation import Explain
from . import table_rows
from .charts import CONFIG, SCHEMA, Drawing, NothingToDrawError, Spec
from .day import draw_day
from .instrument_data import Instrument
from .kinds import FIGURES

_DOUBTED_DAYS = 3  # the newest, drawn on an instrument's page


@dataclass(frozen=True)
class _View:
    """A figure for one model, or for all: Vega-Lite specs and their caption, or why there are none."""

    model: str | None
    text: str
    specs: list[Spec] = field(default_factory=list)
    fold: str | None = None


@dataclass(frozen=True)
class _DoubtedDay:
    date: date
    issues: list[tuple[str, str]]  # each with its detail
    view: _View


def instrument_page(templates: jinja2.Environment, instrument: Instrument, explain: Explain | None) -> str:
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
    try:
        drawing = draw()
    except NothingToDrawError as reason:
        return _View(model, str(reason))
    specs = [{"$schema": SCHEMA} | panel for panel in drawing.panels]
    return _View(model, drawing.caption, specs, drawing.fold)
