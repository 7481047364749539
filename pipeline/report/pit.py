"""The histogram of the probability integral transform (Diebold, Gunther and Tay, 1998)."""

import numpy as np
import polars as pl
from scipy import stats

from ...models.abilities import traits
from ...models.interfaces import Distribution, Floats
from ...models.registry import distribution_name
from ...models.risk.var import is_outweighed
from .. import wording
from ..refresh.forecasts.job import model_of
from .charts import BLUE, INK, Drawing, NothingToDrawError, calculate, field, mark, series, source, zooming
from .instrument_data import Instrument

_FEWEST_DAYS = 50
_COLOURS = {"Observed": BLUE, "Expected, with its 95% band": INK}


def draw_pit(instrument: Instrument, model: str | None) -> Drawing:
    if model not in instrument.forecasts["model"]:
        raise NothingToDrawError(instrument.why_no_forecast(model))
    basis, u = transform(instrument, str(model))
    bins = 20 if len(u) >= 200 else 10
    counts, edges = np.histogram(u, bins, (0, 1))
    low, high = stats.binom.interval(0.95, len(u), 1 / bins)
    bars = pl.DataFrame({"start": edges[:-1], "end": edges[1:], "days": counts, "expected": len(u) / bins})
    band = pl.DataFrame({"low": [low], "high": [high], "expected": len(u) / bins})
    tooltip = [
        field("start:Q", title="From", format=".0%"),
        field("end:Q", title="To", format=".0%"),
        field("days:Q", title="Days"),
        field("expected:Q", title="Expected", format=".1f"),
    ]
    x_title = "Forecast probability of a return below the day's own"
    colour = series(_COLOURS, symbolType="square")
    outside = int(((counts < low) | (counts > high)).sum())
    observed = {
        "x": field("start:Q", title=x_title, axis={"format": "%", "grid": False, "tickCount": 10}),
        "x2": {"field": "end"},
        "y": field("days:Q", title="Days"),
        "y2": {"datum": 0},
        "color": colour,
        "tooltip": tooltip,
    }
    expected = {"y": field("expected:Q"), "color": colour}
    histogram = mark("rect", observed, calculate(series="'Observed'"), stroke="white", opacity=0.8)
    chart = {
        "data": source(band),
        "layer": [
            zooming(histogram) | {"data": source(bars)},
            mark("rule", {"y": field("value:Q")}, [{"fold": ["low", "high"]}], color=INK, strokeDash=[4, 3]),
            mark("rule", expected, calculate(series=f"'{list(_COLOURS)[1]}'"), strokeWidth=1.5),
        ],
        "title": f"PIT of {model}: {outside} of {bins} bars outside the band, about {0.05 * bins:g} expected",
        "height": 200,
    }
    return Drawing(
        [chart],
        f"Each of {len(u):,} returns is placed in the distribution forecast the day before: {basis}. Sound "
        "forecasts give a flat histogram. Tall outer bars mean that risk is understated; a hump, that it is "
        "overstated.",
    )


def transform(instrument: Instrument, model: str) -> tuple[str, Floats]:
    """What the distribution is, in words, and its cumulative probability at each finished day's return.

    It gives back every day's stored VaRs. That of a model which adjusts each level is bent to do so.
    """
    risk = instrument.risk.filter(model=model).drop_nulls("ret")
    risk = risk.with_columns(below=pl.when(side="long").then("level").otherwise(1 - pl.col("level")))
    risk = risk.sort("date", "below")
    days = risk.group_by("date", maintain_order=True).agg(pl.first("ret"), "var")
    days = days.join(instrument.forecasts.filter(model=model), on="date").sort("as_of")
    if len(days) < _FEWEST_DAYS:
        raise NothingToDrawError(
            f"The histogram needs {_FEWEST_DAYS} days with a forecast and a return; "
            f"{model} has {wording.counted(len(days), 'day')}."
        )
    try:
        own = model_of(instrument.settings.setup(model, instrument.symbol))
    except Exception as error:  # a user's class may raise anything
        raise NothingToDrawError(
            f"There is no PIT histogram for {model}, which cannot be built from volhouse.toml: {error}"
        ) from None
    family, below = own.distribution, risk["below"].unique().sort().to_numpy()
    points = np.column_stack((days["ret"], days["var"].list.to_array(len(below)).to_numpy()))
    z = (points - days.select("mean").to_numpy()) / days.select("sigma").to_numpy()
    name, adjusts = distribution_name(family), traits(own).tracks_breaches
    shapes = _shapes(family, instrument.parameters.filter(model=model), days) if name or adjusts else None
    if shapes is not None:
        u = _cumulative(family, z, shapes)
        errors = f"{name or ''} errors with the shape of the latest refit".lstrip()
        # A VaR that was raised to its least loss is no quantile, but that day's distribution stands.
        by_side = points[:, 1:].reshape(len(days), 2, -1)
        quantiles = ~is_outweighed(np.stack((by_side[:, 0], by_side[:, 1, ::-1]), axis=1))
        if np.allclose(
            np.abs(u[quantiles, 1:] - (below > 0.5)), np.minimum(below, 1 - below), rtol=1e-5, atol=0
        ):
            return f"that day's mean and volatility, and {errors}", u[:, 0]
        if adjusts and np.isfinite(u).all():
            bent = [np.interp(day[0], [0, *day[1:], 1], [0, *below, 1]) for day in u]
            return (
                "the one through that day's stored VaRs, with their tracking and an event day's own tails. "
                f"Between and beyond those levels it follows the day's volatility and {errors}, which on an "
                "event day is an approximation",
                np.array(bent),
            )
    raise NothingToDrawError(
        f"There is no PIT histogram for {model}: its VaR is not the quantile of one known distribution, "
        "as when its shape changes daily or it was changed after the last refresh, so the probability of "
        "other returns is unknown. See its backtests, or choose another model."
    )


def _shapes(family: Distribution, fits: pl.DataFrame, days: pl.DataFrame) -> Floats | None:
    """Each day's shape, as (day, parameter), if the model has the family's parameters."""
    shapes = np.empty((len(days), len(family.names)))
    for column, name in zip(shapes.T, family.names, strict=True):
        column[:] = days.join_asof(fits.filter(name=name), on="as_of")["value"].to_numpy()
    return shapes if np.isfinite(shapes).all() else None


def _cumulative(family: Distribution, z: Floats, shapes: Floats) -> Floats:
    """One call for each run of days that share a shape."""
    starts = np.flatnonzero((shapes[1:] != shapes[:-1]).any(axis=1)) + 1
    runs = zip(np.split(z, starts), shapes[[0, *starts]], strict=True)
    with np.errstate(all="ignore"):  # a shape stored before the model was changed may be out of range
        try:
            return np.vstack([family.cdf(run.ravel(), shape).reshape(run.shape) for run, shape in runs])
        except (ValueError, ArithmeticError):
            return np.full_like(z, np.nan)
