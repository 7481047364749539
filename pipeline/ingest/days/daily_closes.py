"""Days from a daily feed: a close, and perhaps an open and a ready-made realized variance."""

import numpy as np
import polars as pl

from ...cleaning.reasons import CLOSED, Codes, reject
from ...cleaning.rules import checked
from ...day_arrays import Integers
from ...units import DAY, MINUTE


def daily_candidates(
    pieces: pl.DataFrame, piece_of: Integers, ticks: pl.DataFrame
) -> tuple[pl.DataFrame, Codes]:
    """One row for each day, with the median where several files give it, and each row's code."""
    codes = np.zeros(ticks.height, np.uint8)
    checked(ticks["close"].to_numpy(), codes)
    rows = pieces.select("symbol", "date", "bar", "series")[piece_of].hstack(ticks)
    reject(codes, (rows["time"] // DAY != rows["date"].to_physical()).to_numpy(), CLOSED)
    opening, rv = pl.col("open"), pl.col("rv")
    given = rv.is_finite() & (rv >= 0) & (pl.col("bar") > 0)
    finest = pl.col("bar").filter(given).min()
    days = (
        rows.filter(codes == 0)
        .group_by("symbol", "date")
        .agg(
            pl.col("close").median(),
            all_series=pl.col("series").unique(),
            open=opening.filter(opening.is_finite() & (opening > 0)).median(),  # old records have 0 here
            given_rv=rv.filter(given & (pl.col("bar") == finest)).median(),
            minutes=(finest // MINUTE).cast(pl.Int32),
        )
    )
    return days.with_columns(ticks=pl.lit(0, pl.Int64), whole=True, has_close=True), codes
