"""Rows of `backtests` from VaRs and their outcomes."""

import numpy as np
import polars as pl

from ....models.evaluation.backtests import tail_statistics
from ....models.evaluation.running_sums import TALLY, Tallies, add_days
from ...warehouse.tables import BACKTESTS

TAIL = list(BACKTESTS.order)

SIGN = pl.when(pl.col("side") == "long").then(-1.0).otherwise(1.0)


def backtests(outcomes: pl.DataFrame) -> pl.DataFrame:
    """`outcomes` has the columns symbol, model, side, level, date, ret, var, es and sigma."""
    tails = outcomes.select(TAIL).unique().sort(TAIL)
    tallies = np.zeros(tails.height, TALLY)
    add_outcomes(tallies, numbered(outcomes, tails))
    return tabulate(tails, tallies)


def numbered(outcomes: pl.DataFrame, tails: pl.DataFrame) -> pl.DataFrame:
    """The outcomes in order of time, each with its row in `tails` as `owner`."""
    owners = tails.select(TAIL).with_columns(owner=pl.int_range(pl.len()))
    return outcomes.join(owners, on=TAIL).sort("owner", "date")


def add_outcomes(tallies: Tallies, outcomes: pl.DataFrame) -> None:
    columns = outcomes.select(
        "owner", "level", *((SIGN * pl.col(name)).alias(name) for name in ("ret", "var", "es")), "sigma"
    )
    add_days(tallies, *(column.to_numpy(writable=True) for column in columns))


def tabulate(tails: pl.DataFrame, tallies: Tallies) -> pl.DataFrame:
    if tails.is_empty():
        return BACKTESTS.empty()
    statistics = tail_statistics(
        tallies, tails["level"].to_numpy(), tails.select(SIGN).to_series().to_numpy()
    )
    rows = tails.select(TAIL).hstack(pl.DataFrame(statistics)).fill_nan(None)
    return BACKTESTS.conform(rows.with_columns(pl.col("traffic_light").replace("", None)))
