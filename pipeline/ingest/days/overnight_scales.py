"""The ratio of whole-day to open-to-close variance: over all days so far, and over recent ones."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ....models.kernel import exact_kernel
from ...day_arrays import Floats
from ...measures.library.from_past import running_sum

SCALE_DAYS = 20
_DECAY = 1 - 1 / 250
_LARGEST_DAY = 16  # in usual days' variances, so a move of four standard deviations still counts in full
_SUMS = ("scale_days", "sum_intraday", "sum_overnight")
_RECENT_SUMS = ("recent_days", "recent_intraday", "recent_overnight")


def with_scales(days: pl.DataFrame) -> pl.DataFrame:
    """Add `overnight_scale`, `rolling_scale`, and the sums behind them, which carry on from an `anchor`.

    A day with no open brings its given variance, and the rest of its squared return, in their place.
    """
    ok = pl.col("status") == "ok"
    inside = pl.coalesce(pl.col("ret_intraday") ** 2, "given_rv")
    night = pl.coalesce(pl.col("ret_overnight") ** 2, pl.col("ret") ** 2 - pl.col("given_rv"))
    counts = ok & ok.shift(1, fill_value=False) & pl.col("ret").is_not_null() & inside.is_not_null()

    def terms(names: tuple[str, ...]) -> dict[str, Floats]:
        rows = days.select(
            pl.when("anchor").then(name).when(counts).then(term).otherwise(0.0).alias(name)
            for name, term in zip(names, (pl.lit(1.0), inside, night), strict=True)
        )
        return {name: rows[name].to_numpy(writable=True) for name in names}

    first, recent = days["first"].to_numpy(), terms(_RECENT_SUMS)
    sums = {name: running_sum(values, first) for name, values in terms(_SUMS).items()}
    weight, intraday, overnight = recent.values()
    _add_up_recent(weight, intraday, overnight, first)
    return days.with_columns(**sums, **recent).with_columns(
        overnight_scale=_scale("sum_intraday", "sum_overnight"),
        rolling_scale=_scale("recent_intraday", "recent_overnight"),
    )


def _scale(intraday: str, overnight: str) -> pl.Expr:
    known = (pl.col("scale_days") >= SCALE_DAYS) & (pl.col(intraday) > 0)
    return pl.when(known).then((pl.col(intraday) + pl.col(overnight)) / pl.col(intraday))


@exact_kernel
def _add_up_recent(days: Floats, intraday: Floats, overnight: Floats, restarts: NDArray[np.bool_]) -> None:
    """Turn each day's terms into fading sums, in place. A day that does not count has 0 in `days`.

    Both terms of a wild day shrink alike, so that a crash neither raises nor lowers the ratio by much.
    """
    for row in range(1, len(days)):
        if restarts[row]:
            continue
        total = intraday[row - 1] + overnight[row - 1]
        limit = _LARGEST_DAY * (total / days[row - 1] if total > 0 else 1.0)
        size = intraday[row] + max(overnight[row], 0.0)
        weight, decay = limit / max(size, limit), _DECAY if days[row] else 1.0
        days[row] += decay * days[row - 1]
        intraday[row] = weight * intraday[row] + decay * intraday[row - 1]
        overnight[row] = weight * overnight[row] + decay * overnight[row - 1]
