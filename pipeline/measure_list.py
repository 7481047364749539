"""The measures of `realized_measures`. Settings and tables read this list, so it imports nothing heavy."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Measure:
    """Its function has the measure's name, in the module of this package that `source` names.

    `span` is what it estimates the variance of. Without one it is a regressor, but never stands for rv.
    """

    source: Literal["on_grid", "on_ticks", "from_past"]
    span: Literal["hours", "day"] | None = None
    default: bool = True


MEASURES = {
    "bv": Measure("on_grid", "hours"),
    "medrv": Measure("on_grid", "hours"),
    "minrv": Measure("on_grid", "hours"),
    "rs_down": Measure("on_grid"),
    "rs_up": Measure("on_grid"),
    "rq": Measure("on_grid"),
    "rskew": Measure("on_grid"),
    "rkurt": Measure("on_grid"),
    "rv_ss": Measure("on_grid", "hours"),
    "jump_z": Measure("on_grid"),
    "jump_p": Measure("on_grid"),
    "jump": Measure("on_grid"),
    "rk": Measure("on_ticks", "hours"),
    "tsrv": Measure("on_ticks", "hours"),
    "rv_weighted": Measure("from_past", "hours", default=False),  # it stores two lists for each day
    "rv_whole_day": Measure("from_past", "day"),
}

#: In `library`, the name that stands for all columns of that view.
OXFORD = "oxford_man"
DEFAULT = tuple(sorted([OXFORD, *(name for name, measure in MEASURES.items() if measure.default)]))
