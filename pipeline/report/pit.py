"""The histogram of the probability integral transform (Diebold, Gunther and Tay, 1998)."""

import altair as alt
import numpy as np
import polars as pl
from scipy import stats

from ...models import registry
from ...models.interfaces import Distribution, Floats
from .. import wording
from .charts import BLUE, INK, Drawing, NothingToDrawError, series, source, zoom
from .instrument_data import Instrument

_FEWEST_DAYS = 50
_COLOURS = {"Observed": BLUE, "Expected, with its 95% band": INK}


def draw_pit(instrument: Instrument, model: str | None) -> Drawing:
    if model not in instrument.forecasts["model"]:
        raise NothingToDrawError(instrument.why_no_forecast(model))
    name, u = transform(instrument, str(model))
    bins = 20 if len(u) >= 200 else 10
    counts, edges = np.histogram(u, bins, (0, 1))
    low, high = stats.binom.interval(0.95, len(u), 1 / bins)
    bars = pl.DataFrame({"start": edges[:-1], "end": edges[1:], "days": counts, "expected": len(u) / bins})
    band = pl.DataFrame({"low": [low], "high": [high], "expected": len(u) / bins})
    tooltip = [
        alt.Tooltip("start:Q", title="From", format=".0%"),
        alt.Tooltip("end:Q", title="To", format=".0%"),
        alt.Tooltip("days:Q", title="Days"),
        alt.Tooltip("expected:Q", title="Expected", format=".1f"),
    ]
    x_title = "Forecast probability of a return below the day's own"
    colour = series(_COLOURS, symbolType="square")
    outside = int(((counts < low) | (counts > high)).sum())
    chart = alt.layer(
        source(bars)
        .transform_calculate(series="'Observed'")
        .mark_rect(stroke="white", opacity=0.8)
        .encode(
            x=alt.X("start:Q", title=x_title, axis=alt.Axis(format="%", grid=False, tickCount=10)),
            x2="end:Q",
            y=alt.Y("days:Q", title="Days"),
            y2=alt.Y2Datum(0),
            color=colour,
            tooltip=tooltip,
        )
        .add_params(zoom()),
        source(band)
        .transform_fold(["low", "high"])
        .mark_rule(color=INK, strokeDash=[4, 3])
        .encode(y="value:Q"),
        source(band)
        .transform_calculate(series=f"'{list(_COLOURS)[1]}'")
        .mark_rule(strokeWidth=1.5)
        .encode(y="expected:Q", color=colour),
        title=f"PIT of {model}: {outside} of {bins} bars outside the band, about {0.05 * bins:g} expected",
        height=200,
    )
    return Drawing(
        [chart],
        f"Each of {len(u):,} returns is placed in the distribution forecast the day before: that day's mean "
        f"and volatility, and {name} errors with the shape of the latest refit. Sound forecasts give a flat "
        "histogram. Tall outer bars mean that risk is understated; a hump, that it is overstated.",
    )


def transform(instrument: Instrument, model: str) -> tuple[str, Floats]:
    """The distribution's name, and its cumulative probability at each finished day's return.

    A model's name proves nothing, since users choose names. The distribution is the one that gives back every
    day's stored VaR.
    """
    risk = instrument.risk.filter(model=model, level=instrument.headline_level).drop_nulls("ret")
    days = risk.pivot("side", index=["date", "ret"], values="var").join(
        instrument.forecasts.filter(model=model), on="date"
    )
    if len(days) < _FEWEST_DAYS:
        raise NothingToDrawError(
            f"The histogram needs {_FEWEST_DAYS} days with a forecast and a return; "
            f"{model} has {wording.counted(len(days), 'day')}."
        )
    days = days.sort("as_of")
    z = days.select((pl.col("long", "short", "ret") - pl.col("mean")) / pl.col("sigma")).to_numpy()
    level = instrument.headline_level or np.nan
    fits = instrument.parameters.filter(model=model)
    for name, family in _families().items():
        if (shapes := _shapes(family, fits, days)) is None:
            continue
        # The last day alone rules out most families, at a fraction of the cost.
        for rows in (slice(-1, None), slice(None)):
            u = _cumulative(family, z[rows], shapes[rows])
            if not np.allclose([u[:, 0], 1 - u[:, 1]], level, rtol=1e-5, atol=0):
                break
        else:
            return name, u[:, 2]
    raise NothingToDrawError(
        f"There is no PIT histogram for {model}: its VaR is not the quantile of one known distribution, "
        "as when a model adjusts each level, so the probability of other returns is unknown. "
        "See its backtests, or choose another model."
    )


def _families() -> dict[str, Distribution]:
    names = [name.removeprefix("garch-") for name in registry.names() if name.startswith("garch-")]
    return {name: registry.distribution(name) for name in names}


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
    with np.errstate(all="ignore"):  # one family's shape may be out of another's range
        try:
            return np.vstack([family.cdf(run.ravel(), shape).reshape(run.shape) for run, shape in runs])
        except (ValueError, ArithmeticError):
            return np.full_like(z, np.nan)
