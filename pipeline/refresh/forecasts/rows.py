"""Finished rolls as rows of the warehouse. Many are tabulated at once, as a frame costs more than a refit."""

from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl

from ....models.interfaces import REGIMES
from ....models.rolling import Rolled
from ...settings.schema import Settings
from ...warehouse.stamps import SCOPE
from ...warehouse.tables import (
    DATE,
    FORECAST_EVENTS,
    FORECASTS,
    MISSING_INPUTS,
    MODEL_FITS,
    MODEL_PARAMS,
    MODEL_STATUS,
    REGIME_PROBABILITIES,
    STANDARDIZED_RETURNS,
    TEXT,
    VAR_FORECASTS,
    Table,
    tables_of,
)
from ...warehouse.transaction import Transaction
from ..inputs import PAIR, rows_at
from .context import events_ahead, missing_inputs
from .job import Job
from .replay import Outcomes, Replay

SIDES = ("long", "short")

Done = list[tuple[Replay, Rolled]]


def store(transaction: Transaction, settings: Settings, done: Done, outcomes: Outcomes) -> None:
    """Replace what the replays cover."""
    for inputs, days in outcomes.items():
        if own := [(replay, rolled) for replay, rolled in done if replay.job.model.inputs == inputs]:
            _store(transaction, settings, own, days)


def _store(transaction: Transaction, settings: Settings, done: Done, days: pl.DataFrame) -> None:
    replays = [replay for replay, _ in done]
    changed = pl.DataFrame([(r.symbol, r.job.model.name, r.since) for r in replays], SCOPE, orient="row")
    pending = pl.DataFrame(
        [(r.symbol, r.job.model.name, day) for r in replays for day in r.pending], SCOPE, orient="row"
    )
    for table in tables_of("forecasts"):
        transaction.delete(table, changed if table.dated_by else changed.select(PAIR))
    for table in (VAR_FORECASTS, STANDARDIZED_RETURNS):
        transaction.delete(table, pending)
    transaction.insert(MODEL_STATUS, _statuses(done, settings))

    forecasts = _forecasts(done)
    transaction.insert(FORECASTS, forecasts)
    transaction.insert(MODEL_FITS, forecasts.filter("refitted"))
    transaction.insert(MODEL_PARAMS, _params(done, forecasts))
    if switching := [(replay, rolled) for replay, rolled in done if rolled.regimes is not None]:
        transaction.insert(REGIME_PROBABILITIES, _regimes(switching))
    transaction.insert(MISSING_INPUTS, _notes(done, MISSING_INPUTS, missing_inputs))
    transaction.insert(FORECAST_EVENTS, _notes(done, FORECAST_EVENTS, events_ahead))

    def with_outcomes(table: Table, new: pl.DataFrame, columns: list[str]) -> pl.DataFrame:
        columns = [*PAIR, "date", "as_of", *columns]
        kept = rows_at(transaction.staged, table, pending.rename({"since": "as_of"}))
        outcomes = days.select("symbol", "date", "ret", "realized")
        rows = pl.concat([kept.select(columns), new.select(columns)])
        return rows.join(outcomes, on=["symbol", "date"], how="left")

    ret, realized = pl.col("ret"), pl.col("realized")
    var, es = (np.concatenate([getattr(rolled, name) for _, rolled in done]) for name in ("var", "es"))
    tails = with_tails(forecasts.select(*PAIR, "date", "as_of"), var, es, settings.forecast.levels)
    transaction.insert(
        VAR_FORECASTS, with_breach(with_outcomes(VAR_FORECASTS, tails, ["side", "level", "var", "es"]))
    )
    transaction.insert(
        STANDARDIZED_RETURNS,
        with_outcomes(FORECASTS, forecasts, ["variance"])
        .filter(ret.is_not_null())
        .with_columns(
            ex_ante=ret / pl.col("variance").sqrt(),
            ex_post=ret / realized.sqrt(),
        ),
    )


