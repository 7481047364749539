"""The densities of returns standardized ex ante and ex post (Giot and Laurent 2001, figure 5)."""

import numpy as np
import polars as pl
from scipy import stats

from ...models.diagnostics.stylized_facts import kernel_density
from .. import wording
from .charts import (
    BLUE,
    INK,
    MARGIN,
    SKY,
    VERMILION,
    Drawing,
    NothingToDrawError,
    Spec,
    against_reference,
    field,
    mark,
    source,
    zooming,
)
from .instrument_data import Instrument

_FEWEST_DAYS = 20
_TAIL = 3
_WIDEST = 10
_COLOURS = {"Observed": BLUE, "Standard normal": INK, f"Day beyond ±{_TAIL}": VERMILION}
_PANELS = {
    "ex_ante": ("Ex ante, by the forecast of {model}", "Return ÷ forecast volatility"),
    "ex_post": ("Ex post, by the day's realized volatility", "Return ÷ realized volatility"),
}


def draw_densities(instrument: Instrument, model: str | None) -> Drawing:
    if model not in set(instrument.forecasts["model"].unique()):
        raise NothingToDrawError(instrument.why_no_forecast(model))
    for columns in (list(_PANELS), ["ex_ante"]):  # closing prices alone give no realized variance
        rows = instrument.standardized.filter(pl.all_horizontal(pl.col(columns).is_finite()), model=model)
        if len(rows) >= _FEWEST_DAYS and min(rows[column].n_unique() for column in columns) > 1:
            break
    else:
        raise NothingToDrawError(
            f"A density needs {_FEWEST_DAYS} days with a forecast and returns that vary; "
            f"{model} has {wording.counted(len(rows), 'day')} with a forecast and a return."
        )

    values = rows.select(columns).to_numpy()
    reach = float(np.clip(np.ceil(np.abs(values).max() + 0.1), 4, _WIDEST))
    grid = np.linspace(-reach, reach, 201)
    curves = {column: kernel_density(rows[column].to_numpy(), grid) for column in columns}
    top = max(0.4, *(float(curve.max()) for curve in curves.values()))
    beyond = int((np.abs(values) > reach).any(axis=1).sum())
    gaps = ", but for large overnight gaps" if instrument.overnight != "included" else ""
    caption = (
        f"Kernel densities over the same {len(rows):,} days. Divided by a volatility known only afterwards, "
        f"returns are usually close to normal{gaps}. Divided by a forecast they keep fat tails "
        "(kurtosis above 3), which a VaR must allow for."
        if "ex_post" in columns
        else f"Kernel density over {len(rows):,} days. Too few have a realized variance for the ex post one."
    )
    return Drawing(
        [_panel(rows, column, model, grid, curve, top) for column, curve in curves.items()],
        caption + (f" Off the chart, beyond ±{_WIDEST}: {wording.counted(beyond, 'day')}." if beyond else ""),
    )


def _panel(
    rows: pl.DataFrame, column: str, model: str | None, grid: np.ndarray, density: np.ndarray, top: float
) -> Spec:
    title, axis_title = _PANELS[column]
    scale = {"domain": [float(grid[0]), float(grid[-1])], "padding": MARGIN}
    x = field("z:Q", title=axis_title, scale=scale, axis={"grid": False, "tickCount": 8})
    y = field("observed:Q", title="Density", scale={"domain": [0, 1.05 * top]})
    curves = {"observed": density.round(6), "reference": stats.norm.pdf(grid).round(6)}
    tooltip = [
        field("z:Q", title=axis_title, format=".2f"),
        field("observed:Q", title="Observed density", format=".4f"),
        field("reference:Q", title="Normal density", format=".4f"),
    ]
    tails = rows.select("date", z=column, series=pl.lit(list(_COLOURS)[2])).filter(pl.col("z").abs() > _TAIL)
    values = rows[column].to_numpy()
    moments = (
        f"Standard deviation {wording.number(values.std(ddof=1))}, "
        f"skewness {wording.number(float(stats.skew(values)))}, "
        f"kurtosis {wording.number(float(stats.kurtosis(values, fisher=False)))}"
    )
    layers = against_reference(x, y, _COLOURS, tooltip, reach=4)
    ticks = {
        "x": x,
        "y": {"datum": 0},
        "y2": {"datum": 0},
        "color": layers[0]["encoding"]["color"],
        "tooltip": [field("date:N", title="Date"), tooltip[0]],
    }
    return {
        "data": source(pl.DataFrame({"z": grid, **curves})),
        "layer": [
            zooming(mark("area", {"x": x, "y": y}, color=SKY, opacity=0.25), f"zoom_{column}"),
            *layers,
            mark("rule", ticks, strokeWidth=1.5, y2Offset=-14) | {"data": source(tails)},
        ],
        "title": {"text": title.format(model=model), "subtitle": moments},
        "height": 230,
    }
