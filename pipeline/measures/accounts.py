"""Account for every row: which file it came from, and whether it was used."""

import numpy as np
import polars as pl

from ..cleaning.reasons import OUTSIDE, REASONS, USED, Codes
from ..days import Integers

_EXAMPLES = 3


def usage(pieces: pl.DataFrame, piece_of: Integers, codes: Codes, chosen: pl.Series) -> pl.DataFrame:
    """Rows of `daily_files`. `chosen` holds the series that were measured."""
    total = np.bincount(piece_of, minlength=pieces.height)
    return (
        pieces.with_columns(
            rows=total,
            rows_used=total - np.bincount(piece_of[codes != USED], minlength=pieces.height),
            rows_outside_hours=np.bincount(piece_of[codes == OUTSIDE], minlength=pieces.height),
        )
        .with_columns(pl.col("rows_used") * pl.col("series").is_in(chosen.implode()))
        .filter(pl.col("rows") > 0)
        .group_by("symbol", "date", "delivery", "feed", "path", "content_hash")
        .agg(pl.col("rows", "rows_used", "rows_outside_hours").sum())
    )


def rejections(pieces: pl.DataFrame, piece_of: Integers, codes: Codes, ticks: pl.DataFrame) -> pl.DataFrame:
    """Rows of `rejected_ticks`."""
    rows = np.flatnonzero(codes > OUTSIDE)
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
        if name != "time"
    ]
    examples = ticks[counted["row"]].select(pl.concat_str(time, *values, separator=" ")).to_series()
    return (
        counted.with_columns(examples=examples)
        .group_by("group", "code", "count")
        .agg("examples")
        .join(groups.unique("group"), on="group")
        .select(*keys, "count", "examples", reason=pl.lit(pl.Series(REASONS)).gather("code"))
    )
