"""Running sums from which every backtest of a VaR follows.

Days are added one by one, so the sums are the same, bit for bit, however the days are split among calls.
"""

import numpy as np
from numpy.typing import NDArray

from ..interfaces import Floats
from ..kernel import kernel

BASEL_DAYS = 250
LAGS = 4

#: The sums for one side and level of one model. A loss is the return, negated on the long side.
TALLY = np.dtype(
    [
        ("days", "<i8"),
        ("breaches", "<i8"),
        ("first", "<i8"),  # whether the first day was a breach
        ("repeats", "<i8"),  # breaches on the day after a breach
        ("quantile_loss", "<f8"),
        # Over the breaches:
        ("excess", "<f8"),  # loss − VaR
        ("loss", "<f8"),
        ("multiple", "<f8"),  # loss / VaR
        ("residual", "<f8", (2,)),  # (loss − shortfall) / σ, and its square
        ("share", "<f8", (2,)),  # loss / shortfall, and its square
        # Cross products of 1, the lagged breaches, the VaR, and breach − level:
        ("products", "<f8", (LAGS + 3, LAGS + 3)),
        ("var_cubes", "<f8"),  # over the same days
        ("recent", "u1", (BASEL_DAYS,)),  # whether day t was a breach, at t modulo the length
    ],
    align=True,
)

Tallies = NDArray[np.void]


@kernel
def add_days(
    tallies: Tallies,
    owner: NDArray[np.int64],
    level: Floats,
    loss: Floats,
    var: Floats,
    es: Floats,
    sigma: Floats,
) -> None:
    """Add each day to the tally that `owner` names, in place. A tally's days come oldest first."""
    terms = np.ones(LAGS + 3)
    for row in range(len(owner)):
        tally = tallies[owner[row]]
        day, recent, products = tally["days"], tally["recent"], tally["products"]
        excess = loss[row] - var[row]
        hit = 1 if excess > 0 else 0
        tally["quantile_loss"] += excess * (hit - level[row])
        if hit:
            tally["breaches"] += 1
            if day == 0:
                tally["first"] = 1
            elif recent[(day - 1) % BASEL_DAYS]:
                tally["repeats"] += 1
            tally["excess"] += excess
            tally["loss"] += loss[row]
            tally["multiple"] += loss[row] / var[row] if var[row] > 0 else np.nan
            residual = (loss[row] - es[row]) / sigma[row]
            share = loss[row] / es[row] if es[row] > 0 else np.nan
            for power in range(2):
                tally["residual"][power] += residual ** (power + 1)
                tally["share"][power] += share ** (power + 1)
        if day >= LAGS:
            for lag in range(1, LAGS + 1):
                terms[lag] = recent[(day - lag) % BASEL_DAYS]
            terms[-2], terms[-1] = var[row], hit - level[row]
            tally["var_cubes"] += var[row] ** 3
            for i in range(len(terms)):
                for j in range(len(terms)):
                    products[i, j] += terms[i] * terms[j]
        recent[day % BASEL_DAYS] = hit
        tally["days"] += 1
