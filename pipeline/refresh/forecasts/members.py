"""The members' returns, for models that take them one by one."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ....models.interfaces import History
from ...warehouse.snapshot import Snapshot
from ...warehouse.tables.portfolios import PORTFOLIO_MEMBERS


def with_members(
    snapshot: Snapshot, name: str, members: list[str], dates: NDArray[np.datetime64], history: History
) -> History:
    """The history with each member's weighted return as a regressor."""
    days = pl.DataFrame({"date": pl.Series(dates, dtype=pl.Date)})
    rows = snapshot.scan(PORTFOLIO_MEMBERS).filter(portfolio=name)
    rows = rows.select("symbol", "date", part=pl.col("weight") * pl.col("ret")).collect()
    parts = {
        symbol: days.join(rows.filter(symbol=symbol), on="date", how="left", maintain_order="left")[
            "part"
        ].to_numpy()
        for symbol in members
    }
    return History(history.returns, history.realized, parts)
