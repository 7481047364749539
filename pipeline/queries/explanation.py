"""Why a stored VaR differs from the one before it."""

import datetime as dt
from collections.abc import Callable
from functools import partial

import numpy as np
import polars as pl

from ...models.risk.attribution import PARTS, Basis, MismatchError, UnexplainedError, attribute
from ..errors import SettingsError, VolhouseError
from ..measure_list import MEASURES
from ..project import Reading
from ..refresh.forecasts.rows import SIDES
from ..refresh.horizons.origins import stored_rolls
from ..settings.schema import Settings
from ..warehouse.snapshot import Snapshot
from ..warehouse.tables import FORECASTS, VAR_FORECASTS
from .names import require_known

#: What each of `PARTS` stands for.
CAUSES = {
    "variance": "Yesterday's variance",
    "return": "Its return",
    "events": "Events and holidays",
    "inputs": "Inputs",
    "refit": "The refit",
    "tracking": "Tracking",
}

#: From a symbol, a model, the day forecast (None for the newest) and a level, a row for each side.
Explain = Callable[[str, str, dt.date | None, float], pl.DataFrame]


def explainer(commit: Reading) -> Explain:
    """A function that answers from this commit. It raises VolhouseError where there is no answer."""
    return partial(_explain, commit.snapshot, commit.settings)


def _explain(
    snapshot: Snapshot, settings: Settings, symbol: str, model: str, date: dt.date | None, level: float
) -> pl.DataFrame:
    require_known("model", model, settings.models_of(symbol))
    forecasts = _last_two(snapshot, symbol, model, date)
    (previous, day), levels = forecasts["date"], settings.forecast.levels
    stale = VolhouseError(
        f'{symbol}: the stored VaR of "{model}" for {day} does not follow from the present data and '
        "settings, so its change cannot be split. Run: volhouse run"
    )
    stored = (
        snapshot.scan_symbols(VAR_FORECASTS, {symbol}, *forecasts["as_of"])
        .filter(pl.col("as_of").is_in(forecasts["as_of"].implode()), model=model)
        .collect()
    )
    if level not in levels or set(stored["level"]) != set(levels):
        raise stale
    place = pl.col("level").replace_strict(levels, range(len(levels)))
    var = stored.sort("date", "side", place)["var"].to_numpy().reshape(2, len(SIDES), len(levels))

    try:
        [roll] = stored_rolls(snapshot, settings, model, {symbol: forecasts["as_of"][0]})
        bases = []
        for as_of, quantiles in zip(forecasts["as_of"], var, strict=True):
            if not (state := roll.states.get(as_of)) or roll.days.before(as_of) == len(roll.days.dates):
                raise stale
            shifts = state.tracking and state.tracking.shifts
            bases.append(Basis(quantiles, roll.window(as_of), state.params, shifts))
        parts = attribute(roll.model, bases[0], bases[1], levels, MEASURES)
    except VolhouseError:
        raise
    except MismatchError:
        raise stale from None
    except Exception as error:  # a user's class may raise anything
        cause = error if isinstance(error, UnexplainedError) else f"failed ({type(error).__name__}: {error})"
        raise VolhouseError(
            f'{symbol}: "{model}" {cause}, so the change for {day} cannot be split. '
            "Choose another day or model."
        ) from None

    column = levels.index(level)
    before, after = var[..., column]
    return pl.DataFrame(
        {"symbol": symbol, "model": model, "date": day, "side": SIDES, "level": level}
        | {"previous_date": previous, "previous_var": before}
        | dict(zip(PARTS, np.ascontiguousarray(parts[..., column]), strict=True))
        | {"change": after - before, "var": after}
    )


def _last_two(snapshot: Snapshot, symbol: str, model: str, date: dt.date | None) -> pl.DataFrame:
    """The `date` and `as_of` of the forecast before `date`, and of that for it."""
    rows = snapshot.scan_symbols(FORECASTS, {symbol}).filter(model=model).select("date", "as_of")
    rows = rows.sort("date").collect()
    dates = rows["date"]
    if dates.is_empty():
        raise VolhouseError(f'{symbol} has no forecast from "{model}". To see why, run: volhouse status')
    date = date or dates[-1]
    if date not in dates:
        nearest = [*dates.filter(dates < date).tail(1), *dates.filter(dates > date).head(1)]
        raise SettingsError(
            f'{symbol} has no forecast from "{model}" for {date}. '
            f"Name a day that has one, such as {' or '.join(map(str, nearest))}."
        )
    if date == dates[0]:
        raise VolhouseError(
            f'{symbol}: the forecast for {date} is the first from "{model}", so it has no change.'
        )
    return rows.filter(dates <= date).tail(2)
