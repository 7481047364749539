"""What links one day to the next: overnight returns, status, and the overnight scales."""

import numpy as np
import polars as pl

from ...calendar import LONGEST_HOLIDAY, Sessions
from ...settings.schema import Settings
from ...units import HOUR
from ...warehouse.tables import DAILY, REALIZED_VARIANCE, TIME
from .declared import with_actions
from .link_doubts import with_doubts
from .overnight_scales import with_scales
from .splits import NOTABLE_GAP


def link_days(
    days: pl.DataFrame, calendar: Sessions, actions: pl.DataFrame, settings: Settings, table: str, now: int
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Complete rows of `daily`, and the doubts that come from comparing them.

    The days also get `next_close`, `clean_night`, and `recheck_at` on those that are open.

    `days` holds each symbol's days up to its newest. Its first may be an `anchor`: a stored day that stays
    as it is, and whose running sums carry on. So the result is the same to the bit wherever it starts.
    """
    days = _in_calendar(days.sort("symbol", "date"), calendar, settings.instruments[table].calendar is None)
    max_jump = settings.clean_of(table).max_jump
    days, doubts = with_doubts(_with_ratios(with_actions(days, actions)), max_jump)
    days = _with_returns(days, max_jump)
    late = pl.when("has_close").then(0).otherwise(round(settings.measures.late_hours * HOUR))
    over_at = pl.col("closes_at") + late
    is_open = pl.col("newest") & (over_at >= now)
    days = days.with_columns(
        status=pl.when(is_open)
        .then(pl.lit("open"))
        .when("anchor")
        .then("status")
        .when(pl.col("whole") & ~pl.col("thin"))
        .then(pl.lit("ok"))
        .otherwise(pl.lit("thin")),
        recheck_at=pl.when(is_open).then((over_at // 1000).cast(TIME)),
    )
    ok = pl.col("status") == "ok"
    days = days.with_columns(clean_night=ok & ok.shift(1) & pl.col("ret_overnight").is_not_null())
    days = with_scales(days).filter(~pl.col("anchor"))
    return DAILY.conform(days).hstack(days.select("recheck_at", "next_close", "clean_night")), doubts


def _in_calendar(days: pl.DataFrame, calendar: Sessions, holidays_unknown: bool) -> pl.DataFrame:
    date = days["date"].to_physical().to_numpy()
    session, following = (np.searchsorted(calendar.date, date, side) for side in ("left", "right"))
    days = days.with_columns(
        session=session,
        following=following,
        expected=pl.Series(calendar.date[following]).cast(pl.Date),
        closes_at=calendar.close[session],
        next_close=pl.Series(calendar.close[following] // 1000).cast(TIME),
        beyond_calendar=calendar.assumed[session],
        first=pl.col("symbol").ne_missing(pl.col("symbol").shift(1)),
        newest=pl.col("symbol").ne_missing(pl.col("symbol").shift(-1)),
    )
    gap = pl.when("first").then(0).otherwise(pl.col("session") - pl.col("following").shift(1))
    holiday = (pl.col("beyond_calendar") | holidays_unknown) & gap.is_between(1, LONGEST_HOLIDAY)
    # The days of a suspension were delivered, and dropped as fillers.
    holiday |= (gap > 0) & (pl.col("idle_close") == pl.col("close").shift(1)).fill_null(False)
    return days.with_columns(
        missing_before=pl.when(holiday).then(0).otherwise(gap),
        next_date=pl.when(holiday.shift(-1)).then(pl.col("date").shift(-1)).otherwise("expected"),
    )


def _with_ratios(days: pl.DataFrame) -> pl.DataFrame:
    """The ratios of prices over the `night` and the `day`. None spans missing days or two contracts."""
    days = days.with_columns(opens_in=pl.coalesce("rolled_from", "contract"))
    contract = pl.col("opens_in")
    earlier = days.with_row_index().select("index", contract, pl.col("contracts", "closes").shift(1))
    earlier = earlier.drop_nulls().explode("contracts", "closes").filter(contract == pl.col("contracts"))
    own_close = pl.repeat(None, days.height, dtype=pl.Float64, eager=True).scatter(
        earlier["index"], earlier["closes"]
    )
    same = contract.eq_missing(pl.col("contract").shift(1))
    last_close = pl.when(same).then(pl.col("close").shift(1)).otherwise(own_close)
    last_close = (
        pl.when(pl.col("rolled_from").is_null()).then(last_close).otherwise(last_close * pl.col("roll_ratio"))
    )
    last_close = pl.when(~pl.col("first") & (pl.col("missing_before") == 0)).then(last_close)
    start = (pl.coalesce("open", "close") + pl.col("dividend")) * pl.col("split")
    return days.with_columns(night=start / last_close, day=pl.col("close") / pl.col("open"))


def _with_returns(days: pl.DataFrame, max_jump: float) -> pl.DataFrame:
    """No return spans a scale break, or rests on a price that is in doubt."""

    def beyond(ratio: str, limit: float) -> pl.Expr:
        return pl.max_horizontal(ratio, 1 / pl.col(ratio)) >= limit

    broken = beyond("night", max_jump) & ~pl.col("accepted")
    night = pl.when(~broken & ~pl.col("night_held")).then(100 * pl.col("night").log())
    sound = (pl.col("jump").is_null() | ~beyond("day", max_jump)) & ~pl.col("day_held")
    day = pl.when(sound).then(100 * pl.col("day").log())
    notable = beyond("night", min(NOTABLE_GAP, max_jump)) & ~pl.col("accepted") & ~pl.col("night_held")
    has_open = pl.col("open").is_not_null()
    return days.with_columns(
        ret=pl.when(has_open).then(night + day).otherwise(night),
        ret_overnight=pl.when(has_open).then(night),
        ret_intraday=day,
        gap=pl.when(notable).then(1 / pl.col("night")),
        broken_gap=broken,
    )


def link_variances(variances: pl.DataFrame, days: pl.DataFrame) -> pl.DataFrame:
    """Complete rows of `realized_variance`, for the linked `days`."""
    first, night = pl.col("first_return"), pl.col("ret_overnight")
    days = days.select("symbol", "date", night, "overnight_scale", "rolling_scale")
    rows = variances.join(days, on=["symbol", "date"])
    return REALIZED_VARIANCE.conform(
        rows.with_columns(
            rv_overnight=(pl.col("rv") - first**2).clip(lower_bound=0) + (first + night) ** 2,
            rv_scaled=pl.col("rv") * pl.col("overnight_scale"),
            rv_rolling=pl.col("rv") * pl.col("rolling_scale"),
        )
    )
