"""Keep the stored evaluations in line with the forecasts."""

from ..followers import Change
from .stored_backtests import update_backtests
from .stored_comparison import update_comparison


def update(change: Change) -> list[str]:
    update_backtests(change)
    update_comparison(change)
    return []
