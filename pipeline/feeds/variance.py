"""The unit of a file's ready-made realized variance, held against the squares of its own returns."""

import math

import polars as pl

from ..errors import Setting
from .faults import ContentError

TO_PERCENT = {"percent": 1.0, "decimal": 1e4}
MIN_DAYS = 20
#: Open-to-close variance over the squared close-to-close return. Annualised values and most roots miss it.
_PLAUSIBLE = (0.25, 4.0)
_UNITS = '"percent" (a 1% day is 1.0) or "decimal" (it is 0.0001), if it is one of these,'


def percent_factor(rows: pl.DataFrame, told: str | None) -> float:
    """What turns `rv` into percent². `rows` are in order of `symbol` and date."""
    if not (rows["rv"] > 0).any():
        return 1.0
    step = 100 * pl.col("close").log().diff()
    square = pl.when(pl.col("symbol") == pl.col("symbol").shift()).then(step**2)
    days = rows.select("rv", square=square).filter(pl.col("rv") > 0, pl.col("square").is_finite())
    days = days.filter(pl.col("square") > 0)
    found, cause = None, f"it has fewer than {MIN_DAYS} returns to tell the unit of its realized variance"
    if days.height >= MIN_DAYS:
        # Capped, so that a split or a crash does not decide.
        rv, squares = days.select(pl.all().clip(upper_bound=pl.all().quantile(0.95, "lower")).mean()).row(0)
        low, high = _PLAUSIBLE
        found = next((unit for unit, n in TO_PERCENT.items() if low <= n * rv / squares <= high), None)
        cause = (
            f"its realized variance, about {rv:.2g}, is no daily variance in a known unit: "
            f"its squared returns are about {squares:.2g} in percent²"
        )
        if found and told and found != told:
            raise ContentError(
                f'its realized variance, about {rv:.2g}, is in the unit "{found}" and not "{told}", '
                f"to judge by its squared returns of about {squares:.2g} in percent²",
                remedy="Correct the feed's variance_unit in volhouse.toml",
            )
        if found and _moves_like_a_root(days):
            found, cause = None, "its realized variance moves like a volatility, the root of a variance"
    if unit := told or found:
        return TO_PERCENT[unit]
    raise ContentError(cause, setting=Setting("variance_unit", _UNITS))


def _moves_like_a_root(days: pl.DataFrame) -> bool:
    """ln ret² has a slope of at most about 1 on a variance's logarithm, and of up to 2 on a volatility's."""
    x, y = pl.col("rv").log(), pl.col("square").log()
    covariance, spread, noise = days.select(a=pl.cov(x, y), b=x.var(), c=y.var()).row(0)
    return spread > 1e-12 and covariance / spread > 1.2 + 3 * math.sqrt(noise / spread / days.height)
