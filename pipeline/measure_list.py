"""The measures of `realized_measures`. Settings and tables read this list, so it imports nothing heavy."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Measure:
    """Its function has the measure's name, in the module of `measures/library` that `source` names.
    Those of `jumps` all come from its one test.

    `span` says whether it estimates the variance of the trading hours or of the whole day. A measure with
    no span can be a regressor, but cannot take the place of rv in a model.
    """

    source: Literal["on_grid", "on_ticks", "from_past", "jumps"]
    meaning: str  # the column's comment, with its unit
    span: Literal["hours", "day"] | None = None
    default: bool = True


MEASURES = {
    "bv": Measure("on_grid", "Bipower variation, which leaves out jumps, in percent²", "hours"),
    "medrv": Measure(
        "on_grid", "Variance from the medians of three neighbouring returns, in percent²", "hours"
    ),
    "minrv": Measure(
        "on_grid", "Variance from the smaller of two neighbouring returns, in percent²", "hours"
    ),
    "rs_down": Measure("on_grid", "Sum of the squared negative returns, in percent²"),
    "rs_up": Measure("on_grid", "Sum of the squared positive returns, in percent²"),
    "rq": Measure("on_grid", "Realized quarticity, in percent⁴"),
    "rskew": Measure("on_grid", "Realized skewness, without unit"),
    "rkurt": Measure("on_grid", "Realized kurtosis, without unit; near 3 for normal returns"),
    "rv_ss": Measure("on_grid", "Mean rv of the grids that start a minute apart, in percent²", "hours"),
    "jump_z": Measure("jumps", "Barndorff-Nielsen and Shephard's statistic, free of the intraday pattern"),
    "jump_p": Measure("jumps", "Its one-sided p-value, from 0 to 1"),
    "jump": Measure("jumps", "rv less bv where jump_p is below 0.001, otherwise 0, in percent²"),
    "rk": Measure(
        "on_ticks", "Parzen realized kernel of all prices, the same on each grid, in percent²", "hours"
    ),
    "tsrv": Measure(
        "on_ticks", "Two-scale realized variance of all prices, the same on each grid, in percent²", "hours"
    ),
    # It stores a long list for each day, so it is measured only on request.
    "rv_weighted": Measure(
        "from_past",
        "Areal and Taylor's rv, weighted by earlier days' intraday pattern, in percent²",
        "hours",
        default=False,
    ),
    "rv_whole_day": Measure(
        "from_past",
        "Hansen and Lunde's close-to-close variance, with weights from earlier days, in percent²",
        "day",
    ),
}

#: In `library`, the name that stands for all columns of that view.
OXFORD = "oxford_man"
DEFAULT = tuple(sorted([OXFORD, *(name for name, measure in MEASURES.items() if measure.default)]))

#: The running sums behind rv_whole_day: of 1, night², rv, their squares and their product.
NIGHT_SUMS = ("night_days", "sum_night", "sum_rv", "sum_night_night", "sum_rv_rv", "sum_night_rv")
