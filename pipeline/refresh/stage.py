"""The refresh stage: stored measures in; forecasts, fits and backtests out."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace

import polars as pl

from ...models.spelling import did_you_mean
from ..errors import SettingsError
from ..outside.changes import note_events, sources_of
from ..outside.events import changed_events, event_warnings
from ..settings.schema import Forecast, Settings
from ..warehouse.snapshot import Snapshot
from ..warehouse.stamps import Outdated
from ..warehouse.tables import EVENTS, INSTRUMENTS, INT, MODEL_STATUS, STAMPS, TEXT
from ..warehouse.transaction import Transaction
from ..wording import listed
from ..work import Progress, meanwhile, stage
from ..workers import Workers
from .backlog import Backlog, backlogs, outdated_forecasts, outdated_later
from .evaluation.comparison import update_comparison
from .evaluation.running_backtests import update_backtests
from .forecasts.causes import replays
from .forecasts.job import model_of
from .forecasts.published import new_breaches, publish
from .forecasts.rolls import expected_forecasts, roll_models
from .horizons.job import simulate
from .horizons.simulation import update_horizons
from .inputs import newest_grids
from .result import RefreshResult
from .stylized_facts import load_facts, update_facts
from .summary import Summary

_WORKERS_FROM = 600  # forecasts; fewer are made in the time that a worker needs to start


def refresh(
    transaction: Transaction,
    settings: Settings,
    symbols: Sequence[str] | None,
    progress: Progress | None,
    events: pl.DataFrame | None = None,
) -> RefreshResult:
    """Bring `symbols` and what reads their series, or all instruments, up to date with these `events`."""
    transaction.flush()
    warnings = _take_events(transaction, settings, EVENTS.empty() if events is None else events)
    work = backlogs(transaction.staged, settings)
    if symbols is not None:
        chosen = set(symbols)
        known = {*transaction.staged.read(INSTRUMENTS)["symbol"], *(backlog.symbol for backlog in work)}
        warnings += [
            f'"{symbol}" is not in the warehouse. To list its instruments, run: volhouse status'
            for symbol in sorted(chosen - known)
        ]
        work = [each for each in work if each.symbol in chosen or _sources(settings, each) & chosen]
    if waiting := _awaiting_ingest(transaction.staged, settings, work):
        work = [each for each in work if each.symbol not in waiting]
        warnings.append(
            f"{listed(sorted(waiting))} cannot be refreshed, since a portfolio has changed in volhouse.toml. "
            "Run: volhouse run"
        )
    summary, before = Summary(settings), transaction.staged.read(MODEL_STATUS)
    replayed = {}
    if work:
        _check_models(settings, work)
        chosen = {each.symbol for each in work}
        forecasts = outdated_forecasts(transaction.staged, settings).only(lambda key: key[0] in chosen)
        replayed = replays(transaction.staged, settings, forecasts)
        warnings += _idle_inputs(transaction.staged, settings, work)
        with Workers() as workers:
            warnings += _update(transaction, settings, work, forecasts, summary, workers, progress)
        _mark_fresh(transaction, settings.forecast, chosen)
    measured = [backlog.symbol for backlog in work if backlog.measured]
    publish(transaction, settings, measured, summary.failed, replayed)
    result = summary.result(measured, warnings)
    return replace(result, breaches=new_breaches(transaction.staged, before, measured))


def _take_events(transaction: Transaction, settings: Settings, events: pl.DataFrame) -> list[str]:
    """Store the events, and record which forecasts they outdate. Returns the warnings."""
    staged = transaction.staged
    edited = changed_events(staged, events)
    note_events(transaction, settings, edited)
    transaction.overwrite(EVENTS, events)
    transaction.flush()
    stored = _stored(staged) if events.height else []
    is_new = set(stored) - set(staged.read(MODEL_STATUS)["symbol"])
    return event_warnings(events, settings, stored) if edited.height or is_new else []


def _stored(snapshot: Snapshot) -> list[str]:
    return snapshot.read(INSTRUMENTS).drop_nulls("last_date")["symbol"].to_list()


def _sources(settings: Settings, backlog: Backlog) -> set[str]:
    return {source for model in backlog.replay for source in sources_of(settings, model, backlog.symbol)}


def _awaiting_ingest(snapshot: Snapshot, settings: Settings, work: list[Backlog]) -> set[str]:
    """Portfolios stored with other weights, and their readers. Their calendar would be of other members."""
    changed = {
        name
        for name, stored in snapshot.read(INSTRUMENTS).filter("portfolio")["symbol", "fingerprint"].rows()
        if name not in settings.portfolios or stored != settings.portfolio_fingerprint(name)
    }
    return {each.symbol for each in work if changed and changed & {each.symbol, *_sources(settings, each)}}


def _idle_inputs(snapshot: Snapshot, settings: Settings, work: list[Backlog]) -> list[str]:
    """Warnings of inputs that have no days at all, and of those that no model reads."""
    stored, warnings = _stored(snapshot), []
    for symbol in sorted({source for each in work for source in _sources(settings, each)} - set(stored)):
        hint = did_you_mean(symbol, stored) or "Deliver its prices, or take it out of volhouse.toml."
        warnings.append(f'the input "{symbol}" is not in the warehouse. {hint}')
    unread = [
        each.symbol
        for each in work
        if each.replay
        and settings.inputs_of("blend", each.symbol)
        and "blend" not in map(settings.base_of, settings.models_of(each.symbol))
    ]
    if unread:
        warnings.append(f'no model reads the inputs of {listed(unread)}. Add "blend" to [forecast] models.')
    return warnings


def _update(
    transaction: Transaction,
    settings: Settings,
    work: list[Backlog],
    forecasts: Outdated,
    summary: Summary,
    workers: Workers,
    progress: Progress | None,
) -> list[str]:
    """Roll the models, then compute what follows from their forecasts. Returns the warnings."""
    staged, symbols = transaction.staged, {backlog.symbol for backlog in work}
    forecasts.delete(transaction, forecasts.gone)
    with stage("forecast") as problems:
        rolling = [each for each in work if each.replay]
        is_long = expected_forecasts(rolling, settings) >= _WORKERS_FROM and workers.start(
            simulate.__module__
        )
        with meanwhile(load_facts) if is_long and _needs_facts(staged, settings) else nullcontext():
            roll_models(transaction, settings, rolling, summary, workers, progress)
        problems += summary.errors
    if failed := set(summary.failed):  # their results stay as they are, and stay due
        forecasts.postpone(transaction, failed)
    forecasts = forecasts.only(lambda key: key not in failed)
    warnings = forecasts.stamp(transaction)
    transaction.flush()

    later = outdated_later(staged, settings, forecasts.due)
    later = [each.only(lambda key: key[0] in symbols and key not in failed) for each in later]
    for each in later:
        each.clear(transaction)
        warnings += each.stamp(transaction)
    backtests, comparison, horizons, facts = (each.due for each in later)
    with stage("backtest"):
        update_backtests(transaction, backtests, progress)
    with stage("compare-models"):
        update_comparison(transaction, settings.forecast, [symbol for symbol, _ in comparison], progress)
    with stage("simulate-horizons"):
        warnings += update_horizons(transaction, settings, horizons, workers, progress)
    with stage("stylized-facts"):
        update_facts(transaction, settings.forecast, [symbol for symbol, _ in facts])
    return warnings


def _needs_facts(snapshot: Snapshot, settings: Settings) -> bool:
    return any(each.due for each in outdated_later(snapshot, settings, {}) if each.result == "facts")


def _check_models(settings: Settings, work: list[Backlog]) -> None:
    pairs = [(name, owner) for owner in ("", *settings.portfolios) for name in settings.models_of(owner)]
    pairs += [
        (name, each.symbol) for each in work for name in each.replay if settings.inputs_of(name, each.symbol)
    ]
    for name, owner in pairs:
        try:
            model_of(settings.setup(name, owner))
        except (TypeError, ValueError) as error:
            raise SettingsError(f'volhouse.toml: model "{name}": {str(error).rstrip(".")}.') from None


def _mark_fresh(transaction: Transaction, forecast: Forecast, symbols: set[str]) -> None:
    """An instrument stays stale from the first day that one of its models owes."""
    owed = transaction.staged.read(STAMPS).group_by("symbol").agg(pl.col("owed").min())
    instruments = transaction.staged.read(INSTRUMENTS).join(owed, on="symbol", how="left")
    fresh = pl.col("symbol").is_in(pl.Series(list(symbols), dtype=TEXT).implode())
    grids = {}
    if forecast.fixed_minutes is None and len(ends := instruments.filter(fresh)["last_date"].drop_nulls()):
        grids = newest_grids(transaction.staged, symbols, ends.sort()[0])
    values = {
        "changed_from": None,
        "stale_from": pl.col("owed").clip(lower_bound="first_date"),
        "minutes": pl.Series(
            [grids.get(name, forecast.minutes) for name in instruments["symbol"]], dtype=INT
        ),
        "overnight": pl.lit(forecast.overnight),
    }
    marked = (pl.when(fresh).then(value).otherwise(name).alias(name) for name, value in values.items())
    transaction.overwrite(INSTRUMENTS, instruments.with_columns(marked))
