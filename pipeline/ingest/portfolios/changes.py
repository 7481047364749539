"""Which portfolios need measuring, and which cannot be measured. It imports nothing numerical."""

import datetime as dt
from collections.abc import Mapping

import polars as pl

from ...settings.schema import Settings
from ...warehouse.snapshot import Snapshot
from ...warehouse.stamps import Outdated, outdated


def outdated_portfolios(
    snapshot: Snapshot, settings: Settings, measured: Mapping[str, dt.date] | None = None
) -> Outdated:
    """`measured` holds the first changed day of each symbol that has changed."""
    wanted, changed = {}, {}
    for name, portfolio in settings.portfolios.items():
        wanted[name, ""] = settings.portfolio_fingerprint(name)
        if days := [since for symbol, since in (measured or {}).items() if symbol in portfolio.weights]:
            changed[name, ""] = min(days)
    return outdated(snapshot, "portfolios", wanted, changed)


def absent_members(instruments: pl.DataFrame, settings: Settings) -> list[str]:
    """A warning for each member that keeps its portfolio from having any day, or a current one."""
    last = dict(instruments.drop_nulls("last_date").select("symbol", "last_date").iter_rows())
    warnings = []
    for name, portfolio in settings.portfolios.items():
        if absent := [symbol for symbol in portfolio.weights if symbol not in last]:
            warnings.append(
                f'portfolio "{name}" has no day, since there are no prices of {", ".join(absent)}'
            )
        elif name in last and (max(last[symbol] for symbol in portfolio.weights) - last[name]).days > 7:
            laggard = min(portfolio.weights, key=last.__getitem__)
            warnings.append(f'portfolio "{name}" ends on {last[name]}, since {laggard} has no later prices')
    return warnings
