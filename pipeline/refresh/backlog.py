"""What a refresh has to do, found from small tables and without importing anything numerical."""

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from ..settings.schema import Settings
from ..settings.section import fingerprint
from ..warehouse.snapshot import Snapshot
from ..warehouse.stamps import BEGINNING, Key, Outdated, outdated
from ..warehouse.tables import INSTRUMENTS, MODEL_COMPARISON, MODEL_STATUS, STAMPS

_LONG_HISTORY = dt.timedelta(days=365)


@dataclass(frozen=True)
class Backlog:
    """One symbol's outstanding work."""

    symbol: str
    measured: bool  # whether it is still an instrument
    first_date: dt.date | None
    last_date: dt.date | None
    replay: dict[str, dt.date]  # each model's first changed day, or BEGINNING

    def restarting(self, pairs: set[Key]) -> "Backlog":
        """The same, but from the beginning for these symbols and models."""
        replay = {m: BEGINNING if (self.symbol, m) in pairs else since for m, since in self.replay.items()}
        return replace(self, replay=replay)


def backlogs(snapshot: Snapshot, settings: Settings) -> list[Backlog]:
    """One for each symbol for which a refresh has anything to do."""
    instruments, forecast = _instruments(snapshot), settings.forecast
    forecasts, replay = outdated_forecasts(snapshot, settings), defaultdict(dict)
    for (symbol, model), since in forecasts.due.items():
        replay[symbol][model] = since
    symbols = forecasts.symbols().union(*(each.symbols() for each in outdated_later(snapshot, settings, {})))
    symbols |= set(snapshot.read(INSTRUMENTS).drop_nulls("changed_from")["symbol"])
    symbols |= {
        symbol
        for symbol, row in instruments.items()
        if forecast.fixed_minutes not in (None, row["minutes"]) or forecast.overnight != row["overnight"]
    }
    return [
        Backlog(symbol, bool(row), row.get("first_date"), row.get("last_date"), replay[symbol])
        for symbol in sorted(symbols)
        for row in [instruments.get(symbol, {})]
    ]


def outdated_forecasts(snapshot: Snapshot, settings: Settings) -> Outdated:
    instruments = _instruments(snapshot)
    keys = [(symbol, model) for symbol in instruments for model in settings.models_of(symbol)]
    changed = {key: instruments[key[0]]["changed_from"] for key in keys}
    wanted = {(symbol, model): settings.model_fingerprint(model, symbol) for symbol, model in keys}
    return outdated(snapshot, "forecasts", wanted, changed, _bases(settings))


def outdated_later(snapshot: Snapshot, settings: Settings, rolled: Mapping[Key, dt.date]) -> list[Outdated]:
    """The results that follow the forecasts. `rolled` holds the first day of those that were just made."""
    forecast, bases = settings.forecast, _bases(settings)
    pairs = snapshot.read(MODEL_STATUS).select("symbol", "model").rows()
    labels = forecast.fixed_minutes, forecast.overnight

    days = sorted(forecast.horizons)
    simulated = {
        model: fingerprint(settings.model_fingerprint(model), days) for model in forecast.simulated_models
    }
    horizons = {pair: simulated[pair[1]] for pair in pairs if days and pair[1] in simulated}

    compared = {(symbol, ""): fingerprint(*basis, labels) for symbol, *basis in forecasting(snapshot).rows()}
    before = dict(snapshot.read(MODEL_COMPARISON).select("symbol", "before").iter_rows())
    reforecast = {
        (symbol, ""): since
        for (symbol, _), since in rolled.items()
        if since < (before.get(symbol) or dt.date.max)
    }

    described, remeasured = {}, {}
    for symbol, row in _instruments(snapshot).items():
        if row["last_date"]:
            end = end_of_facts(row["first_date"], row["last_date"])
            described[symbol, ""] = fingerprint(end, labels)
            if (row["changed_from"] or end) < end:
                remeasured[symbol, ""] = row["changed_from"]
    return [
        outdated(snapshot, "backtests", dict.fromkeys(pairs, ""), rolled, bases),
        outdated(snapshot, "comparison", compared, reforecast),
        outdated(snapshot, "horizons", horizons, rolled, bases),
        outdated(snapshot, "facts", described, remeasured),
    ]


def forecasting(snapshot: Snapshot) -> pl.DataFrame:
    """By symbol, the models that have forecasts and have not failed, and the month of the newest forecast."""
    failed = snapshot.read(STAMPS).drop_nulls("owed")
    statuses = (
        snapshot.read(MODEL_STATUS).drop_nulls("as_of").join(failed, on=["symbol", "model"], how="anti")
    )
    return statuses.group_by("symbol").agg(pl.col("model").sort(), pl.col("as_of").max().dt.month_start())


def end_of_facts(first: dt.date, last: dt.date) -> dt.date:
    """The first day that the stylized facts leave out.

    A history of over a year counts through its last finished month, so that most updates read none of it.
    """
    month = last.replace(day=1)
    return month if month - first > _LONG_HISTORY else last + dt.timedelta(days=1)


def _instruments(snapshot: Snapshot) -> dict[str, dict[str, Any]]:
    """The symbols that have both an instrument table and delivered rows."""
    has_rows = pl.col("last_date").is_not_null() | pl.col("has_ticks").fill_null(True)
    rows = snapshot.read(INSTRUMENTS).drop_nulls("fingerprint").filter(has_rows)
    return {row["symbol"]: row for row in rows.iter_rows(named=True)}


def _bases(settings: Settings) -> dict[str, str]:
    return {name: settings.base_of(name) for name in settings.models}
