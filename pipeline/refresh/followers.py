"""What is computed from forecasts and measures once the models have been rolled, in the same commit."""

from dataclasses import dataclass
from importlib import import_module

import polars as pl

from ..settings.schema import Settings
from ..warehouse.transaction import Transaction
from ..work import Progress

#: Modules of `refresh`, each with a function `update(change: Change) -> list[str]` that returns warnings.
_FOLLOWERS = ("evaluation.stored", "horizons.simulation", "stylized_facts")


@dataclass(frozen=True)
class Change:
    """What a refresh did. `transaction.staged` shows all of it."""

    transaction: Transaction
    settings: Settings
    rolled: pl.DataFrame  # symbol, model, and `since`: the first changed day, or the year 1
    removed: pl.DataFrame  # the symbols and models whose rows are gone
    progress: Progress | None


def follow(change: Change) -> list[str]:
    change.transaction.flush()
    followers = (import_module(f".{name}", __package__) for name in _FOLLOWERS)
    return [warning for follower in followers for warning in follower.update(change)]
