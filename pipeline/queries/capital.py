"""Capital requirements from the stored parameters. Nothing is written."""

from collections.abc import Sequence
from dataclasses import astuple

import polars as pl

from ...models.risk.capital import requirements
from ..project import Project
from ..refresh.backlog import outdated_forecasts
from ..refresh.horizons.origins import obstacle, origins
from ..warehouse.stamps import scope_frame
from ..warehouse.store import Warehouse
from ..warehouse.tables import DATE, INSTRUMENTS, INT, MODEL_STATUS, REAL, TEXT

FIGURES = ("capital", "lower", "upper", "empirical")
_COLUMNS = {"symbol": TEXT, "model": TEXT, "as_of": DATE, "horizon": INT, "side": TEXT}
_OUTDATED = "has no forecast from the present files and settings. Run: volhouse run"


def capital_table(
    project: Project, symbol: str | None, model: str, horizons: Sequence[int], paths: int, seed: int
) -> tuple[pl.DataFrame, dict[str, str]]:
    """The requirements of one instrument or of all, and by symbol why any has none."""
    settings, rows = project.settings, []
    with Warehouse(project.root / "warehouse", settings.warehouse).reading() as snapshot:
        instruments = snapshot.read(INSTRUMENTS).select("symbol")
        if symbol is not None:
            instruments = instruments.filter(pl.col("symbol") == symbol)
        statuses = (
            snapshot.read(MODEL_STATUS)
            .filter(model=model)
            .join(instruments, on="symbol")
            .join(scope_frame(outdated_forecasts(snapshot, settings).due), on=["symbol", "model"], how="left")
            .filter((pl.col("since") > pl.col("as_of")) | pl.col("since").is_null())
        )
        reasons = dict.fromkeys(instruments["symbol"], _OUTDATED)
        reasons |= dict(statuses.select("symbol", "reason").drop_nulls().iter_rows())
        newest = statuses.filter(pl.col("reason").is_null(), pl.col("as_of").is_not_null())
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
