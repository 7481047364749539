"""Minimum capital risk requirements, simulated from the parameters of the current forecasts."""

from collections.abc import Sequence
from dataclasses import astuple

import polars as pl

from ...models.risk.capital import requirements
from ..project import Project, reading
from ..refresh.backlog import outdated_forecasts
from ..refresh.horizons.job import obstacle
from ..refresh.horizons.origins import origins
from ..warehouse.stamps import BEGINNING
from ..warehouse.tables import DATE, INT, REAL, TEXT
from .names import chosen_symbols, require_known
from .next_var import model_states

FIGURES = ("capital", "lower", "upper", "empirical")
_COLUMNS = {"symbol": TEXT, "model": TEXT, "as_of": DATE, "horizon": INT, "side": TEXT}
_OUTDATED = "has no forecast from the present files and settings. Run: volhouse run"


def capital_table(
    project: Project, symbol: str | None, model: str, horizons: Sequence[int], paths: int, seed: int
) -> tuple[pl.DataFrame, dict[str, str]]:
    """The requirements of one instrument or of all, and by symbol why any has none."""
    rows = []
    with reading(project) as (settings, snapshot, query):
        require_known("model", model, settings.forecast.models)
        chosen_symbols(query, [symbol])
        # A model whose settings have changed is replayed from the beginning.
        due = outdated_forecasts(snapshot, settings).due
        changed = [name for (name, each), since in due.items() if each == model and since == BEGINNING]
        states = model_states(query, symbol).filter(~pl.col("symbol").is_in(changed), model=model)
        reasons = dict.fromkeys([symbol] if symbol else query("FROM instruments")["symbol"], _OUTDATED)
        reasons |= dict(states.select("symbol", "reason").drop_nulls().iter_rows())
        newest = states.filter(pl.col("reason").is_null())
        for origin in origins(snapshot, settings, model, newest):
            try:
                rows += [
                    (origin.symbol, model, origin.as_of, *astuple(found))
                    for days in sorted(set(horizons))
                    for found in requirements(
                        origin.model, origin.window, origin.params, days, paths, origin.generator(days, seed)
                    )
                ]
                del reasons[origin.symbol]
            except Exception as error:
                reasons[origin.symbol] = f"{obstacle(error)}. Choose another with --model"
    table = pl.DataFrame(rows, _COLUMNS | dict.fromkeys(FIGURES, REAL), orient="row")
    return table.fill_nan(None).sort("symbol", "side", "horizon"), reasons
