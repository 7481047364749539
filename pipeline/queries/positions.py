"""Positions, and their risk in money."""

import math
from collections.abc import Iterable, Sequence

import polars as pl

from ..errors import SettingsError
from ..warehouse.views import Query
from .names import chosen_symbols
from .next_var import horizon_var, next_var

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


def position_losses(query: Query, positions: Positions, level: float, order: Sequence[str]) -> pl.DataFrame:
    """What each position loses, in its own currency, at the current VaR and shortfall of each horizon."""
    chosen_symbols(query, positions)
    one_day, longer = (var(query, None, level, order) for var in (next_var, horizon_var))
    risks = pl.concat(
        [one_day.with_columns(horizon=1).select(longer.columns), longer], how="vertical_relaxed"
    )
    pairs = one_day.select("symbol", "model").unique(maintain_order=True)
    risks = pairs.join(risks, on=pairs.columns, maintain_order="left_right")  # each model's horizons together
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
