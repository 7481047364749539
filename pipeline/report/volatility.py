"""Realized volatility over time, with a model's forecast of it."""

from typing import NamedTuple

import altair as alt
import polars as pl

from .. import wording
from .charts import (
    BLUE,
    GREY,
    Drawing,
    NothingToDrawError,
    break_at_gaps,
    day_tooltip,
    over_time,
    series,
    zoom,
)
from .instrument_data import Instrument

_MEANINGS = {
    "rv_scaled": "scaled up for the overnight gap",
    "rv_overnight": "with the overnight gap included",
    "rv": "from open to close",
}
_FEW_DAYS = 60


class _Line(NamedTuple):
    name: str
    field: str
    colour: str
    width: float


_LINES = (_Line("Realized", "realized", GREY, 1), _Line("Forecast the day before", "forecast", BLUE, 1.4))


def draw_volatility(instrument: Instrument, model: str | None) -> Drawing:
    if instrument.minutes is None:
        raise NothingToDrawError(instrument.why_no_forecast(model))
    grid = wording.interval(instrument.minutes)
    complete = instrument.days.filter(status="ok")
    forecasts = instrument.forecasts.filter(pl.col("model").eq_missing(model))
    measure = "rv_scaled" if instrument.overnight == "scaled" else "rv_overnight"
    if forecasts.is_empty() and complete[measure].count() < _FEW_DAYS:
        measure = "rv"  # known from the first day on, and there is no forecast that it must match
    if forecasts.is_empty() and not complete[measure].count():
        raise NothingToDrawError(f"No complete day (status ok) has a realized variance on the {grid} grid.")

    days = instrument.days.select("date", realized=pl.when(status="ok").then(pl.col(measure).sqrt())).join(
        forecasts.select("date", forecast=pl.col("variance").sqrt()), on="date", how="full", coalesce=True
    )
    base = over_time(break_at_gaps(days.sort("date")))
    drawn = [line for line in _LINES if days[line.field].count()]
    colours = {line.name: line.colour for line in drawn}
    points = alt.OverlayMarkDef(clip=False) if len(days) < _FEW_DAYS else False
    lines = [
        base.transform_calculate(series=f"'{name}'")
        .mark_line(strokeWidth=width, strokeJoin="round", point=points)
        .encode(y=alt.Y(f"{field}:Q", title="Volatility (% a day)"), color=series(colours))
        for name, field, _, width in drawn
    ]
    tooltip = day_tooltip({"realized": "Realized (% a day)", "forecast": "Forecast (% a day)"})
    if days["realized"].count():
        title = "Realized volatility" + ("" if forecasts.is_empty() else f" and the forecast of {model}")
        caption = (
            f"The square root of realized variance on the {grid} grid, {_MEANINGS[measure]}. "
            "Only complete days (status ok) are shown."
        )
    else:
        title = f"The volatility forecast of {model}"
        caption = f"No complete day has a realized variance on the {grid} grid, {_MEANINGS[measure]}."
    chart = alt.layer(lines[0].add_params(zoom(), tooltip), *lines[1:], title=title, height=280)
    return Drawing([chart], caption)
