"""Realized volatility over time, with a model's forecast of it."""

import polars as pl

from .. import wording
from ..settings.forecast import REALIZED_COLUMN
from .charts import BLUE, GREY, Drawing, NothingToDrawError, day_lines
from .instrument_data import Instrument

_MEANINGS = {
    "rv_scaled": "scaled up for the overnight gap",
    "rv_rolling": "scaled up for the overnight gaps of recent days",
    "rv_overnight": "with the overnight gap included",
    "rv": "from open to close",
}
_FEW_DAYS = 60
_LINES = {"realized": ("Realized", 1.0), "forecast": ("Forecast the day before", 1.4)}
_COLOURS = {"Realized": GREY, "Forecast the day before": BLUE}


def draw_volatility(instrument: Instrument, model: str | None) -> Drawing:
    if instrument.minutes is None:
        raise NothingToDrawError(instrument.why_no_forecast(model))
    complete = instrument.days.filter(status="ok")
    grids = complete["minutes"].drop_nulls().unique().sort().to_list() or [instrument.minutes]
    grid = " or ".join(map(wording.interval, grids))
    forecasts = instrument.forecasts.filter(pl.col("model").eq_missing(model))
    measure = REALIZED_COLUMN[instrument.overnight or "scaled"]
    if forecasts.is_empty() and complete[measure].count() < _FEW_DAYS:
        measure = "rv"  # known from the first day on, and there is no forecast that it must match
    if forecasts.is_empty() and not complete[measure].count():
        raise NothingToDrawError(f"No complete day (status ok) has a realized variance on the {grid} grid.")

    days = instrument.days.select("date", realized=pl.when(status="ok").then(pl.col(measure).sqrt())).join(
        forecasts.select("date", forecast=pl.col("variance").sqrt()), on="date", how="full", coalesce=True
    )
    drawn = {field: line for field, line in _LINES.items() if days[field].count()}
    colours = {name: _COLOURS[name] for name, _ in drawn.values()}
    points = {"clip": False} if len(days) < _FEW_DAYS else False
    tooltip = {"realized": "Realized (% a day)", "forecast": "Forecast (% a day)"}
    chart = day_lines(days.sort("date"), drawn, "Volatility (% a day)", colours, tooltip, point=points)
    if days["realized"].count():
        title = "Realized volatility" + ("" if forecasts.is_empty() else f" and the forecast of {model}")
        caption = (
            f"The square root of realized variance on the {grid} grid, {_MEANINGS[measure]}. "
            "Only complete days (status ok) are shown."
        )
    else:
        title = f"The volatility forecast of {model}"
        caption = f"No complete day has a realized variance on the {grid} grid, {_MEANINGS[measure]}."
    return Drawing([chart | {"title": title, "height": 280}], caption)
