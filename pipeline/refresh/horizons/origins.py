"""Where a simulation starts: the window and the parameters of a stored forecast."""

import datetime as dt
import hashlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from ....models.interfaces import Floats, History, Model
from ....models.state import State
from ....models.windows import Windows
from ...settings.schema import Settings
from ...warehouse.snapshot import Snapshot
from ..backlog import Backlog
from ..forecasts.job import model_of
from ..forecasts.replay import plan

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


def origins(snapshot: Snapshot, settings: Settings, name: str, forecasts: pl.DataFrame) -> Iterator[Origin]:
    """One for each symbol and as_of of `forecasts`, unless this release cannot read its stored state."""
    setup = settings.setup(name)
    for batch in forecasts.sort("as_of", "symbol").iter_slices(_BATCH_SYMBOLS):
        # A roll that resumed on the next day would start from just this history and state.
        resumed = [
            Backlog(symbol, True, None, None, {name: as_of + dt.timedelta(1)})
            for symbol, as_of in batch.select("symbol", "as_of").iter_rows()
        ]
        for replay in plan(snapshot, settings, resumed)[0]:
            if replay.job.state is None or replay.last_kept is None:
                continue
            model = model_of(setup)
            window = Windows(model, replay.days.history, setup.window).at(
                replay.days.before(replay.last_kept)
            )
            params = State.decode(replay.job.state, model.param_names).params
            yield Origin(replay.symbol, name, replay.last_kept, model, window, params)


def obstacle(error: Exception) -> str:
    """Why a simulation raised, to follow the model's name. A user's class may raise anything."""
    lacking = error.name if isinstance(error, AttributeError) else None
    if lacking in ("simulate", "filtered") or isinstance(error, NotImplementedError):
        return f"cannot simulate, for lack of a method {lacking or 'simulate'}"
    return f"failed to simulate ({type(error).__name__}: {error})"
