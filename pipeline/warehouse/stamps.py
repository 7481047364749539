"""The one way to ask whether a stored result still holds: have its inputs, settings or method changed?"""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

import polars as pl

from ..wording import listed
from .migrations import STEPS, format_version
from .snapshot import Snapshot
from .tables import DATE, STAMPS, TEXT, Result, tables_of
from .transaction import Transaction

BEGINNING = dt.date.min
SCOPE = {"symbol": TEXT, "model": TEXT, "since": DATE}

Key = tuple[str, str]  # a symbol and a model; the model is "" for a result that belongs to no one model

_NOUNS = {"portfolios": "days", "comparison": "model comparison", "facts": "stylized facts"}


@dataclass(frozen=True)
class Outdated:
    """What must be done to bring one kind of result up to date."""

    result: Result
    wanted: Mapping[Key, str]
    due: dict[Key, dt.date]  # the first day to compute again
    gone: list[Key]  # stored, but no longer wanted
    reasons: dict[Key, str]  # of those that are due because the release has changed

    def symbols(self) -> set[str]:
        return {symbol for symbol, _ in (*self.due, *self.gone)}

    def only(self, keep: Callable[[Key], bool]) -> "Outdated":
        due = {key: since for key, since in self.due.items() if keep(key)}
        return replace(self, due=due, gone=list(filter(keep, self.gone)))

    def delete(self, transaction: Transaction, keys: list[Key], *, dated: bool = True) -> None:
        """Delete the result's rows for these keys. They can still be read until the next flush."""
        scope = key_frame(keys)
        for table in tables_of(self.result):
            if dated or not table.dated_by:
                transaction.delete(table, scope if any(scope["model"]) else scope.drop("model"))

    def clear(self, transaction: Transaction) -> None:
        """Delete what is gone, and the undated rows of what is due. Dated ones are replayed from a day on."""
        self.delete(transaction, self.gone)
        self.delete(transaction, list(self.due), dated=False)

    def postpone(self, transaction: Transaction, keys: Iterable[Key]) -> None:
        """Record that these could not be computed, so that they stay due from the same day."""
        owe(transaction, self.result, {key: self.due[key] for key in keys})

    def stamp(self, transaction: Transaction) -> list[str]:
        """Record that all of it has been done. Returns what to tell the user."""
        keys = key_frame([*self.due, *self.gone]).with_columns(result=pl.lit(self.result))
        transaction.delete(STAMPS, keys)
        rows = [(self.result, *key, self.wanted[key], format_version()) for key in self.due]
        filled = {name: STAMPS.columns[name] for name in (*STAMPS.order, "fingerprint", "version")}
        stamps = pl.concat([STAMPS.empty(), pl.DataFrame(rows, filled, orient="row")], how="diagonal")
        transaction.insert(STAMPS, stamps)
        symbols = defaultdict(set)
        for key in self.due.keys() & self.reasons.keys():
            symbols[self.reasons[key]].add(key[0])
        noun = _NOUNS.get(self.result, self.result)
        return [
            f"Recomputed the {noun} of {listed(sorted(symbols[why]))}, since {why}."
            for why in sorted(symbols)
        ]


def outdated(
    snapshot: Snapshot,
    result: Result,
    wanted: Mapping[Key, str],
    changed: Mapping[Key, dt.date] | None = None,
    bases: Mapping[str, str] | None = None,
) -> Outdated:
    """Compare the stored results with those `wanted`, each given as a fingerprint of its settings.

    `changed` holds the first day on which a result's inputs have changed. `bases` maps the name of a model
    in the settings to the model that it is built on, since a correction names the latter.
    """
    stamps = snapshot.read(STAMPS).filter(result=result)
    earliest = pl.min_horizontal("owed", "inputs_from", "calendar_from")
    stamps = stamps.select("symbol", "model", "fingerprint", "version", "lacks", earliest)
    held = {(symbol, model): rest for symbol, model, *rest in stamps.iter_rows()}
    corrections = {number: step for number, step in STEPS.items() if result in step.recompute}
    due, reasons = {}, {}
    for key, fingerprint in wanted.items():
        stored, version, lacks, owed = held.get(key, (None, format_version(), None, None))
        first = min(filter(None, (owed, (changed or {}).get(key))), default=None)
        base = (bases or {}).get(key[1], key[1])
        causes = [
            step.reason
            for number, step in corrections.items()
            if number > version and (not base or any(fnmatchcase(base, pattern) for pattern in step.models))
        ]
        if causes := causes or ([f"this release adds {lacks}"] if lacks else []):
            reasons[key] = ", and ".join(causes)
        if since := BEGINNING if causes or stored != fingerprint else first:
            due[key] = since
    return Outdated(result, wanted, due, [key for key in held if key not in wanted], reasons)


def owe(transaction: Transaction, result: Result, days: Mapping[Key, dt.date], column: str = "owed") -> None:
    """Record that these are due from those days at the latest, until they are stamped. `column` says why."""
    owed = scope_frame(days).with_columns(result=pl.lit(result))
    stamps = owed.join(transaction.staged.read(STAMPS), on=STAMPS.order, how="left")
    transaction.delete(STAMPS, stamps.select(STAMPS.order))
    version = pl.col("version").fill_null(format_version())
    transaction.insert(STAMPS, stamps.with_columns(version, pl.min_horizontal(column, "since")))


def key_frame(keys: Iterable[Key]) -> pl.DataFrame:
    return pl.DataFrame(list(keys), {"symbol": TEXT, "model": TEXT}, orient="row")


def scope_frame(days: Mapping[Key, dt.date]) -> pl.DataFrame:
    return pl.DataFrame([(*key, since) for key, since in days.items()], SCOPE, orient="row")
