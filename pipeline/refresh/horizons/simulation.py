"""Keep `var_horizons` and `var_periods` in line with the forecasts and the settings."""

import datetime as dt
from collections import defaultdict, deque
from collections.abc import Generator
from contextlib import closing
from itertools import chain, product
from typing import NamedTuple

import numpy as np
import polars as pl

from ....models.risk.horizons import LOWEST_LEVEL, HorizonRisk
from ....models.risk.periods import opens_period, sum_after
from ...settings.schema import Settings
from ...warehouse.snapshot import Snapshot
from ...warehouse.stamps import BEGINNING, Key, key_frame, scope_frame
from ...warehouse.tables import DATE, INT, MODEL_STATUS, REAL, TEXT, VAR_HORIZONS, VAR_PERIODS
from ...warehouse.transaction import Transaction
from ...wording import listed
from ...work import Meter, Progress, ahead
from ...workers import Workers
from ..forecasts.rows import with_breach, with_tails
from ..inputs import PAIR
from .job import Simulations, simulate
from .origins import StoredRoll, stored_rolls

_SPAN = {"symbol": TEXT, "model": TEXT, "horizon": INT, "as_of": DATE, "date": DATE, "ret": REAL}
_PERIOD = [*PAIR, "horizon", "as_of"]
_HELD_SPANS = 2000  # handed to the transaction at once
_PER_JOB = 25  # simulations
_JOBS_AHEAD = 64  # so that the workers have some while the next symbols are read

Spans = list[tuple[tuple, HorizonRisk]]  # the values of `_SPAN`, and their risk


class _Wanted(NamedTuple):
    span: tuple  # the values of `_SPAN`
    is_latest: bool
    is_period: bool


def update_horizons(
    transaction: Transaction,
    settings: Settings,
    due: dict[Key, dt.date],
    workers: Workers,
    progress: Progress | None,
) -> list[str]:
    """Simulate from each `due` model's newest forecast, and its periods from the first changed day on.

    Returns the warnings.
    """
    if not due:
        return []
    staged, levels = transaction.staged, settings.forecast.levels
    unfinished = _unfinished(staged, due)
    transaction.delete(VAR_PERIODS, scope_frame(due))
    transaction.delete(VAR_PERIODS, unfinished.group_by(*PAIR, "horizon").agg(since=pl.col("as_of").min()))
    statuses = staged.read(MODEL_STATUS).join(key_frame(due), on=PAIR, how="semi").drop_nulls("as_of")
    meter, troubles = Meter(progress, "Simulating horizons", statuses.height), defaultdict(set)
    outcomes: list[tuple] = []
    wanted: deque[_Wanted] = deque()
    jobs = ahead(_jobs(staged, settings, due, statuses, unfinished, wanted, outcomes), _JOBS_AHEAD)
    latest: Spans = []
    periods: Spans = []
    with closing(jobs), closing(workers.spread(simulate, jobs, meter, _ended)) as results:
        for risk in chain.from_iterable(results):
            span, is_latest, is_period = wanted.popleft()
            if trouble := _trouble(risk, levels) if is_latest or isinstance(risk, str) else None:
                troubles[span[1], trouble].add(span[0])
            if not isinstance(risk, str):
                latest += [(span, risk)] * is_latest
                periods += [(span, risk)] * is_period
            if len(periods) >= _HELD_SPANS:
                transaction.insert(VAR_PERIODS, _rows(periods, levels))
                periods = []
    meter.finish()
    for table, spans in ((VAR_HORIZONS, latest), (VAR_PERIODS, periods)):
        if spans:
            transaction.insert(table, _rows(spans, levels))
    ends = pl.DataFrame(outcomes, _SPAN, orient="row").fill_nan(None)
    transaction.insert(VAR_PERIODS, with_breach(unfinished.drop("date", "ret").join(ends, on=_PERIOD)))
    return [f'{listed(sorted(symbols))}: "{model}" {text}' for (model, text), symbols in troubles.items()]


