import datetime as dt
from itertools import count

import numpy as np
import polars as pl
import pytest

from volhouse.pipeline.refresh.backlog import backlogs
from volhouse.pipeline.refresh.stage import refresh
from volhouse.pipeline.settings.schema import Settings, Storage
from volhouse.pipeline.warehouse.store import Warehouse
from volhouse.pipeline.warehouse.tables import DAILY, INSTRUMENTS, REALIZED_VARIANCE, TABLES

RESULTS = (
    "forecasts",
    "standardized_returns",
    "var_forecasts",
    "model_fits",
    "model_params",
    "model_status",
    "backtests",
    "var_horizons",
    "var_periods",
)


def padded(table, rows):
    return rows.with_columns(pl.lit(None).alias(name) for name in table.columns if name not in rows.columns)


class House:
    """A warehouse whose measures are written directly, the way ingest leaves them."""

    def __init__(self, folder, **forecast):
        self.warehouse = Warehouse(folder, Storage(grace_seconds=0))
        self.forecast = {
            "models": ["arfimax-normal", "riskmetrics"],
            "window": 60,
            "min_history": 40,
            "ar": 1,
            "levels": [0.2, 0.05],
            **forecast,
        }
        self.measures = {}

    @property
    def settings(self):
        return Settings.model_validate({"forecast": self.forecast, "measures": self.measures})

    def load(self, days, since=None, fingerprint="measured"):
        """Make `days` the whole history of their symbols, changed from `since` on."""
        symbols = days.select("symbol").unique()
        variances = days.filter(pl.col("rv").is_not_null()).with_columns(
            minutes=5, rv_scaled=pl.col("rv") * 1.25, rv_overnight=pl.col("rv") + 0.5
        )
        variances = pl.concat([variances, variances.with_columns(minutes=15, rv_scaled=pl.col("rv") * 3)])
        instruments = (
            days.group_by("symbol")
            .agg(
                first_date=pl.col("date").min(),
                last_date=pl.col("date").max(),
                stale_from=pl.lit(since) if since else pl.col("date").min(),
                fingerprint=pl.lit(fingerprint),
            )
            .with_columns(changed_from="stale_from")
        )
        with self.warehouse.writing() as transaction:
            for table, rows in ((DAILY, days), (REALIZED_VARIANCE, variances), (INSTRUMENTS, instruments)):
                transaction.delete(table, symbols)
                transaction.insert(table, padded(table, rows))
        return self

    def refresh(self, symbols=None, progress=None):
        with self.warehouse.writing() as transaction:
            return refresh(transaction, self.settings, symbols, progress)

    def stale(self):
        with self.warehouse.reading() as snapshot:
            return [backlog.symbol for backlog in backlogs(snapshot, self.settings)]

    def read(self, name, /, **equal):
        with self.warehouse.reading() as snapshot:
            rows = snapshot.read(TABLES[name]).sort(TABLES[name].order)
        return rows.filter(**equal) if equal else rows

    def results(self):
        return {name: self.read(name) for name in RESULTS}


@pytest.fixture
def new_house(tmp_path):
    numbers = count()
    return lambda **forecast: House(tmp_path / f"warehouse{next(numbers)}", **forecast)


@pytest.fixture(scope="session")
def simulate():
    def weekdays(symbol="AAA", days=90, seed=1):
        """Simulated ok days with persistent volatility. Day 78 is the first of a new year."""
        rng = np.random.default_rng(seed)
        dates = np.busday_offset(dt.date(2019, 9, 13), np.arange(days + 1))
        log_variance = np.zeros(days)
        for t in range(1, days):
            log_variance[t] = 0.9 * log_variance[t - 1] + 0.3 * rng.standard_normal()
        returns = np.exp(log_variance / 2) * rng.standard_normal(days)
        return pl.DataFrame(
            {
                "symbol": symbol,
                "date": dates[:-1],
                "next_date": dates[1:],
                "ret": [None, *returns[1:]],
                "rv": np.exp(log_variance + 0.3 * rng.standard_normal(days)),
                "status": "ok",
            }
        )

    return weekdays
