"""Volatility and risk models: arrays in, typed results out.

Names load on first use, so that importing the package costs neither numba nor scipy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .backtests import CoverageTests, coverage_tests
    from .registry import build
    from .rolling import History, Rolled, Schedule, roll

__all__ = ["CoverageTests", "History", "Rolled", "Schedule", "build", "coverage_tests", "roll"]

_MODULES = {
    "CoverageTests": "backtests",
    "History": "rolling",
    "Rolled": "rolling",
    "Schedule": "rolling",
    "build": "registry",
    "coverage_tests": "backtests",
    "roll": "rolling",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
