"""Daily returns between a model's long and short Value-at-Risk, with the breaches marked."""

import json

import polars as pl

from .. import wording
from .charts import (
    BLUE,
    GREY,
    INK,
    VERMILION,
    Drawing,
    NothingToDrawError,
    Spec,
    calculate,
    day_lines,
    field,
    over_time,
    series,
    source,
)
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
    menu = {
        "input": "select",
        "options": places,
        "labels": list(map(wording.percent, levels)),
        "name": "Level ",
    }
    level = {"name": "level", "value": levels.index(instrument.headline_level), "bind": menu}

    days = risk.with_columns(column=pl.format("{}{}", "side", "place")).pivot(
        "column", index=["date", "ret"], values="var"
    )
    tooltip = {"ret": "Return (%)", "long": "Long VaR (%)", "short": "Short VaR (%)"}
    picked = calculate(long="datum['long' + level]", short="datum['short' + level]")
    chart = day_lines(days, _LINES, "Daily log return (%)", _COLOURS, tooltip, picked)
    chart["layer"].append(_breaches(risk))
    chart["params"].append(level)

    titles = [_title(risk.filter(level=x), model, x) for x in levels]
    return Drawing(
        [chart | {"title": {"text": {"expr": f"{json.dumps(titles)}[level]"}}, "height": 300}],
        "Each VaR was forecast on the day before. A sound model is breached about as often as its level "
        "says, and not in clusters.",
    )


def _breaches(risk: pl.DataFrame) -> Spec:
    rows = risk.filter("breach").select(
        "date", "place", "ret", "var", "es", series=pl.col("side").str.to_titlecase() + " breach"
    )
    encoding = {
        "y": field("ret:Q"),
        "color": series(_COLOURS),
        "shape": field("series:N", scale={"domain": list(_COLOURS), "range": _SHAPES}),
        "tooltip": [
            field("date:N", title="Date"),
            field("ret:Q", title="Return (%)", format=".3f"),
            field("var:Q", title="VaR (%)", format=".3f"),
            field("es:Q", title="Expected shortfall (%)", format=".3f"),
        ],
    }
    picked = [{"filter": "datum.place == level"}]
    points = over_time("point", encoding, picked, filled=True, size=70, opacity=1, clip=False)
    return points | {"data": source(rows)}


def _title(risk: pl.DataFrame, model: str | None, level: float) -> str:
    days = risk.filter(side="long")["breach"].count()
    long, short = (risk.filter(side=side)["breach"].sum() for side in _SIDES)
    return (
        f"{wording.percent(level)} VaR of {model}: {long} long and {short} short breaches in "
        f"{wording.counted(days, 'day')}, {wording.number(level * days, 1)} expected of each"
    )
