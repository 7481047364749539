"""The main job as Prefect flows. Each takes the project's folder.

Prefect takes seconds to import, so that waits until a flow is asked for.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .main_job import ingest, refresh, run

__all__ = ["ingest", "refresh", "run"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .environment import disable_telemetry

    disable_telemetry()
    from . import main_job

    return getattr(main_job, name)
