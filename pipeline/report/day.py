"""One day's rows, the reasons why some were not used, and the grid that was measured."""

import datetime as dt
from itertools import cycle
from typing import Any

import polars as pl

from .. import wording
from ..calendar import sessions, zone_of
from ..calendar.clock import wall_clock
from ..cleaning.reasons import CLOSED, OUTSIDE, REASONS, USED
from ..errors import VolhouseError
from .charts import (
    BLUE,
    GREY,
    INK,
    MARGIN,
    ORANGE,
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

_COLUMNS = 400  # stretches of time. Each shows its highest and its lowest row of every reason.
_DIGITS = 9
_USED, _GRID = REASONS[USED], "grid"
_QUIET = {_USED: GREY, REASONS[OUTSIDE]: "#d5dae0", REASONS[CLOSED]: "#d5dae0", "other source": SKY}
_LOUD = (VERMILION, ORANGE, "#cc79a7", "#009e73", INK)
_SHAPES = ("cross", "diamond", "square")
_ROWS = """
    SELECT time, path, kind, reason, coalesce(price, (bid + ask) / 2, bid, ask, "close") AS price
    FROM ticks(?, ?) WHERE kind <> 'daily'"""
_CLOCK_LABEL = (
    "utcFormat(datum.value, "
    "utcseconds(datum.value) ? '%H:%M:%S' : +datum.value % 864e5 ? '%H:%M' : '%a %H:%M')"
)


def draw_day(instrument: Instrument, date: dt.date) -> Drawing:
    try:
        rows = instrument.query(_ROWS, [instrument.symbol, date])
    except VolhouseError as error:  # the rest of a report needs no ticks
        raise NothingToDrawError(str(error)) from None
    day = instrument.days.filter(date=date)
    if rows.is_empty():
        cause = "has only a row of a daily file" if day.height else "has no stored rows, or is no trading day"
        raise NothingToDrawError(f"{date} {cause}.")
    rows, others = _measured_kind(rows)
    minutes = day["minutes"].max()
    sql = "SELECT time, price FROM grid_prices WHERE symbol = ? AND date = ? AND minutes = ? ORDER BY time"
    grid = instrument.query(sql, [instrument.symbol, date, minutes])
    counts = dict(rows.group_by("reason").len().sort("len", "reason", descending=True).iter_rows())
    priced = _at_bar_ends(rows.filter(pl.col("price").is_finite()))
    if priced.is_empty():
        raise NothingToDrawError(f"None of the {wording.counted(rows.height, 'row')} of {date} has a price.")

    zone, (low, high) = _zone(instrument, date), _price_range(priced)
    labels = {reason: f"{reason} ({count:,})" for reason, count in counts.items()}
    if grid.height:
        labels[_GRID] = f"{minutes}-minute grid"
    price = pl.col("price")

    def placed(frame: pl.DataFrame) -> pl.DataFrame:
        return frame.select(
            "price",
            "reason",
            at=wall_clock(frame["time"].dt.epoch("ns"), zone) // 10**6,
            shown=price.clip(low, high),
            series=pl.col("reason").replace_strict(labels),
        )

    extremes = _extremes(priced)
    layers = _layers(placed(extremes), placed(grid.with_columns(reason=pl.lit(_GRID))), labels, zone)
    status = f"status {day['status'][0]}" if day.height else "no usable price"
    chart = {"layer": layers, "title": f"{date:%A} {date}: {status}", "height": 320}

    beyond = priced.filter(~price.is_between(low, high))["price"].sort()
    notes = [f"{counts.get(_USED, 0):,} of {wording.counted(rows.height, 'row')} used."]
    if len(beyond):
        prices = " to ".join(f"{value:.{_DIGITS}g}" for value in dict.fromkeys((beyond[0], beyond[-1])))
        notes.append(
            f"Triangles at the edge stand for {wording.counted(len(beyond), 'far-off price')}: {prices}."
        )
    if unpriced := rows.height - priced.height:
        notes.append(f"Not drawn: {wording.counted(unpriced, 'row')} without a price.")
    if others.height:
        kinds = " and ".join(others["kind"].unique().sort())
        notes.append(f"The day's {kinds} ({others.height:,}) were not its source, and are not drawn.")
    if extremes.height < priced.height:
        notes.append("Where rows crowd, only the highest and the lowest of each reason are drawn.")
    if "bars" in priced["kind"]:
        notes.append("A bar is drawn as its close, at its end.")
    if "quotes" in priced["kind"]:
        notes.append("A quote is drawn as its midpoint, or as its one side.")
    return Drawing([chart], " ".join(notes))


def _zone(instrument: Instrument, date: dt.date) -> str:
    """The exchange's, in which overrides are written too."""
    if (table := instrument.settings.table_of(instrument.symbol)) is None:
        return "UTC"
    hours, day = instrument.settings.instruments[table], (date - dt.date(1970, 1, 1)).days
    return zone_of(hours, sessions(hours, day, day))


def _measured_kind(rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows of the kind that the day was measured on, if any, and the others, which would hide them."""
    used = pl.col("reason") == _USED
    own = used.any().over("kind") | ~used.any()
    return rows.filter(own), rows.filter(~own)


def _at_bar_ends(rows: pl.DataFrame) -> pl.DataFrame:
    """A file's bars are as long as the shortest step between them."""
    if "bars" not in rows["kind"]:
        return rows
    step = pl.col("time").sort().diff()
    length = step.filter(step > pl.duration()).min().over("path", "kind").fill_null(pl.duration())
    return rows.with_columns(time=pl.when(kind="bars").then(pl.col("time") + length).otherwise("time"))


def _price_range(rows: pl.DataFrame) -> tuple[float, float]:
    """The bulk of the used prices, and any others that would not flatten it: used ones may lie further."""
    used = pl.col("reason") == _USED
    bulk = (rows.filter(used) if _USED in rows["reason"] else rows)["price"].sort()
    tail = len(bulk) // 50
    low, high = bulk[tail], bulk[-1 - tail]
    reach = max(high - low, 0.002 * abs(high)) * pl.when(used).then(4).otherwise(1)
    near = rows.filter(pl.col("price").is_between(low - reach, high + reach))["price"].sort()
    margin = 0.08 * ((near[-1] - near[0]) or 0.01 * abs(high) or 1)
    return near[0] - margin, near[-1] + margin


def _extremes(rows: pl.DataFrame) -> pl.DataFrame:
    """All rows of a rare reason, and of the others the highest and the lowest in each stretch of time."""
    time, price = pl.col("time").to_physical(), pl.col("price")
    column = (time - time.min()) // ((time.max() - time.min()) // _COLUMNS + 1)
    rows = rows.select("time", "price", "reason", column=column, rare=pl.len().over("reason") <= 2 * _COLUMNS)
    crowded = rows.filter(~pl.col("rare")).group_by("reason", "column")
    ends = [crowded.agg(pl.col("time", "price").get(at)) for at in (price.arg_min(), price.arg_max())]
    kept = [rows.filter("rare").drop("rare"), pl.concat(ends).unique()]
    return pl.concat(kept, how="diagonal").sort("time", "reason", "price")


def _layers(rows: pl.DataFrame, grid: pl.DataFrame, labels: dict[str, str], zone: str) -> list[Spec]:
    """Rows that were dropped lie on top, each reason with a colour and a shape of its own."""
    loud = zip(cycle(_LOUD), cycle(_SHAPES))
    fixed = {reason: (colour, "circle") for reason, colour in (_QUIET | {_GRID: BLUE}).items()}
    colours, shapes = zip(*(fixed.get(reason) or next(loud) for reason in labels), strict=True)
    names = list(labels.values())
    axis = {"grid": False, "tickCount": 10, "labelExpr": _CLOCK_LABEL}
    plain = {
        "x": field("at:T", title=f"Time in {zone}", scale={"type": "utc", "padding": MARGIN}, axis=axis),
        "y": field("shown:Q", title="Price", scale={"zero": False, "nice": False, "padding": 2 * MARGIN}),
        "color": field("series:N", scale={"domain": names, "range": list(colours)}, legend={"columns": 5}),
        "tooltip": [
            field("clock:N", title="Time"),
            field("price:Q", title="Price"),
            field("reason:N", title="Reason"),
        ],
    }
    shaped = plain | {"shape": field("series:N", scale={"domain": names, "range": list(shapes)})}

    def layer(frame: pl.DataFrame, kind: str, encoding: Spec, **style: Any) -> Spec:
        clock = calculate(clock="utcFormat(datum.at, '%a %H:%M:%S.%L')")
        return mark(kind, encoding, clock, **style) | {"data": source(frame, _DIGITS)}

    quiet, far = pl.col("reason").is_in(list(_QUIET)), pl.col("price") - pl.col("shown")
    inside = rows.filter(far == 0)
    size = 14 if rows.height > _COLUMNS else 30
    layers = [
        zooming(layer(inside.filter(quiet), "point", shaped, filled=True, size=size, opacity=1)),
        layer(grid, "line", plain, strokeWidth=1.3, strokeJoin="round"),
        layer(inside.filter(~quiet), "point", shaped, filled=True, size=3 * size, opacity=0.85),
    ]
    for side, triangle in ((far > 0, "triangle-up"), (far < 0, "triangle-down")):
        layers.append(
            layer(rows.filter(side), "point", plain, filled=True, size=90, opacity=1, shape=triangle)
        )
    return layers
