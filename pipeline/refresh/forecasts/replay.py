"""Where each model's roll starts again, and from which state."""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ....models.registry import PORTFOLIO_MODELS
from ....models.rolling import History, Rolled, Schedule
from ....models.state import State
from ...settings.model import Inputs
from ...settings.schema import Settings
from ...warehouse.snapshot import Snapshot
from ...warehouse.stamps import BEGINNING, SCOPE
from ...warehouse.tables import DATE, FORECASTS, MODEL_STATUS, PORTFOLIO_MEMBERS
from ..backlog import Backlog
from ..inputs import PAIR, finished_days, last_forecasts, rows_at
from .context import with_context
from .job import Job, model_of

Outcomes = dict[Inputs, pl.DataFrame]


@dataclass(frozen=True)
class FinishedDays:
    """One symbol's finished days."""

    dates: NDArray[np.datetime64]
    next_dates: NDArray[np.datetime64]
    history: History
    minutes: NDArray[np.int32]  # each day's grid; 0 without one
    measured: NDArray[np.bool_]  # whether its realized variance is no estimate

    def before(self, date: dt.date) -> int:
        return int(np.searchsorted(self.dates, np.datetime64(date)))

    def forecasting_before(self, date: dt.date) -> int:
        return int(np.searchsorted(self.next_dates, np.datetime64(date)))

    def pending(self, since: dt.date) -> list[dt.date]:
        """The last day before `since`, and any other whose forecast is for a day from `since` on."""
        end = self.before(since)
        return self.dates[max(0, min(self.forecasting_before(since), end - 1)) : end].tolist()


@dataclass(frozen=True)
class Replay:
    """The rows from `since` on are made anew. Those made on a `pending` day stay, with new outcomes."""

    symbol: str
    days: FinishedDays
    job: Job
    since: dt.date
    pending: list[dt.date]
    last_kept: dt.date | None

    def last_forecast(self, rolled: Rolled) -> dt.date | None:
        return self.days.dates[rolled.as_of].tolist()[-1] if len(rolled.as_of) else self.last_kept

    def reason(self, rolled: Rolled, settings: Settings) -> str | None:
        """Why the newest finished day gave no forecast."""
        days, forecast = self.days, settings.forecast
        if not len(days.dates):
            return "has no finished day"
        if self.last_forecast(rolled) == days.dates[-1].item():
            return None
        if model_of(self.job.model).uses_realized and not days.minutes.any():
            grid = f"{minutes}-minute " if (minutes := self.job.model.inputs.minutes) else ""
            return f"has no {grid}realized variance from intraday prices: {self.grid_remedy(settings)}"
        return rolled.reason or f"has not reached [forecast] start = {forecast.start}"

    def grid_remedy(self, settings: Settings) -> str:
        """How to get a realized variance for days that have none."""
        if self.job.model.inputs.minutes:
            return (
                "load ticks or bars at least that fine. If its bars are coarser, take minutes out of "
                "[forecast] and the model's table, and have their length in [measures] minutes"
            )
        measured = settings.measures.minutes
        example = [*measured, *(minutes for minutes in (30, 60) if minutes > measured[-1])]
        return (
            f"load ticks, or bars of at most {measured[-1]} minutes. If its bars are coarser, add their "
            f"length to [measures] minutes, as in minutes = {example}"
        )


