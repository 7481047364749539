"""Volatility and risk models: arrays in, typed results out.

Names load on first use, so that importing the package costs neither numba nor scipy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .diagnostics.additive_outliers import correct_outliers
    from .estimate import Estimate, fit
    from .evaluation.coverage import CoverageTests, coverage_tests
    from .interfaces import Fit, History
    from .multivariate.estimate import MultivariateEstimate, fit_multivariate
    from .registry import build, distribution
    from .rolling import Rolled, Schedule, roll

__all__ = [
    "CoverageTests",
    "Estimate",
    "Fit",
    "History",
    "MultivariateEstimate",
    "Rolled",
    "Schedule",
    "build",
    "correct_outliers",
    "coverage_tests",
    "distribution",
    "fit",
    "fit_multivariate",
    "roll",
]

_MODULES = {
    "CoverageTests": "evaluation.coverage",
    "Estimate": "estimate",
    "Fit": "interfaces",
    "History": "interfaces",
    "MultivariateEstimate": "multivariate.estimate",
    "Rolled": "rolling",
    "Schedule": "rolling",
    "build": "registry",
    "correct_outliers": "diagnostics.additive_outliers",
    "coverage_tests": "evaluation.coverage",
    "distribution": "registry",
    "fit": "estimate",
    "fit_multivariate": "multivariate.estimate",
    "roll": "rolling",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
