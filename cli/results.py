"""The commands that read results."""

from .backtest import backtest
from .status import status

__all__ = ["backtest", "status"]
