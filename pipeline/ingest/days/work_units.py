"""Cut the days to be measured into units of work that fit in memory."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from ...calendar import Sessions
from ...day_arrays import Integers
from ...settings.clean import Clean
from ...settings.instrument import Instrument
from ...settings.measures import Measures
from ...units import DAY

ROWS_PER_UNIT = 1_000_000
DAYS_PER_UNIT = 4_000
_HOURS = ("open", "close", "break_start", "break_end", "starts", "ends")


@dataclass(frozen=True)
class Unit:
    """Whole days of symbols that share their settings, with all that is needed to measure them."""

    folder: Path  # of the ticks
    pieces: pl.DataFrame  # the segments, each cut down to one trading day, with its file and hours
    instrument: Instrument
    clean: Clean
    measures: Measures
    zone: str  # of the instrument's clock


def by_trading_day(spans: pl.DataFrame, calendar: Sessions) -> pl.DataFrame:
    """Cut each span from `first` to `last` where trading days meet, and give each part its day's hours."""
    is_daily = (spans["kind"] == "daily").to_numpy()
    low, high = (_session(spans[end].to_numpy(), is_daily, calendar) for end in ("first", "last"))
    cut = spans.with_columns(session=pl.int_ranges(pl.Series(low), pl.Series(high + 1), eager=True))
    cut = cut.explode("session")
    session, intraday = cut["session"].to_numpy(), pl.col("kind") != "daily"
    cut = cut.drop("session").with_columns(
        date=pl.Series(calendar.date[session]).cast(pl.Date),
        **{name: getattr(calendar, name)[session] for name in _HOURS},
    )
    return cut.with_columns(
        first=pl.max_horizontal("first", pl.when(intraday).then("starts")),
        last=pl.min_horizontal("last", pl.when(intraday).then("ends")),
    )


def _session(time: Integers, is_daily: np.ndarray, calendar: Sessions) -> Integers:
    """A daily row's time only names its date. On a closed day, it goes with the nearest trading day."""
    same_date = np.searchsorted(calendar.date, time // DAY)
    exact = is_daily & (calendar.date[same_date] == time // DAY)
    return np.where(exact, same_date, calendar.index_of(time + is_daily * (DAY // 2)))


def into_units(pieces: pl.DataFrame) -> list[pl.DataFrame]:
    """Days that lie together on disk stay together. No day is split, however large."""
    days = (
        pieces.sort("chunk", "offset")
        .group_by("symbol", "date")
        .agg(pl.col("rows").sum(), pl.col("chunk", "offset").first())
        .sort("chunk", "offset", "date")
    )
    load = pl.col("rows").clip(lower_bound=ROWS_PER_UNIT // DAYS_PER_UNIT)
    days = days.select("symbol", "date", unit=(load.cum_sum() - load) // ROWS_PER_UNIT)
    return pieces.join(days, on=["symbol", "date"]).partition_by("unit", include_key=False)
