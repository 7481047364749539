"""The breaches that nobody has been told of."""

from collections import defaultdict

import polars as pl

from ..queries.next_var import headline_level
from ..settings.schema import Settings
from ..settings.section import fingerprint
from ..warehouse.snapshot import Snapshot
from ..warehouse.stamps import Key
from ..warehouse.tables import INSTRUMENTS, MODEL_STATUS, STAMPS, VAR_FORECASTS
from ..wording import percent, signed
from .news import CATCH_UP, advanced
from .record import Record, Watch


def watched(settings: Settings) -> tuple[tuple[str, ...], tuple[float, ...]]:
    """The models and the levels whose breaches count."""
    alerts, forecast = settings.alerts, settings.forecast
    lead = (forecast.lead_model,) if forecast.lead_model else ()
    return alerts.models or lead, alerts.levels or (headline_level(forecast.levels),)


def untold_breaches(snapshot: Snapshot, settings: Settings, record: Record) -> list[str]:
    """The newest first, and within a day the furthest beyond its VaR. They are known from now on."""
    models, levels = watched(settings)
    first_seen = _advance(snapshot, record, models, levels)
    found = []
    for symbol, model, date, side, level, var, ret in _recent(snapshot, record, models, levels):
        watch, key = record.breaches[symbol].get(model), f"{date} {side} {level:g}"
        if watch and date > watch.since and key not in watch.told:
            watch.told[key] = date
            if (symbol, model) not in first_seen:
                text = (
                    f"{symbol}, {date}: the return of {signed(ret)}% breached the {side} {percent(level)} "
                    f"VaR of {signed(var)}% ({model})."
                )
                found.append((-date.toordinal(), -abs(ret - var), text))
    return [text for *_, text in sorted(found)]


def _advance(
    snapshot: Snapshot, record: Record, models: tuple[str, ...], levels: tuple[float, ...]
) -> set[Key]:
    """Move each watch to its newest forecast. Returns those whose symbol is new."""
    instruments = snapshot.read(INSTRUMENTS).drop_nulls("fingerprint")
    stamps = snapshot.read(STAMPS).filter(result="forecasts")
    forecasts = (
        snapshot.read(MODEL_STATUS)
        .filter(pl.col("model").is_in(list(models)), pl.col("as_of").is_not_null())
        .join(instruments.select("symbol", "first_date", measured="fingerprint"), on="symbol")
        .join(stamps, on=["symbol", "model"], how="left")
        .select("symbol", "model", "as_of", "first_date", "measured", "fingerprint", "version")
    )
    before, first_seen = record.breaches, set()
    after = {symbol: dict(before[symbol]) for symbol in instruments["symbol"] if symbol in before}
    for symbol, model, as_of, *origins in forecasts.iter_rows():
        basis, others = fingerprint(origins, levels), before.get(symbol, {})
        if (watch := others.get(model)) is None:  # A new model starts where the symbol's others have come to.
            seen = max((other.newest for other in others.values()), default=as_of)
            watch = Watch(basis=basis, newest=seen, since=seen)
        if not others:
            first_seen.add((symbol, model))
        after.setdefault(symbol, {})[model] = advanced(watch, basis, as_of)
    record.breaches = {  # Those of former models mark the place until a watched one has forecasts.
        symbol: {model: watch for model, watch in watches.items() if model in models} or watches
        for symbol, watches in after.items()
    }
    return first_seen


def _recent(
    snapshot: Snapshot, record: Record, models: tuple[str, ...], levels: tuple[float, ...]
) -> list[tuple]:
    """Symbols that end in one year are read together, so that a delisted one widens no other read."""
    years = defaultdict(list)
    for symbol, watches in record.breaches.items():
        for watch in watches.values():
            years[watch.newest.year].append((symbol, watch.since - CATCH_UP, watch.newest))
    rows = []
    for group in years.values():
        symbols, firsts, lasts = zip(*group, strict=True)
        rows += (
            snapshot.scan_symbols(VAR_FORECASTS, set(symbols), min(firsts), max(lasts))
            .filter("breach", pl.col("model").is_in(list(models)), pl.col("level").is_in(list(levels)))
            .select(*VAR_FORECASTS.order, "var", "ret")
            .collect()
            .rows()
        )
    return rows
