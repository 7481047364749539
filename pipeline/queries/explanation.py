"""Why a stored VaR differs from the one before it."""

import datetime as dt
from collections.abc import Callable, Collection
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import polars as pl

from ...models.risk.attribution import PARTS, Basis, MismatchError, UnexplainedError, attribute
from ..errors import SettingsError, VolhouseError
from ..measure_list import MEASURES
from ..project import Reading
from ..refresh.forecasts.rows import SIDES
from ..refresh.horizons.origins import StoredRoll, stored_rolls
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


class _Stored(NamedTuple):
    """What one symbol's change by one model is split from."""

    forecasts: pl.DataFrame  # the `date` and `as_of` of the two
    var: pl.DataFrame  # their rows of `var_forecasts`
    roll: StoredRoll


def explainer(commit: Reading, symbols: Collection[str] = ()) -> Explain:
    """A function that answers from this commit. It raises VolhouseError where there is no answer.

    The newest forecasts of `symbols` are read together, and kept for as long as the function is.
    """
    newest = cache(partial(_newest, commit.snapshot, commit.settings, symbols))
    return partial(_explain, commit.snapshot, commit.settings, newest)


def _newest(
    snapshot: Snapshot, settings: Settings, symbols: Collection[str], model: str
) -> dict[str, _Stored]:
    """By symbol. It is empty after any error, so that each symbol is read alone and meets only its own."""
    if not (symbols := [symbol for symbol in symbols if model in settings.models_of(symbol)]):
        return {}
    try:
        last = _forecasts(snapshot, symbols, model).group_by("symbol").tail(2)
        last = last.filter(pl.len().over("symbol") == 2)
        if last.is_empty():
            return {}
        var = _stored_var(snapshot, model, last)
        since = dict(last.group_by("symbol").agg(pl.col("as_of").first()).iter_rows())
        return {
            roll.symbol: _Stored(last.filter(symbol=roll.symbol), var.filter(symbol=roll.symbol), roll)
            for roll in stored_rolls(snapshot, settings, model, since)
        }
    except Exception:  # a user's class may raise anything
        return {}


def _explain(
    snapshot: Snapshot,
    settings: Settings,
    newest: Callable[[str], dict[str, _Stored]],
    symbol: str,
    model: str,
    date: dt.date | None,
    level: float,
) -> pl.DataFrame:
    require_known("model", model, settings.models_of(symbol))
    known = newest(model).get(symbol)
    if known and date in (None, known.forecasts["date"][-1]):
        forecasts, stored, roll = known
    else:
        forecasts = _last_two(snapshot, symbol, model, date)
        stored, roll = _stored_var(snapshot, model, forecasts), None
    (previous, day), levels = forecasts["date"], settings.forecast.levels
    stale = VolhouseError(
        f'{symbol}: the stored VaR of "{model}" for {day} does not follow from the present data and '
        "settings, so its change cannot be split. Run: volhouse run"
    )
    if level not in levels or set(stored["level"]) != set(levels):
        raise stale
    place = pl.col("level").replace_strict(levels, range(len(levels)))
    var = stored.sort("date", "side", place)["var"].to_numpy().reshape(2, len(SIDES), len(levels))

    try:
        if roll is None:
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


def _forecasts(snapshot: Snapshot, symbols: Collection[str], model: str) -> pl.DataFrame:
    rows = snapshot.scan_symbols(FORECASTS, symbols).filter(model=model).select("symbol", "date", "as_of")
    return rows.sort("symbol", "date").collect()


def _stored_var(snapshot: Snapshot, model: str, forecasts: pl.DataFrame) -> pl.DataFrame:
    days = forecasts["as_of"].sort()
    rows = snapshot.scan_symbols(VAR_FORECASTS, set(forecasts["symbol"]), days[0], days[-1]).filter(
        model=model
    )
    return rows.join(forecasts.lazy(), on=["symbol", "as_of"], how="semi").collect()


def _last_two(snapshot: Snapshot, symbol: str, model: str, date: dt.date | None) -> pl.DataFrame:
    """The `date` and `as_of` of the forecast before `date`, and of that for it."""
    rows = _forecasts(snapshot, {symbol}, model)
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
