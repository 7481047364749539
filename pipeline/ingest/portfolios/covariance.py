"""Realized covariances on the grid points that all members share."""

from typing import NamedTuple

import numpy as np
import polars as pl

_GRID = ["date", "minutes"]


class Common(NamedTuple):
    pairs: pl.DataFrame  # rows of `realized_covariance`, less the portfolio
    variances: pl.DataFrame  # the portfolio's date, minutes, rv, first_return and returns
    members: pl.DataFrame  # symbol, date, ret_common and covariance, on each day's finest grid


def on_common_grid(grids: pl.DataFrame, weights: dict[str, float]) -> Common:
    """From the members' rows of `grid_prices`. A matrix is R'R, and so positive semi-definite."""
    symbols, size, weight = pl.Series(list(weights)), len(weights), np.array(list(weights.values()))
    points = grids.explode("time", "price").filter(pl.len().over(*_GRID, "time") == size)
    points = points.filter(pl.len().over(_GRID) > size).sort(
        *_GRID, "time", pl.col("symbol").cast(pl.Enum(symbols))
    )
    prices = points["price"].to_numpy().reshape(-1, size)
    keys = points.gather_every(size).group_by(_GRID, maintain_order=True).agg(returns=pl.len() - 1)
    count = keys.height
    matrices, totals, first, rv = (
        np.empty((count, size, size)),
        np.empty((count, size)),
        *np.empty((2, count)),
    )
    start = 0
    for row, steps in enumerate(keys["returns"]):
        returns = 100 * np.log(prices[start + 1 : start + steps + 1] / prices[start : start + steps])
        own = (returns * weight).sum(axis=1)
        matrices[row], totals[row] = np.einsum("ti,tj->ij", returns, returns), returns.sum(axis=0)
        first[row], rv[row] = own[0], np.square(own).sum()
        start += steps + 1

    variance = np.einsum("dii->di", matrices)
    day, one, other = np.indices(matrices.shape).reshape(3, -1)
    with np.errstate(invalid="ignore"):
        correlation = (matrices / np.sqrt(variance[:, :, None] * variance[:, None, :])).clip(-1, 1)
        beta = matrices / variance[:, None, :]
    pairs = keys[day].with_columns(
        symbol=symbols.gather(one),
        other=symbols.gather(other),
        covariance=matrices.ravel(),
        correlation=pl.Series(correlation.ravel(), nan_to_null=True),
        beta=pl.Series(beta.ravel(), nan_to_null=True),
    )
    day, one = np.indices(totals.shape).reshape(2, -1)
    members = keys[day].with_columns(
        symbol=symbols.gather(one),
        ret_common=totals.ravel(),
        covariance=(matrices * weight).sum(axis=2).ravel(),
    )
    finest = members.filter(pl.col("minutes") == pl.col("minutes").min().over("date"))
    return Common(pairs, keys.with_columns(rv=rv, first_return=first), finest.drop("minutes", "returns"))
