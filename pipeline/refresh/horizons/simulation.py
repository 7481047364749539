"""Keep `var_horizons` and `var_periods` in line with the forecasts and the settings."""

import datetime as dt
from collections import defaultdict

import numpy as np
import polars as pl

from ....models.risk.horizons import LOWEST_LEVEL, HorizonRisk
from ....models.risk.periods import opens_period, risk_after, sum_after
from ...settings.forecast import Forecast
from ...settings.schema import Settings
from ...warehouse.snapshot import Snapshot
from ...warehouse.stamps import BEGINNING, Key, key_frame, scope_frame
from ...warehouse.tables import DATE, INT, MODEL_STATUS, REAL, TEXT, VAR_HORIZONS, VAR_PERIODS
from ...warehouse.transaction import Transaction
from ...wording import listed
from ...work import Meter, Progress
from ..forecasts.rows import with_breach, with_tails
from ..inputs import PAIR
from .origins import StoredRoll, obstacle, stored_rolls

_SPAN = {"symbol": TEXT, "model": TEXT, "horizon": INT, "as_of": DATE, "date": DATE, "ret": REAL}
_HELD_SPANS = 2000  # handed to the transaction at once

Starts = dict[tuple[str, str, int], dt.date]  # by symbol, model and horizon
Spans = list[tuple[tuple, HorizonRisk]]  # the values of `_SPAN`, and their risk


def update_horizons(
    transaction: Transaction, settings: Settings, due: dict[Key, dt.date], progress: Progress | None
) -> list[str]:
    """Simulate from each `due` model's newest forecast, and its periods that reach the first changed day.

    Returns the warnings.
    """
    if not due:
        return []
    staged, forecast = transaction.staged, settings.forecast
    starts = _reopened(staged, due, forecast.horizons)
    _delete_periods(transaction, due, starts)
    statuses = staged.read(MODEL_STATUS).join(key_frame(due), on=PAIR, how="semi").drop_nulls("as_of")
    meter, troubles = Meter(progress, "Simulating horizons", statuses.height), defaultdict(list)
    latest: Spans = []
    periods: Spans = []
    for model in forecast.simulated_models:
        own = statuses.filter(model=model)
        newest = dict(own.filter(pl.col("reason").is_null()).select("symbol", "as_of").iter_rows())
        since = {
            symbol: min(as_of, *(starts[symbol, model, days] for days in forecast.horizons))
            for symbol, as_of in own.select("symbol", "as_of").iter_rows()
        }
        for roll in stored_rolls(staged, settings, model, since):
            last, past, trouble = _simulate(roll, model, forecast, starts, newest.get(roll.symbol), meter)
            latest += last
            periods += past
            if trouble:
                troubles[model, trouble].append(roll.symbol)
            if len(periods) >= _HELD_SPANS:
                transaction.insert(VAR_PERIODS, _rows(periods, forecast.levels))
                periods = []
    meter.finish()
    for table, spans in ((VAR_HORIZONS, latest), (VAR_PERIODS, periods)):
        if spans:
            transaction.insert(table, _rows(spans, forecast.levels))
    return [f'{listed(sorted(symbols))}: "{model}" {text}' for (model, text), symbols in troubles.items()]


def _reopened(snapshot: Snapshot, due: dict[Key, dt.date], horizons: tuple[int, ...]) -> Starts:
    """The first changed day, or the start of a period that had not ended before it.

    Such a period is simulated again, since an event on that day would alter its paths as well as its return.
    """
    starts = {(*key, days): since for key, since in due.items() for days in horizons}
    if resumed := {key: since for key, since in due.items() if since > BEGINNING}:
        end = pl.col("date")
        periods = snapshot.scan_symbols(VAR_PERIODS, {symbol for symbol, _ in resumed})
        periods = periods.filter(end.is_null() | (end >= min(resumed.values())))
        periods = periods.join(scope_frame(resumed).lazy(), on=PAIR)
        periods = periods.filter(pl.col("as_of") < pl.col("since"), end.is_null() | (end >= pl.col("since")))
        rows = periods.group_by(*PAIR, "horizon").agg(pl.col("as_of").min()).collect()
        starts |= {(symbol, model, days): as_of for symbol, model, days, as_of in rows.iter_rows()}
    return starts


def _delete_periods(transaction: Transaction, due: dict[Key, dt.date], starts: Starts) -> None:
    transaction.delete(VAR_PERIODS, scope_frame(due))  # of any horizon, as the settings may have changed
    earlier = [(*key, since) for key, since in starts.items() if since < due[key[:2]]]
    transaction.delete(VAR_PERIODS, pl.DataFrame(earlier, [*PAIR, "horizon", "since"], orient="row"))


def _simulate(
    roll: StoredRoll, name: str, forecast: Forecast, starts: Starts, newest: dt.date | None, meter: Meter
) -> tuple[Spans, Spans, str | None]:
    """The spans after the `newest` forecast, the periods, and why any figure is missing."""
    last = [(newest, days) for days in forecast.horizons if newest and newest in roll.states]
    past = [
        (as_of, days)
        for days in forecast.horizons
        for as_of, state in roll.states.items()
        if as_of >= starts[roll.symbol, name, days] and opens_period(state, days)
    ]
    wanted, spans, failure = dict.fromkeys(last + past), {}, None
    for as_of, days in wanted:
        try:
            risk = risk_after(roll.model, roll.window(as_of), roll.states[as_of], days, forecast.levels)
        except Exception as error:
            failure = f"{obstacle(error)}, so it lacks multi-day VaR. Change [forecast] horizon_models."
            continue
        day, dates = roll.days.before(as_of), roll.days.dates
        end = dates[day + days].item() if day + days < len(dates) else None
        spans[as_of, days] = (roll.symbol, name, days, as_of, end, sum_after(roll.returns, day, days)), risk
        meter.advance(1 / len(wanted))
    latest, periods = ([spans[key] for key in keys if key in spans] for keys in (last, past))
    return latest, periods, failure or _trouble(latest, forecast.levels)


def _trouble(latest: Spans, levels: tuple[float, ...]) -> str | None:
    simulated = np.array(levels) >= LOWEST_LEVEL
    if any(np.isnan(risk.es[:, simulated]).any() for _, risk in latest):
        return (
            "has simulated paths whose variance runs away, so var_horizons lacks some figures. "
            "Try another of [forecast] horizon_models, or shorter horizons."
        )
    return f"has no var_horizons at levels below {LOWEST_LEVEL:g}." if latest and not all(simulated) else None


def _rows(spans: Spans, levels: tuple[float, ...]) -> pl.DataFrame:
    var, es, _ = (np.array(values) for values in zip(*(risk for _, risk in spans), strict=True))
    rows = with_tails(pl.DataFrame([values for values, _ in spans], _SPAN, orient="row"), var, es, levels)
    return with_breach(rows.fill_nan(None)).drop_nulls("var")
