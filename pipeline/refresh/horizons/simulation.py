"""Keep `var_horizons` in line with the newest forecasts and the settings."""

import math
from collections import defaultdict

import polars as pl

from ....models.risk.horizons import LOWEST_LEVEL, horizon_var_and_es
from ...settings.forecast import Forecast
from ...warehouse.tables import INSTRUMENTS, MODEL_STATUS
from ...warehouse.tables.horizons import HORIZON_STATUS, VAR_HORIZONS
from ...wording import listed
from ...work import Meter
from ..followers import Change
from ..inputs import PAIR
from .origins import Origin, obstacle, origins
from .wanted import wanted_fingerprints


def update(change: Change) -> list[str]:
    transaction, settings = change.transaction, change.settings
    wanted = wanted_fingerprints(settings)
    held = transaction.staged.read(HORIZON_STATUS)
    unwanted = held.filter(pl.Series([model not in wanted for model in held["model"]], dtype=pl.Boolean))
    due = {model: _due(change, model, text) for model, text in wanted.items()}
    gone = pl.concat([frame.select(PAIR) for frame in (unwanted, change.removed, *due.values())])
    transaction.delete(VAR_HORIZONS, gone)
    transaction.delete(HORIZON_STATUS, gone)

    meter = Meter(change.progress, "Simulating horizons", sum(map(len, due.values())))
    rows, troubles = [], defaultdict(list)
    for model, statuses in due.items():
        transaction.insert(HORIZON_STATUS, statuses.with_columns(fingerprint=pl.lit(wanted[model])))
        newest = statuses.filter(pl.col("reason").is_null(), pl.col("as_of").is_not_null())
        for origin in origins(transaction.staged, settings, model, newest):
            own, trouble = _simulate(origin, settings.forecast)
            rows += own
            if trouble:
                troubles[model, trouble].append(origin.symbol)
            meter.advance()
    meter.finish()
    transaction.insert(VAR_HORIZONS, pl.DataFrame(rows, VAR_HORIZONS.columns, orient="row"))
    return [f'{listed(sorted(symbols))}: "{model}" {text}' for (model, text), symbols in troubles.items()]


def _due(change: Change, model: str, wanted: str) -> pl.DataFrame:
    """The model's statuses that were just rolled, or are up to date but for their horizons."""
    staged = change.transaction.staged
    statuses = staged.read(MODEL_STATUS).filter(pl.col("model") == model)
    others = (
        statuses.filter(pl.col("fingerprint") == change.settings.model_fingerprint(model))
        .join(staged.read(INSTRUMENTS).filter(pl.col("stale_from").is_null()), on="symbol", how="semi")
        .join(staged.read(HORIZON_STATUS).filter(pl.col("fingerprint") == wanted), on=PAIR, how="anti")
    )
    return pl.concat([statuses.join(change.rolled, on=PAIR, how="semi"), others]).unique(PAIR)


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
