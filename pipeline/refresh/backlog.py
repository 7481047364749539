"""What a refresh has to do, found from three small tables and without importing anything numerical."""

import datetime as dt
from dataclasses import dataclass, replace
from functools import cache

from ..settings.schema import Settings
from ..warehouse.snapshot import Snapshot
from ..warehouse.tables import INSTRUMENTS, MODEL_STATUS
from .horizons.wanted import held_fingerprints, wanted_fingerprints

BEGINNING = dt.date.min


@dataclass(frozen=True)
class Backlog:
    """One symbol's outstanding work."""

    symbol: str
    measured: bool  # whether it is still an instrument
    first_date: dt.date | None
    last_date: dt.date | None
    replay: dict[str, dt.date]  # each model's first changed day, or BEGINNING
    remove: list[str]  # models whose rows go

    def restarting(self, pairs: set[tuple[str, str]]) -> "Backlog":
        """The same, but from the beginning for these symbols and models."""
        replay = {m: BEGINNING if (self.symbol, m) in pairs else since for m, since in self.replay.items()}
        return replace(self, replay=replay)


def backlogs(snapshot: Snapshot, settings: Settings) -> list[Backlog]:
    forecast = settings.forecast
    fingerprint_of = cache(settings.model_fingerprint)
    instruments = {row["symbol"]: row for row in snapshot.read(INSTRUMENTS).iter_rows(named=True)}
    stored: dict[str, dict[str, str]] = {}
    statuses = snapshot.read(MODEL_STATUS).select("symbol", "model", "fingerprint")
    for symbol, model, fingerprint in statuses.iter_rows():
        stored.setdefault(symbol, {})[model] = fingerprint
    horizons, simulated = wanted_fingerprints(settings), held_fingerprints(snapshot)

    found = []
    for symbol in sorted({*instruments, *stored}):
        row, held = instruments.get(symbol, {}), stored.get(symbol, {})
        measured = row.get("fingerprint") is not None and (row["last_date"] or row["has_ticks"]) is not False
        stale_from = row.get("stale_from")
        models = {model: fingerprint_of(model) for model in settings.models_of(symbol)} if measured else {}
        replay = {
            model: since
            for model, fingerprint in models.items()
            if (since := stale_from if held.get(model) == fingerprint else BEGINNING)
        }
        remove = [model for model in held if model not in models]
        relabel = measured and (row["minutes"], row["overnight"]) != (forecast.minutes, forecast.overnight)
        simulate = simulated.get(symbol, {}) != (horizons if measured else {})
        if stale_from or replay or remove or relabel or simulate:
            found.append(
                Backlog(symbol, measured, row.get("first_date"), row.get("last_date"), replay, remove)
            )
    return found


def stale_symbols(snapshot: Snapshot, settings: Settings) -> list[str]:
    """The symbols for which a refresh has anything to do."""
    return [backlog.symbol for backlog in backlogs(snapshot, settings)]
