"""Splits and dividends: the user's file, and the stored copy that the returns were made with."""

from pathlib import Path

import polars as pl

from ...settings.schema import Settings
from ...warehouse.snapshot import Snapshot
from ...warehouse.tables import CORPORATE_ACTIONS


def declared_actions(root: Path, settings: Settings) -> pl.DataFrame:
    if settings.measures.corporate_actions is None:
        return CORPORATE_ACTIONS.empty()
    from ...feeds.actions import read_actions

    return CORPORATE_ACTIONS.conform(
        read_actions(root / Path(settings.measures.corporate_actions).expanduser())
    )


def changed_actions(snapshot: Snapshot, declared: pl.DataFrame) -> pl.DataFrame:
    """The rows that were added, changed or removed."""
    return pl.concat([snapshot.read(CORPORATE_ACTIONS), declared]).unique(keep="none")


def with_actions(days: pl.DataFrame, actions: pl.DataFrame) -> pl.DataFrame:
    """Add `split` and `dividend`. An action whose date has no row applies on the next that has."""
    traded = days.select("symbol", "date", day="date").sort("date")
    applied = (
        actions.sort("date")
        .join_asof(traded, on="date", by="symbol", strategy="forward", check_sortedness=False)
        .group_by("symbol", date="day")
        .agg(pl.col("split").product(), pl.col("dividend").sum())
    )
    days = days.join(applied, on=["symbol", "date"], how="left", maintain_order="left")
    return days.with_columns(pl.col("split").fill_null(1.0), pl.col("dividend").fill_null(0.0))
