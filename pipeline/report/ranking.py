"""The ranking of the models by their losses, with the tests' findings in words."""

import polars as pl

from .. import wording
from .charts import (
    BLUE,
    GREY,
    VERMILION,
    Drawing,
    NothingToDrawError,
    Spec,
    field,
    mark,
    series,
    source,
    zooming,
)
from .instrument_data import Instrument
from .table_rows import headline, is_rejected

_GROUPS = {True: "Among the best", False: "Shown to be worse", None: "Not tested"}
_COLOURS = dict(zip(_GROUPS.values(), (BLUE, VERMILION, GREY), strict=True))
_SHAPES = dict(zip(_GROUPS.values(), ("circle", "diamond", "square"), strict=True))
_LOSSES = {
    "qlike": ("Variance forecasts", "QLIKE (lower is better)"),
    "quantile_loss": ("Value-at-Risk", "Quantile loss, in % of return (lower is better)"),
}


def draw_ranking(instrument: Instrument, model: str | None) -> Drawing:
    rows = instrument.comparison
    losses = [loss for loss in _LOSSES if rows[loss].count()]
    if not losses:
        raise NothingToDrawError(
            "There is no ranking until the models have forecast the same days with a realized variance."
        )
    return Drawing([_panel(rows, loss) for loss in losses], verdict(instrument))


def verdict(instrument: Instrument) -> str:
    """The comparison and the best model's backtest, in plain words."""
    rows = instrument.comparison
    on_variance = rows["qlike"].count() > 0
    loss = "qlike" if on_variance else "quantile_loss"
    rows = rows.drop_nulls(loss).sort(loss, "model")
    best = rows.row(0, named=True)
    name = best["model"]
    period = f"{wording.counted(best['days'], 'day')}, {best['first_date']} to {best['last_date']}"
    if len(rows) == 1:
        return f"Only {name} can be judged ({period}), so there is nothing to compare." + _breaches(
            instrument, name
        )

    text = f"Over the same {period}, {name} forecast {'variance' if on_variance else 'VaR'} best."
    others = rows[1:]
    close, worse = (others.filter(in_mcs=inside)["model"].to_list() for inside in (True, False))
    if close:
        text += f" The tests cannot tell it from {_listed(close)}."
    if worse:
        text += f" {_listed(worse)} did worse than chance explains."
    if not close and not worse:
        text += " The differences could not be tested, and may be chance."
    if on_variance and rows["quantile_loss"].count():
        lowest = rows.sort("quantile_loss", nulls_last=True)["model"][0]
        text += f" The VaR with the lowest quantile loss is that of {lowest}."
    return text + _breaches(instrument, name)


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _breaches(instrument: Instrument, model: str) -> str:
    tested = headline(instrument, model).backtest
    if tested is None or not tested.long["days"]:
        return ""
    findings = [
        f"too {'often' if side['rate'] > tested.level else 'seldom'} on the {side['side']} side"
        for side in (tested.long, tested.short)
        if is_rejected(side["kupiec_p"])
    ]
    days = wording.counted(tested.long["days"], "day")
    subject = f" Over all its {days}, the {wording.percent(tested.level)} VaR of {model}"
    if findings:
        return f"{subject} was breached {_listed(findings)}."
    if tested.level * tested.long["days"] < 2:
        return f"{subject} has had too little chance of a breach to be judged."
    return f"{subject} was breached at a rate that fits its level."


def _panel(rows: pl.DataFrame, loss: str) -> Spec:
    title, axis = _LOSSES[loss]
    tested = loss == "qlike" or not rows["qlike"].count()
    groups = [_GROUPS[inside] for inside in rows["in_mcs"]]
    used = [group for group in _COLOURS if group in groups]
    encoding = {
        "x": field(f"{loss}:Q", title=axis, scale={"zero": False, "padding": 16}, axis={"tickCount": 5}),
        "y": field("model:N", title=None, sort=rows["model"].to_list(), axis={"grid": True}),
        "tooltip": [field("model:N", title="Model"), field(f"{loss}:Q", title=axis, format=".5~g")],
    }
    if tested:
        shapes = {"domain": used, "range": [_SHAPES[group] for group in used]}
        colour = series({group: _COLOURS[group] for group in used})
        encoding |= {"color": colour, "shape": field("series:N", scale=shapes)}
    points = mark("point", encoding, filled=True, size=110, opacity=1, color=GREY)
    return zooming(points, f"zoom_{loss}") | {
        "data": source(rows.select("model", loss, series=pl.Series(groups))),
        "title": title,
        "height": 24 * len(rows) + 10,
    }
