"""Rolls the models that are due, a batch of symbols at a time, and stores what they give."""

import datetime as dt
from collections.abc import Hashable, Iterator
from contextlib import closing
from functools import partial
from itertools import chain, groupby

from ....models.abilities import traits
from ....models.rolling import Rolled
from ...settings.schema import Forecast, Settings
from ...warehouse.stamps import BEGINNING, Key
from ...warehouse.transaction import Transaction
from ...work import Meter, Progress, ahead, cores
from ...workers import Workers
from ..backlog import Backlog
from ..summary import Summary
from .job import Job, model_of, run_jobs
from .replay import Outcomes, Replay, plan
from .rows import Done, store

_BATCH_SYMBOLS = 64
_HELD_FORECASTS = 20_000  # handed to the transaction at once
_BUNDLE = 30  # forecasts


def roll_models(
    transaction: Transaction,
    settings: Settings,
    work: list[Backlog],
    summary: Summary,
    workers: Workers,
    progress: Progress | None,
) -> None:
    """Store the forecasts, and note each model's outcome in `summary`."""
    sizes = _sizes(work, settings)
    meter = Meter(progress, "Forecasting", sum(sizes.values()))
    plans = ahead((plan(transaction.staged, settings, batch) for batch in _batches(work)), 1)
    with closing(plans):
        for replays, days in plans:
            groups = [
                [(replay.job, sizes[replay.symbol, replay.job.model.name]) for replay in group]
                for _, group in groupby(replays, partial(_sharing_key, alone=len(work) < cores()))
            ]
            results = workers.spread(run_jobs, _bundled(groups), meter, partial(_one_by_one, workers, meter))
            # After an error, the threads must hand their workers back before those are stopped.
            with closing(results):
                rolls = zip(replays, chain.from_iterable(results), strict=True)
                _store(transaction, settings, rolls, days, summary)
    meter.finish()


def expected_forecasts(work: list[Backlog], settings: Settings) -> int:
    return sum(_sizes(work, settings).values())


def _sizes(work: list[Backlog], settings: Settings) -> dict[Key, int]:
    return {
        (backlog.symbol, model): _expected_days(backlog, since, settings.forecast)
        for backlog in work
        for model, since in backlog.replay.items()
    }


def _store(
    transaction: Transaction,
    settings: Settings,
    rolls: Iterator[tuple[Replay, Rolled | str]],
    days: Outcomes,
    summary: Summary,
) -> None:
    done: Done = []
    held = 0
    for replay, rolled in rolls:
        if isinstance(rolled, str):
            summary.fail(replay, rolled)
            continue
        summary.add(replay, rolled)
        done.append((replay, rolled))
        held += len(rolled.as_of)
        if held >= _HELD_FORECASTS:
            store(transaction, settings, done, days)
            done, held = [], 0
    store(transaction, settings, done, days)


def _bundled(groups: list[list[tuple[Job, int]]]) -> Iterator[list[tuple[Job, int]]]:
    """Short jobs travel together, since sending one costs as much as a refit."""
    bundle = []
    for group in groups:
        if bundle and sum(size for _, size in (*bundle, *group)) > _BUNDLE:
            yield bundle
            bundle = []
        bundle += group
    if bundle:
        yield bundle


def _one_by_one(
    workers: Workers, meter: Meter, jobs: list[tuple[Job, int]], reason: str
) -> list[Rolled | str]:
    """After a worker's end, so that only the model which brought it about fails."""
    if len(jobs) == 1:
        return [reason]
    return [workers.run(run_jobs, [job], meter.advance, lambda _, why: [why])[0] for job in jobs]


def _sharing_key(replay: Replay, *, alone: bool) -> Hashable:
    """Equal for neighbours that may share fits, and so run in turn in one process.

    Where a core would be idle, blend runs `alone`, since it takes as long as the other default models do.
    """
    setup = replay.job.model
    if traits(model_of(setup)).shares_fits and not (alone and setup.base == "blend"):
        return replay.symbol, setup.inputs, setup.window, setup.min_history, setup.refit_every
    return replay.symbol, setup.name


def _expected_days(backlog: Backlog, since: dt.date, forecast: Forecast) -> int:
    if backlog.first_date is None or backlog.last_date is None:
        return 1
    first = max(since, backlog.first_date, forecast.start or BEGINNING)
    return 1 + max(0, (backlog.last_date - first).days) * 5 // 7


def _batches(work: list[Backlog]) -> Iterator[list[Backlog]]:
    """Symbols that changed in the same year go together, so that one backfill widens no other read."""

    def year(backlog: Backlog) -> int:
        return min(backlog.replay.values()).year

    for _, group in groupby(sorted(work, key=year), year):
        alike = list(group)
        for start in range(0, len(alike), _BATCH_SYMBOLS):
            yield alike[start : start + _BATCH_SYMBOLS]