def _joined(done: Done, values: Callable[[Replay, Rolled], Any]) -> np.ndarray:
    return np.concatenate([np.ravel(values(replay, rolled)) for replay, rolled in done])


def _statuses(done: Done, settings: Settings) -> pl.DataFrame:
    rows = [
        (r.symbol, r.job.model.name, r.last_forecast(rolled), r.reason(rolled, settings))
        for r, rolled in done
    ]
    return pl.DataFrame(rows, MODEL_STATUS.columns, orient="row")


def _forecasts(done: Done) -> pl.DataFrame:
    """A row per forecast, with its fit."""
    owner = np.repeat(np.arange(len(done)), [len(rolled.as_of) for _, rolled in done])
    plain = ("variance", "mean", "sigma", "refitted", "observations", "loglik", "converged")
    return pl.DataFrame(
        {
            "symbol": pl.Series([replay.symbol for replay, _ in done]).gather(owner),
            "model": pl.Series([replay.job.model.name for replay, _ in done]).gather(owner),
            "date": pl.Series(_joined(done, lambda r, rolled: r.days.next_dates[rolled.as_of]), dtype=DATE),
            "as_of": pl.Series(_joined(done, lambda r, rolled: r.days.dates[rolled.as_of]), dtype=DATE),
            "state": pl.Series([state for _, rolled in done for state in rolled.states], dtype=pl.Binary),
            **{name: np.concatenate([getattr(rolled, name) for _, rolled in done]) for name in plain},
        }
    )


def _notes(done: Done, table: Table, find: Callable[[Job, Rolled], list[Any]]) -> pl.DataFrame:
    """Rows about single forecasts. `find` gives the day on which each was made, and the further columns."""
    rows = [
        (r.symbol, r.job.model.name, r.days.next_dates[day].item(), r.days.dates[day].item(), *rest)
        for r, rolled in done
        for day, *rest in find(r.job, rolled)
    ]
    return pl.DataFrame(rows, table.columns, orient="row")


def _params(done: Done, forecasts: pl.DataFrame) -> pl.DataFrame:
    widths = _joined(done, lambda _, rolled: rolled.refitted * len(rolled.param_names))
    names = [name for _, rolled in done for name in rolled.param_names * int(rolled.refitted.sum())]
    return forecasts.select(*PAIR, "as_of")[np.repeat(np.arange(forecasts.height), widths)].with_columns(
        name=pl.Series(names, dtype=TEXT),
        value=pl.Series(_joined(done, lambda _, rolled: rolled.params[rolled.refitted])),
    )


def _regimes(done: Done) -> pl.DataFrame:
    days = _forecasts(done).select(*PAIR, date="as_of")
    filtered, predicted = (
        _joined(done, lambda _, rolled: rolled.regimes).reshape(len(days), 2, -1).swapaxes(0, 1)
    )
    row, regime = np.indices(filtered.shape).reshape(2, -1)
    return days[row].with_columns(
        regime=pl.Series(REGIMES).gather(regime), filtered=filtered.ravel(), predicted=predicted.ravel()
    )


def with_tails(
    forecasts: pl.DataFrame, var: np.ndarray, es: np.ndarray, levels: tuple[float, ...]
) -> pl.DataFrame:
    """Repeat each forecast for every side and level. `var` and `es` are (forecast, side, level)."""
    row, side, level = np.indices(var.shape).reshape(3, -1)
    return forecasts[row].with_columns(
        side=pl.Series(SIDES).gather(side),
        level=pl.Series(levels).gather(level),
        var=var.ravel(),
        es=es.ravel(),
    )


def with_breach(rows: pl.DataFrame) -> pl.DataFrame:
    ret, var = pl.col("ret"), pl.col("var")
    return rows.with_columns(breach=pl.when(pl.col("side") == "long").then(ret < var).otherwise(ret > var))