def plan(snapshot: Snapshot, settings: Settings, batch: list[Backlog]) -> tuple[list[Replay], Outcomes]:
    """The batch's replays, and the finished days that they draw on."""
    forecast = settings.forecast
    scope = [(each.symbol, model, since) for each in batch for model, since in each.replay.items()]
    setups = {model: settings.setup(model) for model in {model for _, model, _ in scope}}
    changed = {each.symbol: min(each.replay.values()) for each in batch}
    window = max(setup.window for setup in setups.values())
    frames = {
        inputs: finished_days(snapshot, inputs, window, changed)
        for inputs in {setup.inputs for setup in setups.values()}
    }
    by_inputs = {}
    for inputs, frame in frames.items():
        parts = frame.partition_by("symbol", as_dict=True)
        by_inputs[inputs] = {symbol: _days(parts.get((symbol,), frame.clear()), inputs) for symbol in changed}
    days = {(symbol, model): by_inputs[setups[model].inputs][symbol] for symbol, model, _ in scope}
    kept = _last_kept(snapshot, scope, days)

    subjects = []
    for symbol, model, _ in scope:
        own, setup = days[symbol, model], setups[model]
        history = own.history
        if setup.base in PORTFOLIO_MODELS or settings.inputs_of(model, symbol):
            setup = settings.setup(model, symbol)
        if setup.base in PORTFOLIO_MODELS:
            history = _with_members(snapshot, symbol, settings.members_of(symbol), own.dates, history)
        subjects.append((symbol, setup, history))

    replays, lost, histories = [], set(), with_context(snapshot, settings, subjects)
    for (symbol, model, since), (_, setup, _), history in zip(scope, subjects, histories, strict=True):
        own = days[symbol, model]
        schedule = Schedule(setup.window, setup.min_history, setup.refit_every, forecast.levels)
        last_kept, state = kept.get((symbol, model), (None, None))
        if state is not None and not _is_readable(state, model_of(setup).param_names):
            lost.add((symbol, model))
        first = own.before(since)
        if 0 < first == len(own.dates) and last_kept != own.dates[-1].item():
            first -= 1  # no day is new, but only trying the newest again tells why it has no forecast
        first = max(first, own.forecasting_before(forecast.start or BEGINNING))
        job = Job(setup, history, schedule, first, state)
        replays.append(Replay(symbol, own, job, since, own.pending(since), last_kept))
    if lost:
        return plan(snapshot, settings, [each.restarting(lost) for each in batch])
    return replays, frames


def _days(rows: pl.DataFrame, inputs: Inputs) -> FinishedDays:
    returns, realized, *others = (
        rows[name].to_numpy(writable=True) for name in ("known_ret", "known_rv", *inputs.regressors)
    )
    dates, minutes = rows["date"].to_numpy(), rows["minutes"].fill_null(0).to_numpy()
    history = History(returns, realized, dict(zip(inputs.regressors, others, strict=True)), dates=dates)
    measured = rows["realized"].is_not_null().to_numpy()
    return FinishedDays(dates, rows["next_date"].to_numpy(), history, minutes, measured)


def _with_members(
    snapshot: Snapshot, name: str, members: tuple[str, ...], dates: NDArray[np.datetime64], history: History
) -> History:
    """The history with each member's weighted return as a regressor."""
    days = pl.DataFrame({"date": pl.Series(dates, dtype=pl.Date)})
    rows = snapshot.scan(PORTFOLIO_MEMBERS).filter(portfolio=name)
    rows = rows.select("symbol", "date", part=pl.col("weight") * pl.col("ret")).collect()
    parts = {
        symbol: days.join(rows.filter(symbol=symbol), on="date", how="left", maintain_order="left")[
            "part"
        ].to_numpy()
        for symbol in members
    }
    return replace(history, regressors=parts)


def _last_kept(
    snapshot: Snapshot, scope: list[tuple[str, str, dt.date]], days: dict[tuple[str, str], FinishedDays]
) -> dict[tuple[str, str], tuple[dt.date, bytes]]:
    """The day and state of each last forecast before the change. It is nearly always the day before's."""
    resumed = [
        (symbol, model, since, days[symbol, model].dates[count - 1].item())
        for symbol, model, since in scope
        if (count := days[symbol, model].before(since))
    ]
    forecast_ever = snapshot.read(MODEL_STATUS).filter(pl.col("as_of").is_not_null())
    keys = pl.DataFrame(resumed, {**SCOPE, "as_of": DATE}, orient="row").join(forecast_ever, PAIR, how="semi")
    near = rows_at(snapshot, FORECASTS, keys)
    far = last_forecasts(snapshot, keys.join(near, PAIR, how="anti").drop("as_of"))
    rows = pl.concat([near, far]).select(*PAIR, "as_of", "state")
    return {(symbol, model): (as_of, state) for symbol, model, as_of, state in rows.iter_rows()}


def _is_readable(state: bytes, names: tuple[str, ...]) -> bool:
    """A release that changes a model cannot resume from the states of an earlier one."""
    try:
        State.decode(state, names)
    except ValueError:
        return False
    return True
