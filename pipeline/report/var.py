"""Daily returns between a model's long and short Value-at-Risk, with the breaches marked."""

import json

import altair as alt
import polars as pl

from .. import wording
from .charts import BLUE, GREY, INK, VERMILION, Drawing, NothingToDrawError, day_lines, over_time, series
from .instrument_data import Instrument

_SIDES = ("long", "short")
_COLOURS = {"Return": GREY, "VaR, long and short": BLUE, "Long breach": VERMILION, "Short breach": INK}
_LINES = {"ret": ("Return", 0.8)} | dict.fromkeys(_SIDES, ("VaR, long and short", 1.2))
_SHAPES = ["stroke", "stroke", "triangle-down", "triangle-up"]


def draw_var(instrument: Instrument, model: str | None) -> Drawing:
    risk = instrument.risk.filter(pl.col("model").eq_missing(model))
    if risk.is_empty() or instrument.headline_level is None:
        raise NothingToDrawError(instrument.why_no_forecast(model))

    # The chart holds every level, by its place in `levels`, and shows the one that the reader picks.
    levels = instrument.levels
    places = list(range(len(levels)))
    risk = risk.with_columns(place=pl.col("level").replace_strict(levels, places))
    menu = alt.binding_select(options=places, labels=[wording.percent(x) for x in levels], name="Level ")
    level = alt.param(name="level", value=levels.index(instrument.headline_level), bind=menu)

    days = risk.with_columns(column=pl.format("{}{}", "side", "place")).pivot(
        "column", index=["date", "ret"], values="var"
    )
    tooltip = {"ret": "Return (%)", "long": "Long VaR (%)", "short": "Short VaR (%)"}
    returns, *bounds = (
        line.transform_calculate(long="datum['long' + level]", short="datum['short' + level]")
        for line in day_lines(days, _LINES, "Daily log return (%)", _COLOURS, tooltip)
    )

    titles = [_title(risk.filter(level=x), model, x) for x in levels]
    title = alt.Title(alt.ExprRef(f"{json.dumps(titles)}[level]"))
    return Drawing(
        [alt.layer(returns.add_params(level), *bounds, _breaches(risk), title=title, height=300)],
        "Each VaR was forecast on the day before. A sound model is breached about as often as its level "
        "says, and not in clusters.",
    )


def _breaches(risk: pl.DataFrame) -> alt.Chart:
    rows = risk.filter("breach").select(
        "date", "place", "ret", "var", "es", series=pl.col("side").str.to_titlecase() + " breach"
    )
    return (
        over_time(rows)
        .transform_filter("datum.place == level")
        .mark_point(filled=True, size=70, opacity=1, clip=False)
        .encode(
            y="ret:Q",
            color=series(_COLOURS),
            shape=alt.Shape("series:N", scale=alt.Scale(domain=list(_COLOURS), range=_SHAPES)),
            tooltip=[
                alt.Tooltip("date:N", title="Date"),
                alt.Tooltip("ret:Q", title="Return (%)", format=".3f"),
                alt.Tooltip("var:Q", title="VaR (%)", format=".3f"),
                alt.Tooltip("es:Q", title="Expected shortfall (%)", format=".3f"),
            ],
        )
    )


def _title(risk: pl.DataFrame, model: str | None, level: float) -> str:
    days = risk.filter(side="long")["breach"].count()
    long, short = (risk.filter(side=side)["breach"].sum() for side in _SIDES)
    return (
        f"{wording.percent(level)} VaR of {model}: {long} long and {short} short breaches in "
        f"{wording.counted(days, 'day')}, {wording.number(level * days, 1)} expected of each"
    )
