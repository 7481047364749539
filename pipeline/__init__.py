"""From a vendor's files to measures, forecasts and backtests. Start with `Project.open`.

Names load on first use, so that importing the package costs no polars.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .errors import SettingsError, VolhouseError
    from .forecasts.result import RefreshResult
    from .project import Project
    from .results import IngestResult

__all__ = ["IngestResult", "Project", "RefreshResult", "SettingsError", "VolhouseError"]

_MODULES = {
    "IngestResult": "results",
    "Project": "project",
    "RefreshResult": "forecasts.result",
    "SettingsError": "errors",
    "VolhouseError": "errors",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)
