"""Days whose ticks a repair could not recover keep their measures, until they must be measured again."""

import datetime as dt
import shlex

import polars as pl

from ...warehouse.snapshot import Snapshot
from ...warehouse.tables import DAILY_FILES, LOST_TICKS
from ...wording import counted, listed

_DAY = ["delivery", "symbol", "date"]


def days_with_lost_ticks(snapshot: Snapshot) -> pl.DataFrame:
    """The measured days that may rest on lost ticks, each with the `rows` that its file gave it.

    Ticks are filed by their date in UTC, so the days on each side are among them, and are not `certain`.
    """
    if not snapshot.parts(LOST_TICKS):
        return pl.DataFrame()
    lost = snapshot.scan(LOST_TICKS).select(_DAY)
    near = pl.concat(
        lost.with_columns(pl.col("date") + dt.timedelta(days), certain=days == 0) for days in (-1, 0, 1)
    )
    days = snapshot.scan(DAILY_FILES).group_by(*_DAY, "path").agg(pl.col("rows").sum())
    return days.join(near.group_by(_DAY).agg(pl.col("certain").any()), on=_DAY).collect()


def measured_without(before: pl.DataFrame, snapshot: Snapshot) -> list[str]:
    """A warning for each file whose lost ticks were behind days `before`, and are no longer."""
    if before.is_empty() or not snapshot.parts(LOST_TICKS):
        return []
    lost, after = snapshot.read(LOST_TICKS), days_with_lost_ticks(snapshot)
    changed = before.join(after, on=[*_DAY, "rows"], how="anti").join(lost, on=_DAY[:2], how="semi")
    replaced = changed.filter("certain").join(lost, on=_DAY, how="anti")  # by a correction
    changed = changed.join(replaced, on=_DAY, how="anti").sort("path", "date")
    return [
        f"{counted(rows.height, 'day')} of {listed(rows['symbol'].unique().sort())} from {rows['date'][0]} "
        f"to {rows['date'][-1]} had to be measured again, without the lost ticks of {path}. "
        f"Deliver that file again, or run: volhouse forget {shlex.quote(path)}"
        for (path,), rows in changed.group_by("path", maintain_order=True)
    ]
