"""From a vendor's files to measures, forecasts and backtests. Start with `Project.open`.

Names load on first use, so that importing the package costs no polars.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .errors import SettingsError, VolhouseError
    from .ingest.result import IngestResult
    from .project import Project
    from .refresh.result import RefreshResult

__all__ = ["IngestResult", "Project", "RefreshResult", "SettingsError", "VolhouseError"]

_MODULES = {
    "IngestResult": "ingest.result",
    "Project": "project",
    "RefreshResult": "refresh.result",
    "SettingsError": "errors",
    "VolhouseError": "errors",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)
