"""Stored forecasts beside what then happened."""

import datetime as dt
from collections.abc import Collection

import polars as pl

from ...settings.forecast import Forecast
from ...settings.model import Inputs
from ...warehouse.snapshot import Snapshot
from ...warehouse.tables import FORECASTS, VAR_FORECASTS
from ..inputs import PAIR, finished_days


def var_outcomes(snapshot: Snapshot, symbols: Collection[str], since: dt.date = dt.date.min) -> pl.DataFrame:
    """Each VaR made from `since` on whose day has a return, with its forecast's `variance` and `sigma`."""
    rows = snapshot.scan_symbols(VAR_FORECASTS, symbols, since).drop_nulls("ret").drop("breach")
    forecasts = snapshot.scan_symbols(FORECASTS, symbols, since).select(*PAIR, "as_of", "variance", "sigma")
    return rows.join(forecasts, on=[*PAIR, "as_of"], how="left").collect()


def whole_history(snapshot: Snapshot, inputs: Inputs, symbol: str) -> pl.DataFrame:
    return finished_days(snapshot, inputs, 0, {symbol: dt.date.min})


def realized_days(
    snapshot: Snapshot, forecast: Forecast, symbols: Collection[str], since: dt.date
) -> pl.DataFrame:
    """The ok days from about `since` on, with the measure that `[forecast]` names as `realized`."""
    inputs = Inputs(forecast.fixed_minutes, forecast.overnight, ())
    days = finished_days(snapshot, inputs, 0, dict.fromkeys(symbols, since))
    return days.select("symbol", "date", "realized").filter(pl.col("realized").is_finite())
