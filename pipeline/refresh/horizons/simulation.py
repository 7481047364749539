"""Keep `var_horizons` in line with the newest forecasts and the settings."""

import math
from collections import defaultdict

import polars as pl

from ....models.risk.horizons import LOWEST_LEVEL, horizon_var_and_es
from ...settings.forecast import Forecast
from ...settings.schema import Settings
from ...warehouse.stamps import Key, key_frame
from ...warehouse.tables import MODEL_STATUS, VAR_HORIZONS
from ...warehouse.transaction import Transaction
from ...wording import listed
from ...work import Meter, Progress
from ..backlog import horizon_models
from ..inputs import PAIR
from .origins import Origin, obstacle, origins


def update_horizons(
    transaction: Transaction, settings: Settings, due: list[Key], progress: Progress | None
) -> list[str]:
    """Simulate from the newest forecast of each symbol and model that is `due`. Returns the warnings."""
    statuses = transaction.staged.read(MODEL_STATUS).join(key_frame(due), on=PAIR, how="semi")
    meter = Meter(progress, "Simulating horizons", len(due))
    rows, troubles = [], defaultdict(list)
    for model in horizon_models(settings):
        newest = statuses.filter(pl.col("reason").is_null(), pl.col("as_of").is_not_null(), model=model)
        for origin in origins(transaction.staged, settings, model, newest):
            own, trouble = _simulate(origin, settings.forecast)
            rows += own
            if trouble:
                troubles[model, trouble].append(origin.symbol)
            meter.advance()
    meter.finish()
    transaction.insert(VAR_HORIZONS, pl.DataFrame(rows, VAR_HORIZONS.columns, orient="row"))
    return [f'{listed(sorted(symbols))}: "{model}" {text}' for (model, text), symbols in troubles.items()]


def _simulate(origin: Origin, forecast: Forecast) -> tuple[list[tuple], str | None]:
    """The rows, and why any figure is missing."""
    rows, trouble = [], None
    for days in forecast.horizons:
        try:
            var, es = horizon_var_and_es(
                origin.model, origin.window, origin.params, days, forecast.levels, origin.generator(days)
            ).tolist()
        except Exception as error:
            return [], f"{obstacle(error)}, so it has no var_horizons. Change [forecast] horizon_models."
        for side, quantiles, means in zip(("long", "short"), var, es, strict=True):
            for level, quantile, mean in zip(forecast.levels, quantiles, means, strict=True):
                if level < LOWEST_LEVEL:
                    trouble = trouble or f"has no var_horizons at levels below {LOWEST_LEVEL:g}."
                elif math.isnan(mean):
                    trouble = (
                        "has simulated paths whose variance runs away, so var_horizons lacks some figures. "
                        "Try another of [forecast] horizon_models, or shorter horizons."
                    )
                if not math.isnan(quantile):
                    shortfall = None if math.isnan(mean) else mean
                    rows.append(
                        (origin.symbol, origin.name, origin.as_of, days, side, level, quantile, shortfall)
                    )
    return rows, trouble
