"""The stored stylized facts of ln RV (Giot and Laurent 2001, figures 2 to 4)."""

from typing import NamedTuple

import polars as pl

from ...models.diagnostics.stylized_facts import FEWEST_DAYS
from .. import wording
from .charts import (
    BLUE,
    INK,
    MARGIN,
    Drawing,
    NothingToDrawError,
    Spec,
    against_reference,
    field,
    source,
    zooming,
)
from .instrument_data import Instrument
from .table_rows import Row, is_rejected


class _Panel(NamedTuple):
    title: str
    x: str
    y: str
    value: str
    reference: str


_PANELS = {
    "density": _Panel("Density of ln RV", "ln RV, with RV in %²", "Density", "Observed", "Normal"),
    "autocorrelation": _Panel(
        "Memory of ln RV", "Lag (trading days)", "Autocorrelation", "Observed", "95% bound, no memory"
    ),
    "leverage": _Panel(
        "Leverage curve", "Return on the day before (%)", "Mean ln RV", "Kernel regression", "Least squares"
    ),
}


def draw_facts(instrument: Instrument, model: str | None) -> Drawing:
    if instrument.facts.is_empty() or instrument.stale_from is not None:
        raise NothingToDrawError("The stylized facts are not up to date. Run: volhouse refresh")
    facts = instrument.facts.row(0, named=True)
    curves = {name: rows for name in _PANELS if len(rows := instrument.curves.filter(curve=name))}
    if not curves:
        raise NothingToDrawError(
            f"The stylized facts need {FEWEST_DAYS} complete days with a realized variance that varies; "
            f"{wording.counted(facts['days'], 'day')} can be counted so far."
        )
    number = wording.number
    subtitles = {
        "density": f"Skewness {number(facts['skewness'])}, kurtosis {number(facts['kurtosis'])}",
        "autocorrelation": f"GPH d {number(facts['gph_d'])} (s.e. {number(facts['gph_se'])}), "
        f"ADF {number(facts['adf'], 1)}",
        "leverage": _slopes(facts),
    }
    panels = [_panel(name, rows, subtitles[name]) for name, rows in curves.items()]
    return Drawing(panels, _caption(facts), one_legend=False)


def _slopes(facts: Row) -> str:
    if facts["leverage_return"] is None:
        return ""
    gain, loss = facts["leverage_return"], -facts["leverage_return"] - facts["leverage_negative"]
    return f"{wording.signed(loss)} per 1% lost, {wording.signed(gain)} per 1% gained"


def _caption(facts: Row) -> str:
    sentences = [
        f"Over {facts['days']:,} complete days from {facts['first_date']} to {facts['last_date']}, "
        f"on the {wording.interval(facts['minutes'])} grid."
    ]
    if facts["gph_d"] is not None:
        if facts["gph_d"] > 1.96 * facts["gph_se"]:
            sentences.append("Shocks to volatility fade slowly: the memory d is above zero.")
        else:
            sentences.append("These days show no long memory: d is not clearly above zero.")
    if facts["adf_p"] is not None:
        verdict = "rejects" if is_rejected(facts["adf_p"]) else "does not reject"
        sentences.append(f"The ADF test {verdict} a unit root (p {wording.p_value(facts['adf_p'])}).")
    return " ".join(sentences)


def _panel(name: str, rows: pl.DataFrame, subtitle: str) -> Spec:
    panel = _PANELS[name]
    axis = {"grid": False, "tickCount": 6}
    x = field("x:Q", title=panel.x, scale={"nice": False, "padding": MARGIN}, axis=axis)
    y = field("value:Q", title=panel.y, scale={"zero": name != "leverage"})
    tooltip = [
        field("x:Q", title=panel.x, format=".3~f"),
        field("value:Q", title=panel.value, format=".3f"),
        field("reference:Q", title=panel.reference, format=".3f"),
    ]
    curve, *others = against_reference(x, y, {panel.value: BLUE, panel.reference: INK}, tooltip, reach=7)
    return {
        "data": source(rows.select("x", "value", "reference")),
        "layer": [zooming(curve, f"zoom_{name}"), *others],
        "title": {"text": panel.title, "subtitle": subtitle},
        "height": 210,
    }
