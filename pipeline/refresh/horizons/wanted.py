"""Which horizons the settings ask for. It imports nothing numerical."""

from ...settings.schema import Settings
from ...settings.section import fingerprint
from ...warehouse.snapshot import Snapshot
from ...warehouse.tables.horizons import HORIZON_STATUS


def horizon_models(settings: Settings) -> tuple[str, ...]:
    forecast = settings.forecast
    models = forecast.models[:1] if forecast.horizon_models is None else forecast.horizon_models
    return tuple(dict.fromkeys(models))


def wanted_fingerprints(settings: Settings) -> dict[str, str]:
    """By model, a text that changes with any setting behind its horizons."""
    models, horizons = horizon_models(settings), sorted(settings.forecast.horizons)
    return {model: fingerprint(settings.model_fingerprint(model), horizons) for model in models if horizons}


def held_fingerprints(snapshot: Snapshot) -> dict[str, dict[str, str]]:
    """The same for what is stored, by symbol."""
    held: dict[str, dict[str, str]] = {}
    for symbol, model, text in snapshot.read(HORIZON_STATUS).iter_rows():
        held.setdefault(symbol, {})[model] = text
    return held
