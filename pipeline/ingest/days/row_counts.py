"""Account for every row: which file it came from, and whether it was used."""

import numpy as np
import polars as pl

from ...cleaning.reasons import CLOSED, OUTSIDE, REASONS, USED, Codes
from ...day_arrays import Integers
from ...units import DAY
from .sources import Source
from .zone_shifts import shift_hint

_EXAMPLES = 3


def usage(source: Source, codes: Codes, chosen: pl.Series, shifts: Integers) -> pl.DataFrame:
    """Rows of `daily_files`. `chosen` holds the series that were measured, `shifts` each one's in minutes."""
    pieces, piece_of = source.pieces, source.piece_of

    def count(rows: np.ndarray) -> Integers:
        return np.bincount(piece_of[rows], minlength=pieces.height)

    total, closed = np.bincount(piece_of, minlength=pieces.height), count(codes == CLOSED)
    shifted = pieces.select("zone", "date", shift=shifts[pieces["series"].to_numpy()]).iter_rows()
    hints = [shift_hint(shift, zone, date) if shift else None for zone, date, shift in shifted]
    return (
        pieces.with_columns(
            rows=total,
            rows_used=total - count(codes != USED),
            rows_outside_hours=count(codes == OUTSIDE) + closed,
            rows_on_closed_days=closed,
            closed_day=_first_closed_days(source, codes) if closed.any() else pl.lit(None, pl.Date),
            shift_hint=pl.Series(hints, dtype=pl.String),
        )
        .with_columns(pl.col("rows_used") * pl.col("series").is_in(chosen.implode()))
        .filter(pl.col("rows") > 0)
        .group_by("symbol", "date", "delivery", "feed", "path", "content_hash")
        .agg(
            pl.col("rows", "rows_used", "rows_outside_hours", "rows_on_closed_days").sum(),
            pl.col("closed_day").min(),
            pl.col("shift_hint").sort_by("rows").last(),
        )
    )


def _first_closed_days(source: Source, codes: Codes) -> pl.Series:
    """By piece, the first weekend day or holiday that it has rows of."""
    rows = np.flatnonzero(codes == CLOSED)
    piece, never = source.piece_of[rows], np.iinfo(np.int32).max
    date = source.pieces["date"].to_physical().to_numpy().astype(np.int64)[piece]
    start = (
        date * DAY if source.kind == "daily" else source.days.open[source.pieces["series"].to_numpy()[piece]]
    )
    first = np.full(source.pieces.height, never)
    np.minimum.at(first, piece, date + (source.ticks["time"].to_numpy()[rows] - start) // DAY)
    return pl.Series(first).replace(never, None).cast(pl.Int32).cast(pl.Date)


def rejections(pieces: pl.DataFrame, piece_of: Integers, codes: Codes, ticks: pl.DataFrame) -> pl.DataFrame:
    """Rows of `rejected_ticks`."""
    rows = np.flatnonzero(codes > CLOSED)
    keys = ["symbol", "date", "delivery", "path"]
    groups = pieces.select(*keys).with_columns(group=pl.struct(keys).rank("dense"))
    counted = (
        pl.DataFrame({"row": rows, "code": codes[rows], "group": groups["group"].to_numpy()[piece_of[rows]]})
        .group_by("group", "code")
        .agg(pl.col("row").head(_EXAMPLES), count=pl.len())
        .explode("row")
    )
    time = pl.col("time").cast(pl.Datetime("ns")).dt.to_string("%Y-%m-%d %H:%M:%S%.f")
    values = [
        pl.format(name + "={}", pl.col(name).cast(pl.String).fill_null(""))
        for name in ticks.columns
        if name not in ("time", "flags", "high", "low") and ticks[name].count()
    ]
    examples = ticks[counted["row"]].select(pl.concat_str(time, *values, separator=" ")).to_series()
    return (
        counted.with_columns(examples=examples)
        .group_by("group", "code", "count")
        .agg("examples")
        .join(groups.unique("group"), on="group")
        .select(*keys, "count", "examples", reason=pl.lit(pl.Series(REASONS)).gather("code"))
    )
