"""The `[clean]` table. An instrument's own `clean` table overrides it key by key."""

from pydantic import Field

from .section import Section


class Clean(Section):
    outliers: bool = True
    outlier_deviations: float = Field(default=10, gt=0)
    outlier_floor: float = Field(default=0.25, gt=0)  # in percent
    conditions: bool = True
    drop_conditions: tuple[str | int, ...] = ()
    corrections: bool = True
    odd_lots: bool = True
    exchanges: tuple[str | int, ...] = ()
    max_spread: float = Field(default=50, ge=1)
    filler_bars: bool = True
    max_jump: float = Field(default=8, gt=1)
