"""What a model's backtests come to, in plain words."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import polars as pl

from ..wording import counted, listed, percent, rate

#: At most this often, a sound model is said not to hold, however many tests it is given.
FALSE_ALARMS = 0.05
#: With fewer expected breaches, a pass says little, and only the exact test of their number is trusted.
FEWEST_EXPECTED = 10
_RED_LIGHT = 1e-4  # the most that the chance of Basel's red zone can be

Fault = Literal["narrow", "wide", "lately", "predictable", "shortfall"]
Row = dict[str, Any]

_FAULTS: dict[Fault, str] = {
    "narrow": "Its VaR is too narrow",
    "wide": "Its VaR is too wide",
    "lately": "Its VaR has lately been too narrow, with a red light for the last 250 days",
    "predictable": "Its breaches come in clusters or can be foreseen",
    "shortfall": "Its losses beyond the VaR are deeper than its shortfall",
}


@dataclass(frozen=True)
class Verdict:
    """`holds` is None where nothing was rejected, but too few days were tested. `reasons` are sentences."""

    model: str
    horizon: int
    holds: bool | None
    reasons: list[str]

    @property
    def subject(self) -> str:
        return self.model if self.horizon == 1 else f"{self.model} over {self.horizon} days"

    @property
    def text(self) -> str:
        outcome = {True: "holds", False: "does not hold", None: "cannot be judged yet"}[self.holds]
        return " ".join([f"{self.subject} {outcome}.", *self.reasons])


def verdicts(tested: pl.DataFrame) -> list[Verdict]:
    """One for each model and horizon among one symbol's backtests, those that hold first.

    Without a column `horizon`, the rows are of one day.
    """
    tested = tested if "horizon" in tested.columns else tested.with_columns(horizon=1)
    tested = tested.filter(pl.col("days") > 0).sort("side", "level", descending=[False, True])
    found = [_verdict(rows.to_dicts()) for rows in tested.partition_by("horizon", "model")]
    return sorted(found, key=lambda each: (each.horizon, (True, None, False).index(each.holds), each.model))


def best_forecaster(comparison: pl.DataFrame) -> str | None:
    """A sentence on one symbol's rows of `model_comparison`, if they rank several models."""
    ranked = comparison.drop_nulls("rank").sort("rank", "model")
    if ranked.height < 2:
        return None
    lead = f"{ranked['model'][0]} forecast variance best over {counted(ranked['days'][0], 'day')}"
    if ranked["in_mcs"].has_nulls():
        return f"{lead}, which are too few to rule out chance."
    if rivals := ranked[1:].filter("in_mcs")["model"].to_list():
        return f"{lead}, but its lead over {listed(rivals)} may be chance."
    return f"{lead}, by more than chance."


def _verdict(rows: list[Row]) -> Verdict:
    model, horizon = rows[0]["model"], rows[0]["horizon"]
    unit, faults = "day" if horizon == 1 else "period", _faults(rows)
    reasons = [_finding(fault, faults[fault], unit) for fault in _FAULTS if fault in faults]
    unjudged = sorted({row["level"] for row in rows if not _has_enough(row)}, reverse=True)
    holds = False if faults else True if any(map(_has_enough, rows)) else None
    if holds is None:
        needed = math.ceil(FEWEST_EXPECTED / unjudged[0])
        count = counted(max(row["days"] for row in rows), unit)
        reasons.append(f"It has {count}, and its {percent(unjudged[0])} VaR needs {needed:,}.")
    elif holds and unjudged:
        reasons.append(f"The {unit}s are too few to confirm that at {percent(unjudged[0])} or below.")
    if untested := max(row.get("untested", 0) for row in rows):
        reasons.append(f"Left out, for a day without a return: {counted(untested, unit)}.")
    return Verdict(model, horizon, holds, reasons)


def _has_enough(row: Row) -> bool:
    return row["days"] * row["level"] >= FEWEST_EXPECTED * (1 - 1e-12)


def _faults(rows: list[Row]) -> dict[Fault, list[Row]]:
    """The tails that show each fault, the clearest first, by Holm's (1979) steps over all of their tests."""
    tests: list[tuple[float, Fault, Row]] = [
        (p, fault, row) for row in rows for fault, p in _tests(row) if p is not None
    ]
    tests.sort(key=lambda test: test[0])
    faults: dict[Fault, list[Row]] = {}
    for passed, (p, fault, row) in enumerate(tests):
        if p * (len(tests) - passed) > FALSE_ALARMS:
            break
        if row not in faults.setdefault(fault, []):
            faults[fault].append(row)
    if "narrow" in faults:
        faults.pop("lately", None)
    # The dynamic quantile test also rejects a wrong rate, which is no second fault.
    miscounted = [*faults.get("narrow", ()), *faults.get("wide", ())]
    faults["predictable"] = [
        row
        for row in faults.get("predictable", ())
        if row not in miscounted or (row["independence_p"] or 0) * len(tests) <= FALSE_ALARMS
    ]
    return {fault: tails for fault, tails in faults.items() if tails}


def _tests(row: Row) -> list[tuple[Fault, float | None]]:
    tests: list[tuple[Fault, float | None]] = [
        ("narrow" if row["rate"] > row["level"] else "wide", row["binomial_p"])
    ]
    if row["traffic_light"]:
        tests.append(("lately", _RED_LIGHT if row["traffic_light"] == "red" else 1.0))
    if _has_enough(row):
        tests.append(("predictable", row["independence_p"]))
        tests.append(("predictable", row["dq_p"]))
        tests.append(("shortfall", row["es_residual_p"]))
    return tests


def _finding(fault: Fault, tails: list[Row], unit: str) -> str:
    row = tails[0]
    where = f"{row['side']} {percent(row['level'])}"
    if fault in ("narrow", "wide"):
        where += f" was breached in {rate(row['rate'])} of {counted(row['days'], unit)}"
    more = f"; also {counted(len(tails) - 1, 'other tail')}" if len(tails) > 1 else ""
    return f"{_FAULTS[fault]} ({where}{more})."
