"""A model's estimates over time, one small chart for each parameter."""

import json
import math

import polars as pl

from .charts import BLUE, MARGIN, Drawing, NothingToDrawError, calculate, field, mark, source, zooming
from .instrument_data import Instrument

_MOST_REFITS = 130
_COLUMNS = 4
_MOST_UNFOLDED = 12


def draw_parameters(instrument: Instrument, model: str | None) -> Drawing:
    if model not in instrument.forecasts["model"]:
        raise NothingToDrawError(instrument.why_no_forecast(model))
    rows = instrument.parameters.filter(model=model)
    if rows.is_empty():
        raise NothingToDrawError(f"{model} has no estimated parameters.")
    refits = rows["as_of"].unique().sort()
    step = math.ceil(len(refits) / _MOST_REFITS)
    shown = refits.reverse().gather_every(step)
    names = rows["name"].unique().sort().to_list()
    rows = rows.filter(pl.col("as_of").is_in(shown.implode())).select(
        "as_of", "value", place=pl.col("name").replace_strict(names, range(len(names)))
    )

    span = (refits[-1] - refits[0]).days
    dates = "%Y" if span > 1500 else "%b %Y" if span > 150 else "%d %b"
    axes = {
        "x": field(
            "day:T",
            title=None,
            scale={"type": "utc", "padding": MARGIN},
            axis={"grid": False, "tickCount": 4, "format": dates},
        ),
        "y": field(
            "value:Q",
            title=None,
            scale={"zero": False, "nice": False, "padding": MARGIN},
            axis={"tickCount": 3, "format": ".4~g", "minExtent": 44},
        ),
    }
    tooltip = [field("as_of:N", title="Refit on"), field("value:Q", title="Value", format=".5~g")]
    header = {
        "labelExpr": f"{json.dumps(names)}[datum.value]",
        "labelFontSize": 12,
        "labelAnchor": "start",
        "labelPadding": 6,
    }
    layers = [
        zooming(mark("line", axes, color=BLUE, strokeWidth=1.4)),
        mark("circle", axes | {"tooltip": tooltip}, color=BLUE, size=40, opacity=int(len(shown) < 10)),
    ]
    chart = {
        "data": source(rows),
        "facet": field("place:O", title=None, header=header),
        "spec": {
            "layer": layers,
            "transform": calculate(day="toDate(datum.as_of)"),
            "width": 205,
            "height": 80,
        },
        "columns": _COLUMNS,
        "spacing": {"row": 52, "column": 62},
        "bounds": "flush",
        "resolve": {"scale": {"y": "independent"}, "axis": {"x": "independent"}},
        "title": f"Parameters of {model}",
    }
    thinned = f" One refit in {step} is drawn; the view model_params has all." if step > 1 else ""
    return Drawing(
        [chart],
        "Each estimate stands at the last day of its window, for returns in percent. Windows overlap, so "
        f"estimates move slowly; a jump marks an extreme day or another optimum.{thinned}",
        fold=f"The {len(names)} parameters of {model} over time" if len(names) > _MOST_UNFOLDED else None,
    )
