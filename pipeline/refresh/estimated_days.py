"""What a model is fed for a day that has a return, but whose variance was not measured in full."""

import operator
from collections.abc import Sequence
from functools import reduce

import polars as pl

#: An estimate rests on this many days before its own, and on the last measured day.
RECENT_DAYS = 5

_RETURN_WEIGHT = 0.2  # of the squared return against recent variance, in the part of a day that was not seen
# Rounding can give an unchanged price a variance near 1e-25 percent², whose logarithm would wreck a fit.
# One step in a price's eighth digit gives 1e-12.
_ROUNDING = 1e-18
_LOCKED_RATIO = 100
_NEXT_TO_NONE = 0.1  # of the usual variance. After an earnings gap, however large, a stock trades on.


def is_locked(square: pl.Expr, seen: pl.Expr, usual: pl.Expr) -> pl.Expr:
    """A day locked at a limit has a large squared return, and next to no variance."""
    is_still = (square > _LOCKED_RATIO * seen) & (seen < _NEXT_TO_NONE * usual)
    return ((square > usual) & is_still).fill_null(False)


def with_estimates(days: pl.DataFrame, measures: Sequence[str]) -> pl.DataFrame:
    """Add `realized`, on the days that were measured, and `known_rv`, which is estimated on later others.

    `days`, in order of symbol and date, has `ok` and `known_ret`; the variance that was `seen`, and the
    `share` of the day that this covers; and the `mean_square` of the returns so far. `measures` are
    regressors, which keep their last value over a few days that are not ok.
    """
    ok, seen, share, square = pl.col("ok"), pl.col("seen"), pl.col("share"), pl.col("known_ret") ** 2
    days = days.with_columns(
        moved=(seen > _ROUNDING).fill_null(False),
        locked=is_locked(square, seen / share, pl.col("mean_square")),
        still=((seen <= _ROUNDING) & (square <= _ROUNDING)).fill_null(False),
    ).with_columns(realized=pl.when(ok, "moved", ~pl.col("locked")).then(seen))

    # An instrument that seldom trades has empty slots on its complete days too.
    whole = pl.when(ok, pl.col("moved") | pl.col("locked")).then(share).forward_fill().over("symbol")
    covered = pl.when("moved").then(share).otherwise(0.0)
    days = days.with_columns(unseen=(1 - covered / whole).clip(lower_bound=0))

    def completed(rest: pl.Expr) -> pl.Expr:
        estimate = pl.when("locked").then(square).otherwise(seen.fill_null(0) + pl.col("unseen") * rest)
        return pl.coalesce("realized", pl.when(pl.col("unseen").is_not_null()).then(estimate))

    days = days.with_columns(rough=completed(square))
    recent = _recent_mean(pl.col("rough")).fill_null(square)
    known = completed(_RETURN_WEIGHT * square + (1 - _RETURN_WEIGHT) * recent)
    return days.with_columns(
        *(
            pl.when(ok).then(name).otherwise(pl.col(name).forward_fill(RECENT_DAYS).over("symbol"))
            for name in measures
        ),
        known_rv=pl.when(known > _ROUNDING, ~pl.col("still")).then(known),
    )


def _recent_mean(values: pl.Expr) -> pl.Expr:
    """Of the known values on the days before. Unlike a rolling sum, its bits do not depend on older rows."""
    symbol = pl.col("symbol")
    earlier = [
        pl.when(symbol.shift(lag) == symbol).then(values.shift(lag)) for lag in range(1, RECENT_DAYS + 1)
    ]
    count = pl.sum_horizontal(each.is_not_null() for each in earlier)
    return pl.when(count > 0).then(reduce(operator.add, (each.fill_null(0) for each in earlier)) / count)
