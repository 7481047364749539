"""Failed runs, each told once for as long as it goes on."""

import datetime as dt
import re
from collections.abc import Collection, Sequence

from ..errors import VolhouseError
from ..settings.section import fingerprint
from ..warehouse.snapshot import Snapshot
from ..warehouse.tables import STAMPS
from .record import Record, Spell

MOST_CAUSES = 3  # told in one spell, however its message changes
WAREHOUSE, SETTINGS = "warehouse", "settings"  # spells that are noticed while looking for alerts

_OPENINGS = {WAREHOUSE: "The warehouse cannot be read.", SETTINGS: "The settings cannot be used."}
_MODELS = "models"
_ONE_EVENT = dt.timedelta(hours=1)


def cause_of(error: Exception) -> str:
    cause = str(error) if isinstance(error, VolhouseError) else f"{type(error).__name__}: {error}"
    return re.sub(r"://\S*@", "://***@", cause)  # a library may quote a URL with its password


def step_failed(
    record: Record, step: str, cause: str, now: dt.datetime, scope: Collection[str] = ()
) -> list[str]:
    """The alert, unless this cause is known in this spell, or has just been told of another step."""
    key = fingerprint(re.sub(r"[0-9a-f]{8,}|\d+", "", cause))  # times and process numbers change
    spell = record.failures.setdefault(step, Spell())
    spell.scope = sorted({*spell.scope, *scope})
    if key in spell.causes or len(spell.causes) >= MOST_CAUSES:
        return []
    spell.causes.append(key)
    record.causes_told = {told: time for told, time in record.causes_told.items() if now - time < _ONE_EVENT}
    if key in record.causes_told:
        return []
    record.causes_told[key] = now
    return [f"{_OPENINGS.get(step, f'volhouse {step} failed.')} {cause}"]


def step_succeeded(record: Record, step: str, scope: Collection[str] | None = None) -> None:
    """A success with some feeds or symbols leaves the spell open for the others that failed."""
    if spell := record.failures.get(step):
        spell.scope = [] if scope is None else sorted(set(spell.scope) - set(scope))
        if not spell.scope:
            for key in record.failures.pop(step).causes:
                record.causes_told.pop(key, None)


def models_failed(record: Record, messages: Sequence[str]) -> list[str]:
    """The new ones among the messages of `RefreshResult.failed`, which start with a symbol and a model."""
    failed = {message.partition(" failed (")[0]: message for message in messages}
    return record.newly_standing(_MODELS, failed, record.standing.get(_MODELS, ()))


def forget_mended_models(snapshot: Snapshot, record: Record) -> None:
    """A model's spell lasts while it owes a forecast, whatever other symbols are refreshed meanwhile."""
    owing = snapshot.read(STAMPS).filter(result="forecasts").drop_nulls("owed").select("symbol", "model")
    record.newly_standing(_MODELS, {}, [f"{symbol}: {model}" for symbol, model in owing.rows()])


def refresh_is_failing(record: Record) -> bool:
    return "refresh" in record.failures or bool(record.standing.get(_MODELS))
