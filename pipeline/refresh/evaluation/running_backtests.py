"""Keep `backtests` current from stored running sums, so that a day's update reads only recent forecasts."""

import datetime as dt

import numpy as np
import polars as pl

from ....models.evaluation.running_sums import TALLY
from ...warehouse.stamps import Key, scope_frame
from ...warehouse.tables import BACKTEST_TALLIES, BACKTESTS, MODEL_STATUS
from ...warehouse.transaction import Transaction
from ...work import Meter, Progress
from ..inputs import PAIR
from .backtests import TAIL, add_outcomes, numbered, tabulate
from .outcomes import var_outcomes

_UNSETTLED_DAYS = 5  # the stored sums stop this far back, so that they survive a correction of recent days
_BATCH_DAYS = 25_000  # calendar days, of all the symbols that are read at once
_LONG_HISTORY = 7300  # calendar days assumed of a model that starts afresh


def update_backtests(transaction: Transaction, due: dict[Key, dt.date], progress: Progress | None) -> None:
    """Insert the rows of the symbols and models that are `due`, each from its first changed day."""
    rolled = scope_frame(due)
    held = (
        transaction.staged.read(BACKTEST_TALLIES)
        .join(rolled, on=PAIR)
        .filter(pl.col("date") < pl.col("since"), pl.col("tally").bin.size() == TALLY.itemsize)
    )
    starts = rolled.join(held.select(*PAIR, "as_of").unique(), on=PAIR, how="left").with_columns(
        pl.col("as_of").fill_null(dt.date.min)
    )
    newest = max(transaction.staged.read(MODEL_STATUS)["as_of"].drop_nulls(), default=dt.date.min)
    meter = Meter(progress, "Backtesting", starts.height)
    # Models that resume in the same month go together, so that one backfill widens no other read.
    for _, alike in starts.group_by(pl.col("as_of").dt.month_start().alias("month"), maintain_order=True):
        symbols = alike["symbol"].unique().sort()
        span = (newest - alike["as_of"].sort()[0]).days
        size = _BATCH_DAYS // min(max(span, 50), _LONG_HISTORY)
        for first in range(0, len(symbols), size):
            batch = alike.filter(pl.col("symbol").is_in(symbols.slice(first, size).implode()))
            _resume(transaction, batch, held.join(batch, on=PAIR, how="semi"))
            meter.advance(batch.height)


def _resume(transaction: Transaction, starts: pl.DataFrame, held: pl.DataFrame) -> None:
    """Add the forecasts made after each symbol and model's `as_of` to the sums in `held`."""
    outcomes = (
        var_outcomes(transaction.staged, set(starts["symbol"]), starts["as_of"].sort()[0])
        .join(starts.select(*PAIR, after="as_of"), on=PAIR)
        .filter(pl.col("as_of") > pl.col("after"))
    )
    fresh = outcomes.select(TAIL).unique().join(held, on=TAIL, how="anti")
    tails = pl.concat([held.select(TAIL), fresh])
    tallies = np.zeros(tails.height, TALLY)
    tallies[: held.height] = np.frombuffer(b"".join(held["tally"]), TALLY)

    outcomes = numbered(outcomes, tails)
    is_settled = pl.col("owner").eq_missing(pl.col("owner").shift(-_UNSETTLED_DAYS))
    settled = outcomes.filter(is_settled)
    add_outcomes(tallies, settled)
    marks = pl.concat([held.select(*TAIL, "as_of", "date"), settled.select(*TAIL, "as_of", "date")])
    sums = tails.with_columns(tally=pl.Series(tallies.view(f"V{TALLY.itemsize}").tolist(), dtype=pl.Binary))
    transaction.insert(BACKTEST_TALLIES, sums.join(marks.group_by(TAIL).max(), on=TAIL))

    add_outcomes(tallies, outcomes.filter(~is_settled))
    transaction.insert(BACKTESTS, tabulate(tails, tallies))
