"""Which portfolios the settings have changed. It imports nothing numerical."""

import polars as pl

from ...settings.schema import Settings


def stored_portfolios(instruments: pl.DataFrame) -> dict[str, str]:
    """By name, the fingerprint that each was measured under."""
    return dict(instruments.filter("portfolio").select("symbol", "fingerprint").iter_rows())


def portfolios_changed(instruments: pl.DataFrame, settings: Settings) -> bool:
    return stored_portfolios(instruments) != {
        name: settings.portfolio_fingerprint(name) for name in settings.portfolios
    }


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