def _unfinished(snapshot: Snapshot, due: dict[Key, dt.date]) -> pl.DataFrame:
    """The rows of periods that began before the first changed day, and had not ended.

    They keep their VaR, and get their outcome anew. A change to their events makes their own day due.
    """
    if not (resumed := {key: since for key, since in due.items() if since > BEGINNING}):
        return VAR_PERIODS.empty()
    end = pl.col("date")
    periods = snapshot.scan_symbols(VAR_PERIODS, {symbol for symbol, _ in resumed})
    periods = periods.filter(end.is_null() | (end >= min(resumed.values())))
    periods = periods.join(scope_frame(resumed).lazy(), on=PAIR)
    periods = periods.filter(pl.col("as_of") < pl.col("since"), end.is_null() | (end >= pl.col("since")))
    return periods.drop("since").collect()


def _jobs(
    snapshot: Snapshot,
    settings: Settings,
    due: dict[Key, dt.date],
    statuses: pl.DataFrame,
    unfinished: pl.DataFrame,
    wanted: deque[_Wanted],
    outcomes: list[tuple],
) -> Generator[Simulations]:
    """It adds to `wanted` what each simulation is for, and to `outcomes` the spans of the `unfinished`."""
    forecast, begun = settings.forecast, defaultdict(list)
    for symbol, model, days, as_of in unfinished.select(_PERIOD).unique().iter_rows():
        begun[symbol, model].append((as_of, days))
    for model in forecast.simulated_models:
        own = statuses.filter(model=model)
        newest = dict(own.filter(pl.col("reason").is_null()).select("symbol", "as_of").iter_rows())
        since = {
            symbol: min(as_of, due[symbol, model], *(first for first, _ in begun[symbol, model]))
            for symbol, as_of in own.select("symbol", "as_of").iter_rows()
        }
        for roll in stored_rolls(snapshot, settings, model, since):
            outcomes += (_span(roll, model, *period) for period in begun[roll.symbol, model])
            origins, first = [], due[roll.symbol, model]
            for days, (as_of, state) in product(forecast.horizons, roll.states.items()):
                uses = as_of == newest.get(roll.symbol), as_of >= first and opens_period(state, days)
                if any(uses):
                    wanted.append(_Wanted(_span(roll, model, as_of, days), *uses))
                    origins.append((roll.days.before(as_of), state, days))
            for start in range(0, len(origins), _PER_JOB):
                part = origins[start : start + _PER_JOB]
                yield Simulations(roll.setup, roll.history, forecast.levels, part, 1 / len(origins))


def _span(roll: StoredRoll, model: str, as_of: dt.date, days: int) -> tuple:
    day, dates = roll.days.before(as_of), roll.days.dates
    end = dates[day + days].item() if day + days < len(dates) else None
    return roll.symbol, model, days, as_of, end, sum_after(roll.returns, day, days)


def _ended(job: Simulations, reason: str) -> list[HorizonRisk | str]:
    return [f"failed to simulate ({reason})"] * len(job.origins)


def _trouble(risk: HorizonRisk | str, levels: tuple[float, ...]) -> str | None:
    if isinstance(risk, str):
        return f"{risk}, so it lacks multi-day VaR. Change [forecast] horizon_models."
    simulated = np.array(levels) >= LOWEST_LEVEL
    if np.isnan(risk.es[:, simulated]).any():
        return (
            "has simulated paths whose variance runs away, so var_horizons lacks some figures. "
            "Try another of [forecast] horizon_models, or shorter horizons."
        )
    return f"has no var_horizons at levels below {LOWEST_LEVEL:g}." if not all(simulated) else None


def _rows(spans: Spans, levels: tuple[float, ...]) -> pl.DataFrame:
    var, es, _ = (np.array(values) for values in zip(*(risk for _, risk in spans), strict=True))
    rows = with_tails(pl.DataFrame([values for values, _ in spans], _SPAN, orient="row"), var, es, levels)
    return with_breach(rows.fill_nan(None)).drop_nulls("var")
