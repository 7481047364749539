"""Store each portfolio like an instrument, so that forecasts, backtests and the report follow."""

import datetime as dt

import polars as pl

from ...errors import SettingsError
from ...settings.schema import Settings
from ...warehouse.stamps import BEGINNING
from ...warehouse.tables import (
    DAILY,
    GRID_PRICES,
    INSTRUMENTS,
    PORTFOLIO_MEMBERS,
    REALIZED_COVARIANCE,
    REALIZED_VARIANCE,
    Table,
    tables_of,
)
from ...warehouse.transaction import Transaction
from ..days.links import link_variances
from .changes import outdated_portfolios
from .covariance import on_common_grid
from .returns import member_days, portfolio_days


def _owner(table: Table) -> str:
    return "portfolio" if "portfolio" in table.columns else "symbol"


def retire_portfolios(transaction: Transaction, settings: Settings) -> list[str]:
    """Remove and return those that the settings no longer have, before an instrument may take the name."""
    instruments = transaction.staged.read(INSTRUMENTS)
    stored = instruments.filter("portfolio")["symbol"]
    if taken := (set(settings.portfolios) & set(instruments["symbol"])) - set(stored):
        raise SettingsError(
            f'volhouse.toml: portfolio "{min(taken)}" has a stored symbol\'s name. Rename it.'
        )
    if gone := [name for name in stored if name not in settings.portfolios]:
        for table in (DAILY, REALIZED_VARIANCE, *tables_of("portfolios")):
            transaction.delete(table, pl.DataFrame({_owner(table): gone, "since": BEGINNING}))
        transaction.delete(INSTRUMENTS, pl.DataFrame({"symbol": gone}))
        transaction.flush()
    return gone


def update_portfolios(
    transaction: Transaction, settings: Settings, measured: pl.DataFrame
) -> tuple[pl.DataFrame, list[str]]:
    """`measured` has each symbol's first measured day, `since`, and the first that `changed`.

    Returns the same for the portfolios, and what to tell the user.
    """
    transaction.flush()
    instruments, changes = transaction.staged.read(INSTRUMENTS), []
    members = {symbol: since or BEGINNING for symbol, since in measured["symbol", "since"].rows()}
    outdated = outdated_portfolios(transaction.staged, settings, members)
    for (name, _), start in outdated.due.items():
        fingerprint = outdated.wanted[name, ""]
        dates, changed = _measure(transaction, settings, name, start)
        old = next(iter(instruments.filter(symbol=name).to_dicts()), {})
        row = {"minutes": settings.forecast.minutes, "overnight": settings.forecast.overnight} | old
        row |= {"symbol": name, "portfolio": True, "fingerprint": fingerprint, "has_ticks": False}
        row |= {"first_date": dates.min(), "last_date": dates.max()}
        for column in ("stale_from", "changed_from"):
            row[column] = min(filter(None, (changed, old.get(column))), default=None)
        transaction.delete(INSTRUMENTS, pl.DataFrame({"symbol": [name]}))
        transaction.insert(INSTRUMENTS, pl.DataFrame([row], INSTRUMENTS.columns))
        changes.append((name, start, changed))
    return pl.DataFrame(changes, measured.schema, orient="row"), outdated.stamp(transaction)


def _measure(
    transaction: Transaction, settings: Settings, name: str, since: dt.date
) -> tuple[pl.Series, dt.date | None]:
    """Read grids from `since` on, a year at a time. Returns the days, and the first that changed."""
    staged, weights = transaction.staged, settings.portfolios[name].weights
    daily = staged.scan_symbols(DAILY, weights).select("symbol", "date", "ret", "status", "sound_coverage")
    daily = daily.collect()
    old = {
        table: staged.scan(table).filter(pl.col(_owner(table)) == name).collect()
        for table in (DAILY, REALIZED_VARIANCE, PORTFOLIO_MEMBERS)
    }
    earlier = pl.col("date") < since
    common = [old[PORTFOLIO_MEMBERS].filter(earlier).select("symbol", "date", "ret_common", "covariance")]
    variances = [old[REALIZED_VARIANCE].filter(earlier)]
    for table in set(tables_of("portfolios")) - set(old):
        transaction.delete(table, pl.DataFrame({_owner(table): [name], "since": since}))
    for year in daily.filter(~earlier)["date"].dt.year().unique():
        span = max(since, dt.date(year, 1, 1)), dt.date(year, 12, 31)
        found = on_common_grid(staged.scan_symbols(GRID_PRICES, weights, *span).collect(), weights)
        transaction.insert(REALIZED_COVARIANCE, found.pairs.with_columns(portfolio=pl.lit(name)))
        common.append(found.members)
        variances.append(found.variances.with_columns(symbol=pl.lit(name)))

    members = member_days(daily, pl.concat(common, how="diagonal"), weights)
    tables = {table for symbol in weights if (table := settings.table_of(symbol))}
    days = portfolio_days(name, members, [settings.instruments[table] for table in tables])
    new = {
        DAILY: days,
        REALIZED_VARIANCE: link_variances(pl.concat(variances, how="diagonal_relaxed"), days),
        PORTFOLIO_MEMBERS: PORTFOLIO_MEMBERS.conform(members.with_columns(portfolio=pl.lit(name))),
    }
    changes = [_replace(transaction, table, name, old[table], rows) for table, rows in new.items()]
    return days["date"], min(filter(None, changes), default=None)


def _replace(
    transaction: Transaction, table: Table, name: str, old: pl.DataFrame, new: pl.DataFrame
) -> dt.date | None:
    """Rewrite the rows from the first day that differs, and return that day."""
    differing = (
        pl.concat([old, new]).select(pl.exclude(pl.List(pl.Float64), pl.List(pl.String))).unique(keep="none")
    )
    if differing.is_empty():
        return None
    since = differing["date"].sort()[0]
    transaction.delete(table, pl.DataFrame({_owner(table): [name], "since": since}))
    transaction.insert(table, new.filter(pl.col("date") >= since))
    return since
