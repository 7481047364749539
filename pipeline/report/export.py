"""One figure of the report as a PNG or SVG file."""

import textwrap
from pathlib import Path
from typing import Any

import altair as alt
import vl_convert

from ..errors import VolhouseError
from ..queries.names import require_known
from ..settings.schema import Settings
from ..warehouse.views import Query
from .charts import CONFIG, VEGA_LITE, Drawing, NothingToDrawError
from .files import write_file
from .instrument_data import Instrument, list_instruments
from .kinds import FIGURES, Figure

_WIDTH = 900


def save_plot(
    query: Query,
    kind: str,
    symbol: str,
    path: Path,
    model: str | None = None,
    settings: Settings | None = None,
) -> None:
    """Draw one figure into `path`. Without `model`, it shows the report's first model that has it."""
    figures = {figure.kind: figure for figure in FIGURES}
    require_known("kind of plot", kind, figures)
    suffix = path.suffix.lower()
    require_known("file suffix", suffix, [".png", ".svg"])
    instruments = {instrument.symbol: instrument for instrument in list_instruments(query, settings)}
    require_known("symbol", symbol, instruments)
    instrument = instruments[symbol]
    if model is not None:
        require_known("model", model, instrument.models)

    spec = _spec(_first_drawing(figures[kind], instrument, [model] if model else instrument.models), symbol)
    if suffix == ".png":
        write_file(path, vl_convert.vegalite_to_png(spec, VEGA_LITE, scale=2, allowed_base_urls=[]))
    else:
        write_file(path, vl_convert.vegalite_to_svg(spec, VEGA_LITE, allowed_base_urls=[]).encode())


def _first_drawing(figure: Figure, instrument: Instrument, models: list[str]) -> Drawing:
    reasons = []
    for model in models or [None]:
        try:
            return figure.draw(instrument, model)
        except NothingToDrawError as reason:
            reasons.append(reason)
    raise VolhouseError(f'{instrument.symbol}: there is no "{figure.kind}" plot to draw. {reasons[0]}')


def _spec(drawing: Drawing, symbol: str) -> dict[str, Any]:
    count = len(drawing.panels)
    width = (_WIDTH - 70 * (count - 1)) // count
    panels = [p if isinstance(p, alt.FacetChart) else p.properties(width=width) for p in drawing.panels]
    title = alt.Title(symbol, subtitle=textwrap.wrap(drawing.caption, 160), fontSize=17, offset=16)
    chart = alt.hconcat(*panels, title=title) if count > 1 else alt.vconcat(*panels, title=title)
    if count > 1 and not drawing.one_legend:
        chart = chart.resolve_scale(color="independent")
    return chart.to_dict() | {"config": CONFIG, "padding": 16}
