"""One figure of the report as a PNG or SVG file."""

import datetime as dt
import textwrap
from collections.abc import Callable
from functools import partial
from pathlib import Path

import vl_convert

from ..errors import SettingsError, VolhouseError
from ..queries.names import require_known
from ..settings.schema import Settings
from ..warehouse.views import Query
from .charts import CONFIG, SCHEMA, VEGA_LITE, Drawing, NothingToDrawError, Spec
from .day import draw_day
from .files import write_file
from .instrument_data import list_instruments
from .kinds import DAY, FIGURES, KINDS

_WIDTH = 900


def save_plot(
    query: Query,
    kind: str,
    symbol: str,
    path: Path,
    model: str | None = None,
    settings: Settings | None = None,
    date: dt.date | None = None,
) -> None:
    """Draw one figure into `path`.

    Without `model`, it shows the report's first model that has it. Without `date`, a day is the newest.
    """
    require_known("kind of plot", kind, KINDS)
    if date and kind != DAY:
        raise SettingsError(f'Only the plot "{DAY}" takes a date. Leave out --date.')
    suffix = path.suffix.lower()
    require_known("file suffix", suffix, [".png", ".svg"])
    instruments = {instrument.symbol: instrument for instrument in list_instruments(query, settings)}
    require_known("symbol", symbol, instruments)
    instrument = instruments[symbol]
    if model is not None:
        require_known("model", model, instrument.models)

    if kind != DAY:
        draw = next(figure.draw for figure in FIGURES if figure.kind == kind)
        attempts = [
            partial(draw, instrument, name) for name in ([model] if model else instrument.models or [None])
        ]
    elif day := date or instrument.last_date:
        attempts = [partial(draw_day, instrument, day)]
    else:
        raise SettingsError(f"{symbol} has no day with a usable price. Name a day with --date.")
    spec = _spec(_first_drawing(attempts, symbol, kind), symbol)
    if suffix == ".png":
        write_file(path, vl_convert.vegalite_to_png(spec, VEGA_LITE, scale=2, allowed_base_urls=[]))
    else:
        write_file(path, vl_convert.vegalite_to_svg(spec, VEGA_LITE, allowed_base_urls=[]).encode())


def _first_drawing(attempts: list[Callable[[], Drawing]], symbol: str, kind: str) -> Drawing:
    reasons = []
    for draw in attempts:
        try:
            return draw()
        except NothingToDrawError as reason:
            reasons.append(reason)
    raise VolhouseError(f'{symbol}: there is no "{kind}" plot to draw. {reasons[0]}')


def _spec(drawing: Drawing, symbol: str) -> Spec:
    count = len(drawing.panels)
    width = (_WIDTH - 70 * (count - 1)) // count
    panels: list[Spec] = [
        dict(panel) if "facet" in panel else panel | {"width": width} for panel in drawing.panels
    ]
    title = {"text": symbol, "subtitle": textwrap.wrap(drawing.caption, 160), "fontSize": 17, "offset": 16}
    # A layered panel's own parameters are variables, which Vega-Lite takes only at the top.
    variables = [param for panel in panels if "layer" in panel for param in panel.pop("params", [])]
    chart = {"hconcat" if count > 1 else "vconcat": panels, "title": title, "params": variables}
    if count > 1 and not drawing.one_legend:
        chart["resolve"] = {"scale": {"color": "independent"}}
    return chart | {"$schema": SCHEMA, "config": CONFIG, "padding": 16}
