"""What a refresh did."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class RefreshResult:
    """What one refresh committed.

    `symbols` were brought up to date. `forecasts` counts the rows made, one per model and day.
    `unconverged` counts the refits among them that failed and kept the last good parameters. `failed` holds
    a message for each model of an instrument that raised an error; the next refresh tries it again.
    `breaches` are those that came to light, each with symbol, model, date, side, level, var and ret.
    """

    symbols: list[str]
    forecasts: int
    unconverged: int
    failed: list[str]
    warnings: list[str]
    breaches: list[dict[str, Any]] = field(default_factory=list)
