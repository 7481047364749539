"""Where a simulation starts: the window and the state of a stored forecast."""

import datetime as dt
import hashlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from ....models.interfaces import Floats, History, Model
from ....models.state import State
from ....models.windows import Windows
from ...settings.model import Setup
from ...settings.schema import Settings
from ...warehouse.snapshot import Snapshot
from ...warehouse.tables import FORECASTS
from ..backlog import Backlog
from ..forecasts.job import model_of
from ..forecasts.replay import FinishedDays, plan

_BATCH_SYMBOLS = 64


@dataclass(frozen=True)
class Origin:
    symbol: str
    name: str
    as_of: dt.date
    model: Model
    window: History
    params: Floats

    def generator(self, horizon: int, seed: int = 0) -> np.random.Generator:
        """The same random numbers in any run, whichever other symbols, models and horizons it has."""
        key = repr((self.symbol, self.name, self.as_of.isoformat(), horizon, seed))
        return np.random.default_rng(int.from_bytes(hashlib.sha256(key.encode()).digest(), "little"))


@dataclass(frozen=True)
class StoredRoll:
    """One symbol's forecasts by one model from some day on, and the days that they were made from."""

    symbol: str
    setup: Setup
    history: History
    days: FinishedDays
    returns: Floats  # of `days`, as the views have them: NaN where one is missing or held back
    states: dict[dt.date, State]  # by as_of, oldest first

    @property
    def model(self) -> Model:
        return model_of(self.setup)

    @cached_property
    def windows(self) -> Windows:
        return Windows(self.model, self.history, self.setup.window)

    def window(self, as_of: dt.date) -> History:
        return self.windows.at(self.days.before(as_of))


def stored_rolls(
    snapshot: Snapshot, settings: Settings, name: str, since: Mapping[str, dt.date]
) -> Iterator[StoredRoll]:
    """One for each symbol of `since`. It leaves out the states that this release cannot read."""
    symbols = sorted(since, key=lambda symbol: (since[symbol], symbol))
    for start in range(0, len(symbols), _BATCH_SYMBOLS):
        batch = symbols[start : start + _BATCH_SYMBOLS]
        # A roll that resumed on that day would start from just this history.
        resumed = [Backlog(symbol, True, None, None, {name: since[symbol]}) for symbol in batch]
        replays, outcomes = plan(snapshot, settings, resumed)
        forecasts = snapshot.scan_symbols(FORECASTS, batch, since[batch[0]]).filter(model=name)
        forecasts = forecasts.select("symbol", "as_of", "state").sort("as_of").collect()
        stored = defaultdict(list)
        for symbol, as_of, state in forecasts.iter_rows():
            if as_of >= since[symbol]:
                stored[symbol].append((as_of, state))
        days = {
            inputs: rows.select("symbol", "ret").partition_by("symbol", as_dict=True)
            for inputs, rows in outcomes.items()
        }
        for replay in replays:
            symbol, setup = replay.symbol, replay.job.model
            own = days[setup.inputs].get((symbol,))
            returns, states = (
                np.empty(0) if own is None else own["ret"].to_numpy(),
                _states(stored[symbol], model_of(setup)),
            )
            yield StoredRoll(symbol, setup, replay.job.history, replay.days, returns, states)


def origins(snapshot: Snapshot, settings: Settings, name: str, forecasts: pl.DataFrame) -> Iterator[Origin]:
    """One for each symbol and as_of of `forecasts`, unless this release cannot read its stored state."""
    days = dict(forecasts.select("symbol", "as_of").iter_rows())
    for roll in stored_rolls(snapshot, settings, name, days):
        if state := roll.states.get(as_of := days[roll.symbol]):
            yield Origin(roll.symbol, name, as_of, roll.model, roll.window(as_of), state.params)


def _states(forecasts: list[tuple[dt.date, bytes]], model: Model) -> dict[dt.date, State]:
    try:
        return {as_of: State.decode(state, model.param_names) for as_of, state in forecasts}
    except ValueError:
        return {}
