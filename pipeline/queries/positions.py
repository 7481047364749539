"""Positions, and their risk in money."""

import math
from collections.abc import Iterable

import polars as pl

from ..errors import SettingsError

#: Amounts by symbol; under None, the amount for every other symbol. A negative one is short.
Positions = dict[str | None, float]


def parse_positions(texts: Iterable[str]) -> Positions:
    """Each text is SYMBOL=AMOUNT or AMOUNT. A symbol may itself hold an equals sign."""
    positions: Positions = {}
    for text in texts:
        name, equals, number = text.rpartition("=")
        try:
            amount = float(number)
        except ValueError:
            amount = math.nan
        if not math.isfinite(amount) or (equals and not name):
            raise SettingsError(
                f'--position "{text}" is not SYMBOL=AMOUNT or AMOUNT. Write the amount without commas '
                "or a currency, such as SPY=1000000, or SPY=-2.5e5 for a short position."
            )
        if (name or None) in positions:
            raise SettingsError(f"--position gives {name or 'all symbols'} two amounts. Give their sum.")
        positions[name or None] = amount
    return positions


def in_money(risks: pl.DataFrame, positions: Positions) -> pl.DataFrame:
    """The rows on each position's side, with `var` and `es` turned into what it loses at those returns."""
    amounts = [positions.get(symbol, positions.get(None, 0.0)) for symbol in risks["symbol"]]
    amount = pl.col("amount")
    return (
        risks.with_columns(amount=pl.Series(amounts, dtype=pl.Float64))
        .filter(pl.when(pl.col("side") == "long").then(amount > 0).otherwise(amount < 0))
        .with_columns(
            (amount * (1 - (pl.col(name) / 100).exp())).alias(f"{name}_loss") for name in ("var", "es")
        )
        .drop("var", "es")
    )
