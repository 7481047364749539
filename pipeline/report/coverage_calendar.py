"""A calendar of the data: one row a year, one cell a day."""

import polars as pl

from .. import wording
from .charts import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    Drawing,
    NothingToDrawError,
    calculate,
    field,
    mark,
    series,
    source,
    zooming,
)
from .instrument_data import Instrument

_FULL = 0.95
# Apart in lightness too, so that they survive a grey print.
_COLOURS = {
    "Complete": "#c4e1f2",
    f"Complete, under {_FULL:.0%} covered": BLUE,
    "Thin": ORANGE,
    "Gap with missing days": INK,
    "From a daily file": GREY,
    "Still open": "#009e73",
}
_MONTH_STARTS = [1, 32, 61, 92, 122, 153, 183, 214, 245, 275, 306, 336]  # in a leap year


def draw_coverage(instrument: Instrument, model: str | None) -> Drawing:
    if instrument.days.is_empty():
        raise NothingToDrawError(instrument.why_no_forecast(model))
    days = calendar(instrument)
    counts = dict(days["series"].value_counts().iter_rows())
    colours = {name: colour for name, colour in _COLOURS.items() if name in counts}
    day = pl.col("date")
    cells = days.select(
        "date",
        pl.col("coverage").round(3),
        kind=pl.col("series").replace_strict(list(colours), range(len(colours))),
        start=pl.date(2000, day.dt.month(), day.dt.day()).dt.ordinal_day(),
    )
    years = list(range(days["date"][0].year, days["date"][-1].year + 1))
    axis = {
        "values": _MONTH_STARTS,
        "labelExpr": "utcFormat(utc(2000, 0, datum.value), '%b')",
        "labelAlign": "left",
        "labelFlush": False,
        "grid": False,
    }
    thin, gaps = (
        len(instrument.days.filter(status="thin")),
        len(instrument.issues.filter(issue="missing days")),
    )
    encoding = {
        "x": field("start:Q", title=None, scale={"domain": [1, 367], "nice": False}, axis=axis),
        "x2": {"field": "end"},
        "y": field("year:O", title=None, scale={"domain": years, "paddingInner": 0.2}),
        "color": series(colours),
        "tooltip": [
            field("date:N", title="Date"),
            field("series:N", title="Day"),
            field("covered:N", title="Coverage"),
        ],
    }
    columns = calculate(
        series=f"{list(colours)}[datum.kind]",
        year="+slice(datum.date, 0, 4)",
        end="datum.start + 1",
        covered="isValid(datum.coverage) ? format(datum.coverage, '.1%') : '–'",
    )
    chart = zooming(mark("rect", encoding, columns)) | {
        "data": source(cells),
        "title": f"{wording.counted(len(instrument.days), 'day')} with prices, {thin:,} of them thin; "
        f"{wording.counted(gaps, 'gap')} with missing days",
        "height": max(40, 15 * len(years)),
    }
    return Drawing(
        [chart],
        "Coverage is the share of a day's 15-minute slots that hold a price. A thin day has too few, or none "
        "near its open or close. Blank days are weekends and holidays, but for a holiday within a gap.",
    )


def calendar(instrument: Instrument) -> pl.DataFrame:
    """Each stored day and each day of a gap, with its kind as `series`."""
    complete, patchy, thin, missing, daily, still_open = map(pl.lit, _COLOURS)
    days, date = instrument.days, pl.col("date")
    kind = (
        pl.when(status="open")
        .then(still_open)
        .when(status="thin")
        .then(thin)
        .when(source="daily")
        .then(daily)
        .when(pl.col("coverage") < _FULL)
        .then(patchy)
        .otherwise(complete)
    )
    gaps = (
        days.select("date", before=date.shift())
        .drop_nulls()
        .join(instrument.issues.filter(issue="missing days"), on="date", how="semi")
        .select(date=pl.date_ranges("before", "date", closed="none"))
        .explode("date")
        .filter(date.dt.weekday().is_in([1, 2, 3, 4, 5, *days["date"].dt.weekday().unique()]))
        .with_columns(series=missing)
    )
    return pl.concat([days.select("date", "coverage", series=kind), gaps], how="diagonal").sort("date")
