"""What a doubt is, and what it does to its day."""

import csv
import datetime as dt
import io
from collections.abc import Iterable
from typing import Literal, NamedTuple

import polars as pl

from ...warehouse.tables import DATE, DOUBTS, TEXT

_DAY = ["symbol", "date"]
ACCEPT = "If the day is right, accept it in the overrides file."


class Doubt(NamedTuple):
    symbol: str
    date: dt.date
    issue: str
    path: str | None
    found: str
    detail: str
    #: A thin day's variance reaches no model. A held day is thin, and no return starts or ends at its prices.
    effect: Literal["none", "thin", "held"] = "none"


def doubt_rows(doubts: Iterable[Doubt], *, linked: bool) -> pl.DataFrame:
    schema = dict.fromkeys(Doubt._fields, TEXT) | {"date": DATE}
    rows = pl.DataFrame(list(doubts), schema, orient="row").unique(DOUBTS.order, maintain_order=True)
    return rows.with_columns(linked=pl.lit(linked))


def doubted(
    days: pl.DataFrame, doubts: list[Doubt], overrides: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The days with `whole`, `held` and `sound_coverage`, and the doubts that no override accepts."""
    rows = doubt_rows(doubts, linked=False)
    coverage = pl.col("coverage") if "coverage" in days.columns else pl.lit(1.0)  # a daily row covers its day
    days = days.with_columns(sound_coverage=pl.when(pl.col("jump").is_null()).then(coverage).otherwise(0.0))
    if rows.is_empty():
        return days.with_columns(held=False), rows
    rows = rows.join(overrides.filter(action="accept"), on=_DAY, how="anti")
    effect = pl.col("effect")
    effects = rows.group_by(_DAY).agg(thin=(effect != "none").any(), held=(effect == "held").any())
    days = days.join(effects, on=_DAY, how="left", maintain_order="left")
    days = days.with_columns(
        pl.col("held").fill_null(False),
        whole=pl.col("whole") & pl.col("thin").ne_missing(True),
        sound_coverage=pl.when("thin").then(0.0).otherwise("sound_coverage"),
    )
    return days.drop("thin"), rows


def line(*cells: object) -> str:
    """A line to paste into a CSV file."""
    text = io.StringIO()
    csv.writer(text, lineterminator="").writerow(cells)
    return text.getvalue()


def conflict_detail(earlier: str, later: str, *, mixed: bool) -> str:
    effect = (
        "They seem to be different series or scales, so the day is thin and its returns are null."
        if mixed
        else "The later delivery counts."
    )
    return f"{effect} Withdraw the wrong one of {earlier} and {later} with: volhouse forget PATH"


def displaced(symbol: str, date: dt.date, path: str | None, found: str, ends: tuple[str, str]) -> Doubt:
    drop = line(symbol, date, "drop", *ends, "", "displaced prices")
    detail = f"The day is thin. {ACCEPT} Otherwise add there: {drop}"
    return Doubt(symbol, date, "displaced prices", path, found, detail, "thin")
