"""Backtests over each model's whole history."""

from itertools import product

import numpy as np
import polars as pl

from ...models.backtests import coverage_tests
from ..forecasts.rows import SIDES
from ..forecasts.stored import PAIR, scan_symbols
from ..warehouse.snapshot import Snapshot
from ..warehouse.tables import BACKTESTS, STANDARDIZED_RETURNS, VAR_FORECASTS


def backtests(snapshot: Snapshot, pairs: pl.DataFrame, levels: tuple[float, ...]) -> pl.DataFrame:
    """Rows for each symbol and model in `pairs` that has a forecast with an outcome.

    Of the wide VaR table only the breaches are read. The days between them are the standardized returns'.
    """
    symbols = set(pairs["symbol"])
    judged = (
        scan_symbols(snapshot, STANDARDIZED_RETURNS, symbols)
        .group_by(PAIR)
        .agg(pl.col("as_of").to_physical().sort())
        .join(pairs.lazy(), on=PAIR, how="semi")
        .collect()
    )
    breached = (
        scan_symbols(snapshot, VAR_FORECASTS, symbols)
        .filter("breach")
        .group_by(*PAIR, "side", "level")
        .agg(pl.col("as_of").to_physical())
        .collect()
    )
    breaches = {tuple(key): days for *key, days in breached.iter_rows()}
    rows = []
    for (symbol, model), listed in zip(judged.select(PAIR).iter_rows(), judged["as_of"], strict=True):
        days = listed.to_numpy()
        for side, level in product(SIDES, levels):
            hits = np.zeros(len(days), np.bool_)
            hits[
                np.searchsorted(days, np.array(breaches.get((symbol, model, side, level), []), days.dtype))
            ] = True
            tests = coverage_tests(hits, level)
            rows.append({"symbol": symbol, "model": model, "side": side, "level": level, **vars(tests)})
    return pl.DataFrame(rows, BACKTESTS.columns)
