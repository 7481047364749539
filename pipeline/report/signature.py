"""The volatility signature: how realized variance depends on the sampling interval."""

import polars as pl

from .. import wording
from .charts import (
    BLUE,
    INK,
    MUTED,
    SKY,
    VERMILION,
    Drawing,
    NothingToDrawError,
    Spec,
    calculate,
    field,
    mark,
    source,
    zooming,
)
from .instrument_data import Instrument

_TICK_SECONDS = [1, 5, 15, 60, 300, 900, 3600]


def draw_signature(instrument: Instrument, model: str | None) -> Drawing:
    rows = instrument.signature.drop_nulls("mean_rv")
    if rows.is_empty():
        raise NothingToDrawError(
            "The signature needs complete days (status ok) of ticks or bars, and has none."
        )
    if not (rows["mean_rv"] > 0).any():
        raise NothingToDrawError("Prices never move within a day: realized variance is zero at any interval.")

    bias, error = pl.col("autocovariance_bias"), 2 * pl.col("bias_se")
    log_minutes = pl.col("minutes").log()
    place = (log_minutes - log_minutes.min()) / (log_minutes.max() - log_minutes.min())  # along the axis
    rows = rows.with_columns(
        pl.col("recommended").fill_null(False).cast(pl.Int8),
        seconds=(60 * pl.col("minutes")).round(3),
        interval=pl.Series([wording.interval(minutes) for minutes in rows["minutes"]]),
        align=pl.when(place < 0.15)
        .then(pl.lit("left"))
        .when(place > 0.85)
        .then(pl.lit("right"))
        .otherwise(pl.lit("center")),
        low=bias - error,
        high=bias + error,
    )
    axis = {
        "values": _TICK_SECONDS,
        "labelExpr": "datum.value < 60 ? datum.value + ' s' : datum.value / 60 + ' min'",
    }
    scale = {"type": "log", "nice": False, "padding": 14}
    x = field("seconds:Q", title="Sampling interval", scale=scale, axis=axis)

    bias_title = "Squared return less RV (%²)"
    between = {"x": x, "y": field("low:Q", title=bias_title), "y2": {"field": "high"}}
    band = mark("area", between, color=SKY, opacity=0.25)
    zero = mark("rule", {"x": {"value": 0}, "x2": {"value": "width"}, "y": {"datum": 0}}, color=MUTED)
    means = _curve(x, "mean_rv", "Mean RV, open to close (%²)")
    # The bias climbs through the place where the label would go.
    *biases, _label = _curve(x, "autocovariance_bias", bias_title)
    panel = {"data": source(rows), "height": 230}
    return Drawing(
        [
            panel | {"layer": means, "title": "Mean realized variance"},
            panel | {"layer": [band, zero, *biases], "title": "Autocovariance bias, ± 2 standard errors"},
        ],
        _caption(instrument, rows),
    )


def _curve(x: Spec, column: str, title: str) -> list[Spec]:
    """The line, its points, a ring around the recommended one, and that ring's label."""
    curve = {"x": x, "y": field(f"{column}:Q", title=title, scale={"padding": 12, "nice": False})}
    tooltip = [
        field("interval:N", title="Interval"),
        field("mean_rv:Q", title="Mean RV (%²)", format=".4~r"),
        field("autocovariance_bias:Q", title="Bias (%²)", format=".3~r"),
        field("bias_se:Q", title="Standard error (%²)", format=".3~r"),
        field("days:Q", title="Days", format=","),
    ]
    points, label = curve | {"tooltip": tooltip}, curve | {"text": field("label:N")}
    chosen = [{"filter": "datum.recommended"}, *calculate(label="'Recommended: ' + datum.interval")]
    return [
        zooming(mark("line", curve, color=BLUE), f"zoom_{column}"),
        mark("circle", points, color=BLUE, size=55, opacity=1),
        mark("point", points, chosen, color=VERMILION, size=220, strokeWidth=2, opacity=1),
        mark("text", label, chosen, color=INK, dy=22, fontSize=12, align={"expr": "datum.align"}),
    ]


def _caption(instrument: Instrument, rows: pl.DataFrame) -> str:
    recommended = rows.filter(pl.col("recommended") == 1)["minutes"]
    days = wording.counted(max(rows["days"]), "complete day")
    in_use = f"Forecasts use {wording.interval(instrument.minutes)}"
    if recommended.is_empty():
        finding = f"No interval is recommended on the evidence of {days}. {in_use}."
    else:
        doubt = ", which is shorter" if instrument.minutes < recommended[0] else ""
        finding = (
            f"Over {days}, the shortest interval at which the bias has vanished is "
            f"{wording.interval(recommended[0])}. {in_use}{doubt}."
        )
    return f"{finding} Bid-ask bounce makes the bias negative; stale or interpolated prices make it positive."
