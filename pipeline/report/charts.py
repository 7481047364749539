"""What all figures share: their result, colours, data format, zoom and tooltips."""

from dataclasses import dataclass
from typing import Any

import altair as alt
import polars as pl

# From Okabe and Ito's palette for colour-blind readers. Shape or dash repeats whatever colour says.
BLUE, SKY, ORANGE, VERMILION = "#0072b2", "#56b4e9", "#e69f00", "#d55e00"
INK, MUTED, GREY = "#1c2530", "#566270", "#a3adb8"

VEGA_LITE = ".".join(alt.SCHEMA_VERSION.lstrip("v").split(".")[:2])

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

Lines = dict[str, tuple[str, float]]  # by field, the name in the legend and the width


@dataclass(frozen=True)
class Drawing:
    """A figure's panels, which stand side by side, and its caption."""

    panels: list[Any]
    caption: str
    one_legend: bool = True  # whether a saved plot's panels share theirs
    fold: str | None = None  # the line under which a page folds it away


class NothingToDrawError(Exception):
    """The data for a figure are missing; the message tells the reader why."""


def source(frame: pl.DataFrame, digits: int = 5) -> alt.Chart:
    """A chart on `frame`, carried as CSV: a quarter of the size of JSON records. Dates stay text."""
    floats = pl.col(pl.Float64)
    frame = frame.with_columns(pl.when(floats.is_finite()).then(floats.round_sig_figs(digits)))
    parse: Any = {name: "number" for name, dtype in frame.schema.items() if dtype.is_numeric()}
    layout = alt.DataFormat(type="csv", parse=parse)
    return alt.Chart(alt.InlineData(values=frame.write_csv(), format=layout))


def zoom(name: str = "zoom") -> alt.Parameter:
    """Drag to pan; Ctrl and the wheel, which a trackpad's pinch also sends, to zoom."""
    wheel = "wheel![event.ctrlKey || event.metaKey]"
    return alt.selection_interval(name=name, bind="scales", encodings=["x"], zoom=wheel)


def series(colours: dict[str, str], **legend: Any) -> alt.Color:
    """The colour and legend of a field named `series`."""
    scale = alt.Scale(domain=list(colours), range=list(colours.values()))
    return alt.Color("series:N", scale=scale, legend=alt.Legend(**legend))


def against_reference(
    base: alt.Chart, y: alt.Y, colours: dict[str, str], tooltip: list[alt.Tooltip], reach: int
) -> list[alt.Chart]:
    """A curve, a dashed line for the field `reference`, and hidden rules that carry the tooltip.

    The first two keys of `colours` name the curve and the reference. `reach` is a rule's width in pixels.
    """
    curve, reference, *_ = colours
    dashes = alt.ExprRef(f"datum.value == '{reference}' ? [4, 3] : []")
    colour = series(colours, symbolType="stroke", symbolSize=300, symbolDash=dashes)
    dashed = base.transform_calculate(series=f"'{reference}'").mark_line(strokeDash=[4, 3], strokeWidth=1.2)
    return [
        base.transform_calculate(series=f"'{curve}'").mark_line().encode(y=y, color=colour),
        dashed.encode(y="reference:Q", color=colour),
        base.mark_rule(stroke="transparent", strokeWidth=reach).encode(tooltip=tooltip),
    ]


def over_time(frame: pl.DataFrame) -> alt.Chart:
    """A chart by `date`, cut to the zoomed period so that the vertical axis follows it."""
    # An ISO date parses as midnight UTC; on a UTC scale it is the same day in every reader's zone.
    axis = alt.Axis(grid=False, tickCount=10, labelExpr=_DATE_LABEL)
    return (
        source(frame)
        .transform_calculate(day="toDate(datum.date)")
        .transform_filter("!zoom.day || inrange(datum.day, zoom.day)")
        .encode(x=alt.X("day:T", title=None, scale=alt.Scale(type="utc"), axis=axis))
    )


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
    **mark: Any,
) -> list[alt.Chart]:
    """Lines by `date` that zoom together. `tooltip` has the fields to show for a day, with their titles."""
    # An empty day where data stop for long, so that no line is drawn across the gap.
    before_gap = days.filter(pl.col("date").shift(-1) - pl.col("date") > _LONGEST_CLOSURE)
    empty = before_gap.select(pl.col("date") + pl.duration(days=1))
    base = over_time(pl.concat([days, empty], how="diagonal").sort("date"))
    first, *others = (
        base.transform_calculate(series=f"'{name}'")
        .mark_line(strokeWidth=width, strokeJoin="round", **mark)
        .encode(y=alt.Y(f"{field}:Q", title=title), color=series(colours))
        for field, (name, width) in lines.items()
    )
    # report.js shows the day nearest to the pointer. A mark for each day would double the time to draw.
    nearest = alt.param(name="day_tooltip", value=[list(field) for field in tooltip.items()])
    return [first.add_params(zoom(), nearest), *others]
