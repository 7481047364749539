"""Cleans every source of a unit's prices, and chooses for each day the first that has a price."""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from ...batch import Kind
from ...cleaning.conflicts import Conflict
from ...cleaning.reasons import Codes
from ...cleaning.rules import Known, clean
from ...day_arrays import Prices
from .candidates import intraday_candidates
from .contracts import choose
from .daily_rows import daily_candidates
from .doubts import Doubt, doubted
from .intraday_doubts import Cleaned
from .overrides import accepted, dropped, matching, with_closes
from .sources import Source, load_source
from .work_units import Unit

PREFERENCE: tuple[Kind, ...] = ("trades", "quotes", "bars", "daily")
_DAY = ["symbol", "date"]


@dataclass(frozen=True)
class Verdict:
    """What became of one kind of rows."""

    source: Source
    codes: Codes
    prices: Prices | None  # None for daily rows
    candidates: pl.DataFrame  # the days that they could give
    chosen: pl.DataFrame  # those that they do give
    used: pl.Series  # the series behind these
    doubts: pl.DataFrame


def verdicts(unit: Unit) -> Iterator[Verdict]:
    taken: list[pl.DataFrame] = []
    for kind in PREFERENCE:
        if (source := load_source(unit, kind)) is None:
            continue
        allowed = unit.instrument.prices in (None, kind)

        def wanted(days: pl.DataFrame, allowed: bool = allowed) -> pl.DataFrame:
            for other in taken:
                days = days.join(other, on=_DAY, how="anti", maintain_order="left")
            return days if allowed else days.clear()

        if kind == "daily":
            prices, (candidates, codes, doubts) = None, daily_candidates(source, unit)
            chosen = _with_acceptance(wanted(candidates), unit)
            used = chosen["all_series"].explode().drop_nulls()
        else:
            prices, codes, conflicts, candidates, outdone = _cleaned(source, unit)
            standing = wanted(_without(candidates, outdone))
            chosen = choose(_with_acceptance(standing, unit), unit.instrument.roll)
            used = chosen["series"]
            cleaned = Cleaned(unit, source, prices, codes, used.to_numpy())
            chosen, doubts = _examined(cleaned, chosen, conflicts)
            doubts += cleaned.other_lengths(wanted(outdone))
        chosen, found = doubted(chosen, doubts, unit.overrides)
        yield Verdict(source, codes, prices, candidates, chosen, used, wanted(found))
        taken.append(chosen.select(_DAY))


def _cleaned(source: Source, unit: Unit) -> tuple[Prices, Codes, list[Conflict], pl.DataFrame, pl.DataFrame]:
    """The prices, each row's code, the conflicts, the candidates, and those of them that are outdone."""
    known = Known(
        source.by_row("arrival"),
        dropped(source, unit),
        accepted(source.series, unit.overrides),
        unit.instrument.auction_minutes,
    )
    own, codes, conflicts = clean(source.kind, source.ticks, source.days, unit.clean, known)
    candidates = intraday_candidates(source, own, own, codes, unit)
    outdone = _outdone(candidates)
    # A close belongs to the contract and the bars that the day is measured on, and not to the others.
    if (unit.overrides["action"] == "close").any():
        chosen = choose(_without(candidates, outdone), unit.instrument.roll)
        closes = matching(source.series, unit.overrides, "close")
        prices = with_closes(
            own, source.days, closes.filter(pl.col("index").is_in(chosen["series"].implode()))
        )
        return prices, codes, conflicts, intraday_candidates(source, own, prices, codes, unit), outdone
    return own, codes, conflicts, candidates, outdone


def _without(candidates: pl.DataFrame, outdone: pl.DataFrame) -> pl.DataFrame:
    return candidates.filter(~pl.col("series").is_in(outdone["series"].implode()))


def _outdone(candidates: pl.DataFrame) -> pl.DataFrame:
    """The whole days of bars that a later delivery's bars of another length contradict, beside those."""
    whole = candidates.filter("whole").select(*_DAY, "contract", "series", "arrival", "open", "close")
    if candidates["bar"].n_unique() < 2:
        whole = whole.clear()
    pairs = whole.join(whole, on=[*_DAY, "contract"], suffix="_later", nulls_equal=True)
    apart = (pl.col("close") / pl.col("close_later") - 1).abs() > 0.01
    return pairs.filter(pl.col("arrival") < pl.col("arrival_later"), apart)


def _with_acceptance(days: pl.DataFrame, unit: Unit) -> pl.DataFrame:
    """A scale break makes a day thin, unless an override accepts it."""
    days = days.with_columns(accepted=accepted(days, unit.overrides))
    days = days.with_columns(jump=pl.when(~pl.col("accepted")).then("jump"))
    return days.with_columns(whole=pl.col("whole") & pl.col("jump").is_null())


def _examined(
    cleaned: Cleaned, chosen: pl.DataFrame, conflicts: list[Conflict]
) -> tuple[pl.DataFrame, list[Doubt]]:
    """The days with their lone steps and the factors by which they were `rescaled`, and their doubts."""
    doubts, steps = cleaned.steps(chosen["largest_jump"].to_numpy())
    doubts += [*cleaned.conflicts(conflicts), *cleaned.steps_back()]
    if cleaned.source.kind == "bars":
        doubts += [*cleaned.end_stamps(), *cleaned.closes_outside()]
    newest = {each.day: each.ratio for each in sorted(conflicts, key=lambda each: each.earlier)}
    rescaled = pl.Series([newest.get(day) for day in cleaned.index.tolist()], dtype=pl.Float64).fill_nan(None)
    if steps.height:
        chosen = chosen.join(steps, on="series", how="left", maintain_order="left")
    return chosen.with_columns(rescaled=rescaled).drop("largest_jump"), doubts
