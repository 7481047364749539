"""What looks wrong in a day only beside the days around it."""

import datetime as dt
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ....models.kernel import exact_kernel
from ...cleaning.steps import LEAST_STEP
from ...day_arrays import Floats
from .doubts import ACCEPT, Doubt, displaced, doubt_rows
from .splits import like_a_split, split_doubt, with_usual, without_splits
from .two_scales import with_seams

FLAT_DAYS = 5  # from this many in a row, an unchanged price is taken for no trading
_KINDS = ("off_all_day", "off_at_open", "off_at_close", "flat", "two_scales", "splits")


def with_doubts(days: pl.DataFrame, max_jump: float) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The days with `thin`, `night_held`, `day_held` and `close_held`, and their rows of `doubts`."""
    days = days.with_columns(pl.col("held", "accepted").fill_null(False))
    days = _with_flat_days(with_seams(with_usual(days)))
    free, step, night = ~pl.col("accepted"), pl.col("step"), pl.col("night").log()

    following = night.shift(-1)

    def takes_back(gap: pl.Expr) -> pl.Expr:
        return (free & _cancels(gap, step)).fill_null(False)

    days = days.with_columns(
        off_at_open=takes_back(night) | takes_back(pl.when(night.is_not_null()).then(step.shift(1))),
        off_at_close=takes_back(following)
        | takes_back(pl.when(following.is_not_null()).then(step.shift(-1))),
        off_all_day=free & _stands_apart(night, following),
        flat=free & (pl.col("flat_days") >= FLAT_DAYS),
    )
    close_held = pl.any_horizontal("held", "off_at_close", "off_all_day")
    days = days.with_columns(
        close_held=pl.when("anchor").then("close_held").otherwise(close_held).fill_null(False)
    )
    prices_held = pl.any_horizontal(
        "held",
        "off_at_open",
        "off_all_day",
        "flat",
        _between_sources(),
        pl.col("close_held").shift(1, fill_value=False),
    )
    days = days.with_columns(two_scales=free & ~prices_held & pl.col("seam").is_not_null())
    days = days.with_columns(
        splits=free
        & ~prices_held
        & ~pl.col("two_scales")
        & pl.col("jump").shift(1).is_null()
        & like_a_split(max_jump)
    )
    days = days.with_columns(
        thin=pl.any_horizontal("off_all_day", "off_at_open", "off_at_close", "flat"),
        likely_night=100 * pl.when("two_scales").then(night - pl.col("seam")).otherwise(without_splits(days)),
        night_held=prices_held | pl.col("two_scales") | pl.col("splits"),
        day_held=pl.any_horizontal("close_held", "off_at_open", "flat"),
    )
    rows = days.filter(~pl.col("anchor"), pl.any_horizontal(_KINDS)).iter_rows(named=True)
    return days, doubt_rows((doubt for row in rows for doubt in _worded(row)), linked=True)


def _cancels(other: pl.Expr, move: pl.Expr) -> pl.Expr:
    return (other + move).abs() <= move.abs() / 4


def _stands_apart(night: pl.Expr, following: pl.Expr) -> pl.Expr:
    """Whether two nights cancel, each far too large for the calm day between them and for those before."""
    size, variance = pl.min_horizontal(night.abs(), following.abs()), pl.col("variance")
    calm = (variance > 0) & (
        (100 * size) ** 2 >= 50 * pl.max_horizontal(variance, pl.col("usual_variance").shift(1).exp())
    )
    return (calm & (size >= LEAST_STEP) & _cancels(following, night)).fill_null(False)


def _between_sources() -> pl.Expr:
    """Whether the night joins a daily feed to intraday prices that are on another scale."""
    is_daily = pl.col("source") == "daily"
    differs = pl.col("whole") & ((pl.col("given_close") / pl.col("close") - 1).abs() > 0.02)
    return ((is_daily & differs.shift(1)) | (differs & is_daily.shift(1))).fill_null(False)


def _with_flat_days(days: pl.DataFrame) -> pl.DataFrame:
    unchanged = (pl.col("night") == 1) & (pl.col("day").fill_null(1) == 1)
    idle = unchanged & (pl.col("variance").fill_null(0) == 0) & (pl.col("volume").fill_null(0) == 0)
    start = pl.when("anchor").then("flat_days").fill_null(-1)
    marks = days.select(pl.when("first").then(start).otherwise(idle.cast(pl.Float64))).to_series()
    counts = _run_lengths(marks.to_numpy(writable=True), days["first"].to_numpy())
    return days.with_columns(flat_days=counts.astype(np.int32))


@exact_kernel
def _run_lengths(idle: Floats, restarts: NDArray[np.bool_]) -> Floats:
    """Count idle days in a row, once a price has moved. A day that is NaN leaves the count as it is."""
    for row in range(1, len(idle)):
        if not restarts[row] and idle[row] != 0:
            idle[row] = idle[row - 1] + (idle[row] == 1 and idle[row - 1] >= 0)
    return idle


def _worded(row: dict[str, Any]) -> Iterator[Doubt]:
    symbol, date = row["symbol"], row["date"]
    if row["off_all_day"]:
        found = f"The whole day stands {row['night'] - 1:+.1%} from the days on both sides."
        yield displaced(symbol, date, None, found, ("", ""))
    elif row["off_at_open"] or row["off_at_close"]:
        found = f"At {row['step_at']} the price steps by {math.expm1(row['step']):+.1%}, which "
        if row["off_at_open"]:
            before = dt.datetime.fromisoformat(f"{date} {row['step_at']}") - dt.timedelta(seconds=1)
            yield displaced(
                symbol, date, None, f"{found}takes back an earlier step.", ("", f"{before:%H:%M:%S}")
            )
        else:
            yield displaced(symbol, date, None, f"{found}is taken back later.", (row["step_at"], ""))
    if row["flat"]:
        found = f"The price has stood at {row['close']:.8g} for {FLAT_DAYS} days, with no sign of trading."
        detail = f"Such days are thin, and their returns are null. Deliver the file without them. {ACCEPT}"
        yield Doubt(symbol, date, "flat prices", None, found, detail)
    if row["two_scales"]:
        found = (
            f"Its prices stand {math.expm1(row['seam']):+.2%} from the day before's, after a new adjustment."
        )
        detail = "The return between the two is null. Deliver the whole history, adjusted at one time."
        yield Doubt(symbol, date, "two scales", None, found, detail)
    if row["splits"]:
        yield split_doubt(symbol, date, row["night"], row["split"])
