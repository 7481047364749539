"""What all figures share: their result, colours, data format, zoom and tooltips.

A figure is plain Vega-Lite. Building it from Altair's objects would take longer than all the rest of a page.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

# From Okabe and Ito's palette for colour-blind readers. Shape or dash repeats whatever colour says.
BLUE, SKY, ORANGE, VERMILION = "#0072b2", "#56b4e9", "#e69f00", "#d55e00"
INK, MUTED, GREY = "#1c2530", "#566270", "#a3adb8"

VEGA_LITE = "6.4"
SCHEMA = f"https://vega.github.io/schema/vega-lite/v{VEGA_LITE}.json"  # a name, never fetched

CONFIG = {
    "font": "Helvetica Neue, Helvetica, Arial, Liberation Sans, sans-serif",
    "view": {"stroke": None},
    "mark": {"aria": False},
    "title": {
        "anchor": "start",
        "color": INK,
        "fontSize": 13,
        "subtitleColor": MUTED,
        "subtitleFontSize": 12,
        "subtitlePadding": 5,
        "offset": 8,
    },
    "axis": {
        "domainColor": GREY,
        "tickColor": GREY,
        "gridColor": "#eceff2",
        "labelColor": MUTED,
        "labelFontSize": 11,
        "titleColor": MUTED,
        "titleFontSize": 12,
        "titleFontWeight": "normal",
        "titlePadding": 8,
    },
    "axisY": {"domain": False, "ticks": False, "labelPadding": 6, "tickCount": 6, "minExtent": 28},
    "legend": {"orient": "bottom", "title": None, "labelFontSize": 12, "labelLimit": 360, "offset": 10},
}

# In pixels, at each end of a scale. A chart that zooms clips its marks, and a clipped part shows no tooltip.
MARGIN = 6

_LONGEST_CLOSURE = pl.duration(days=10)
_TYPES = {"Q": "quantitative", "N": "nominal", "O": "ordinal", "T": "temporal"}

Spec = dict[str, Any]  # a Vega-Lite specification, or a part of one
Lines = dict[str, tuple[str, float]]  # by field, the name in the legend and the width


@dataclass(frozen=True)
class Drawing:
    """A figure's panels, which stand side by side, and its caption."""

    panels: list[Spec]
    caption: str
    one_legend: bool = True  # whether a saved plot's panels share theirs
    fold: str | None = None  # the line under which a page folds it away


class NothingToDrawError(Exception):
    """The data for a figure are missing; the message tells the reader why."""


def source(frame: pl.DataFrame, digits: int = 5) -> Spec:
    """`frame` as a chart's data, in CSV: a quarter of the size of JSON records. Dates stay text."""
    floats = pl.col(pl.Float64)
    frame = frame.with_columns(pl.when(floats.is_finite()).then(floats.round_sig_figs(digits)))
    parse = {name: "number" for name, dtype in frame.schema.items() if dtype.is_numeric()}
    return {"values": frame.write_csv(), "format": {"type": "csv", "parse": parse}}


def field(typed_name: str, **properties: Any) -> Spec:
    """A column for a channel or a tooltip. Its type follows its name, as in "ret:Q": Q, N, O or T."""
    name, kind = typed_name.split(":")
    return {"field": name, "type": _TYPES[kind], **properties}


def calculate(**expressions: str) -> list[Spec]:
    """Transforms that add a column for each Vega expression."""
    return [{"calculate": expression, "as": name} for name, expression in expressions.items()]


def mark(kind: str, encoding: Spec, transform: Sequence[Spec] = (), **style: Any) -> Spec:
    """A view with one kind of mark. Unless it is given `data`, it draws those of the chart around it."""
    view = {"mark": {"type": kind, **style}, "encoding": encoding}
    return view | {"transform": list(transform)} if transform else view


def zooming(view: Spec, name: str = "zoom") -> Spec:
    """Drag to pan; Ctrl and the wheel, which a trackpad's pinch also sends, to zoom."""
    select = {"type": "interval", "encodings": ["x"], "zoom": "wheel![event.ctrlKey || event.metaKey]"}
    return view | {"params": [{"name": name, "select": select, "bind": "scales"}]}


def series(colours: dict[str, str], **legend: Any) -> Spec:
    """The colour and legend of a field named `series`."""
    return field("series:N", scale={"domain": list(colours), "range": list(colours.values())}, legend=legend)


def against_reference(
    x: Spec, y: Spec, colours: dict[str, str], tooltip: list[Spec], reach: int
) -> list[Spec]:
    """A curve, a dashed line for the field `reference`, and hidden rules that carry the tooltip.

    The first two keys of `colours` name the curve and the reference. `reach` is a rule's width in pixels.
    """
    curve, reference, *_ = colours
    dashes = {"expr": f"datum.value == '{reference}' ? [4, 3] : []"}
    colour = series(colours, symbolType="stroke", symbolSize=300, symbolDash=dashes)
    dashed = {"x": x, "y": field("reference:Q"), "color": colour}
    return [
        mark("line", {"x": x, "y": y, "color": colour}, calculate(series=f"'{curve}'")),
        mark("line", dashed, calculate(series=f"'{reference}'"), strokeDash=[4, 3], strokeWidth=1.2),
        mark("rule", {"x": x, "tooltip": tooltip}, stroke="transparent", strokeWidth=reach),
    ]


def over_time(kind: str, encoding: Spec, transform: Sequence[Spec], **style: Any) -> Spec:
    """A `mark` by `date`, cut to the zoomed period so that the vertical axis follows it."""
    # An ISO date parses as midnight UTC; on a UTC scale it is the same day in every reader's zone.
    axis = {"grid": False, "tickCount": 10, "labelExpr": _DATE_LABEL}
    x = field("day:T", title=None, scale={"type": "utc"}, axis=axis)
    zoomed = [*calculate(day="toDate(datum.date)"), {"filter": "!zoom.day || inrange(datum.day, zoom.day)"}]
    return mark(kind, {"x": x, **encoding}, [*zoomed, *transform], **style)


_DATE_LABEL = (
    "utchours(datum.value) ? '' : utcFormat(datum.value, "
    "utcdate(datum.value) > 1 ? '%-d %b %Y' : utcmonth(datum.value) ? '%b %Y' : '%Y')"
)


def day_lines(
    days: pl.DataFrame,
    lines: Lines,
    title: str,
    colours: dict[str, str],
    tooltip: dict[str, str],
    transform: Sequence[Spec] = (),
    **style: Any,
) -> Spec:
    """A chart with a layer for each line by `date`. `tooltip` has a day's fields, with their titles."""
    # An empty day where data stop for long, so that no line is drawn across the gap.
    before_gap = days.filter(pl.col("date").shift(-1) - pl.col("date") > _LONGEST_CLOSURE)
    empty = before_gap.select(pl.col("date") + pl.duration(days=1))
    first, *others = (
        over_time(
            "line",
            {"y": field(f"{column}:Q", title=title), "color": series(colours)},
            [*calculate(series=f"'{name}'"), *transform],
            strokeWidth=width,
            strokeJoin="round",
            **style,
        )
        for column, (name, width) in lines.items()
    )
    return {
        "data": source(pl.concat([days, empty], how="diagonal").sort("date")),
        "layer": [zooming(first), *others],
        # report.js shows the day nearest to the pointer. A mark for each day would double the time to draw.
        "params": [{"name": "day_tooltip", "value": [list(pair) for pair in tooltip.items()]}],
    }
