"""Other series as inputs, such as VIX.close: their values as they were known at each day's close."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...models.calendar import Dates
from ...models.spec import REALIZED
from ..settings.model import Inputs
from ..settings.series import column_of, symbol_of
from ..warehouse.snapshot import Snapshot
from .inputs import finished_days

#: A series' name, the inputs of the model that reads it, and the days of it that are wanted.
Request = tuple[str, Inputs, Dates]


def series_values(snapshot: Snapshot, requests: Iterable[Request]) -> list[NDArray[np.float64]]:
    """For each request, the values on its days; NaN where a day is not stored, or is still open.

    An `rv` is what a model with these inputs would take as that symbol's own realized variance.
    """
    keyed = [(symbol_of(name), _reading(name, inputs), dates) for name, inputs, dates in requests]
    firsts: dict[Inputs, dict[str, dt.date]] = defaultdict(dict)
    for symbol, inputs, dates in keyed:
        first = min(dates[~np.isnat(dates)][:1].tolist(), default=dt.date.max)
        firsts[inputs][symbol] = min(first, firsts[inputs].get(symbol, first))
    stored = {
        (symbol, inputs): rows
        for inputs, wanted in firsts.items()
        for (symbol,), rows in finished_days(snapshot, inputs, 0, wanted)
        .select("symbol", "date", value=(*inputs.regressors, "known_rv")[0])
        .partition_by("symbol", as_dict=True)
        .items()
    }
    return [_on(dates, stored.get((symbol, inputs))) for symbol, inputs, dates in keyed]


def _reading(name: str, inputs: Inputs) -> Inputs:
    column = column_of(name)
    return replace(inputs, regressors=() if column == REALIZED else (column,), measure=REALIZED)


def _on(dates: Dates, rows: pl.DataFrame | None) -> NDArray[np.float64]:
    if rows is None:
        return np.full(len(dates), np.nan)
    stored = rows["date"].to_numpy()
    at = np.searchsorted(stored, dates).clip(max=len(stored) - 1)
    return np.where(stored[at] == dates, rows["value"].to_numpy()[at], np.nan)
