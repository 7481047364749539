"""Store each portfolio like an instrument, so that forecasts, backtests and the report follow."""

import datetime as dt

import polars as pl

from ...errors import SettingsError
from ...refresh.inputs import scan_symbols
from ...settings.schema import Settings
from ...warehouse.tables import DAILY, GRID_PRICES, INSTRUMENTS, REALIZED_VARIANCE, Table
from ...warehouse.tables.portfolios import PORTFOLIO_MEMBERS, REALIZED_COVARIANCE
from ...warehouse.transaction import Transaction
from ..days.links import link_variances
from .covariance import on_common_grid
from .members import stored_portfolios
from .returns import member_days, portfolio_days

_OWNER = {
    DAILY: "symbol",
    REALIZED_VARIANCE: "symbol",
    PORTFOLIO_MEMBERS: "portfolio",
    REALIZED_COVARIANCE: "portfolio",
}


def retire_portfolios(transaction: Transaction, settings: Settings) -> None:
    """Remove those that the settings no longer have. It comes first, as an instrument may take the name."""
    instruments = transaction.staged.read(INSTRUMENTS)
    stored = stored_portfolios(instruments)
    if taken := (set(settings.portfolios) & set(instruments["symbol"])) - set(stored):
        raise SettingsError(
            f'volhouse.toml: portfolio "{min(taken)}" has a stored symbol\'s name. Rename it.'
        )
    if gone := [name for name in stored if name not in settings.portfolios]:
        for table, owner in _OWNER.items():
            transaction.delete(table, pl.DataFrame({owner: gone, "since": dt.date.min}))
        transaction.delete(INSTRUMENTS, pl.DataFrame({"symbol": gone}))
        transaction.flush()


def update_portfolios(transaction: Transaction, settings: Settings, measured: pl.DataFrame) -> pl.DataFrame:
    """`measured` has each changed symbol's first changed day, `since`. Returns the same for portfolios."""
    transaction.flush()
    instruments = transaction.staged.read(INSTRUMENTS)
    stored, changes = stored_portfolios(instruments), []
    for name, portfolio in settings.portfolios.items():
        since = measured.filter(pl.col("symbol").is_in(list(portfolio.weights)))["since"].fill_null(
            dt.date.min
        )
        fingerprint = settings.portfolio_fingerprint(name)
        if stored.get(name) == fingerprint and since.is_empty():
            continue
        start = since.sort()[0] if stored.get(name) == fingerprint else dt.date.min
        dates, changed = _measure(transaction, settings, name, start)
        old = next(iter(instruments.filter(symbol=name).to_dicts()), {})
        row = {"minutes": settings.forecast.minutes, "overnight": settings.forecast.overnight} | old
        row |= {"symbol": name, "portfolio": True, "fingerprint": fingerprint, "has_ticks": False}
        row |= {"first_date": dates.min(), "last_date": dates.max()}
        row["stale_from"] = min(filter(None, (changed, old.get("stale_from"))), default=None)
        transaction.delete(INSTRUMENTS, pl.DataFrame({"symbol": [name]}))
        transaction.insert(INSTRUMENTS, pl.DataFrame([row], INSTRUMENTS.columns))
        changes.append((name, start))
    return pl.DataFrame(changes, measured.schema, orient="row")


def _measure(
    transaction: Transaction, settings: Settings, name: str, since: dt.date
) -> tuple[pl.Series, dt.date | None]:
    """Read grids from `since` on, a year at a time. Returns the days, and the first that changed."""
    staged, weights = transaction.staged, settings.portfolios[name].weights
    daily = scan_symbols(staged, DAILY, weights).select("symbol", "date", "ret", "status").collect()
    old = {
        table: staged.scan(table).filter(pl.col(_OWNER[table]) == name).collect()
        for table in (DAILY, REALIZED_VARIANCE, PORTFOLIO_MEMBERS)
    }
    earlier = pl.col("date") < since
    common = [old[PORTFOLIO_MEMBERS].filter(earlier).select("symbol", "date", "ret_common", "covariance")]
    variances = [old[REALIZED_VARIANCE].filter(earlier)]
    transaction.delete(REALIZED_COVARIANCE, pl.DataFrame({"portfolio": [name], "since": since}))
    for year in daily.filter(~earlier)["date"].dt.year().unique():
        span = max(since, dt.date(year, 1, 1)), dt.date(year, 12, 31)
        found = on_common_grid(scan_symbols(staged, GRID_PRICES, weights, *span).collect(), weights)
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
    transaction.delete(table, pl.DataFrame({_OWNER[table]: [name], "since": since}))
    transaction.insert(table, new.filter(pl.col("date") >= since))
    return since
