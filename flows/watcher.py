"""How a caller follows a run as it happens.

Prefect stores a flow's parameters as JSON, so callbacks travel in a context variable instead.
"""

from __future__ import annotations

import logging
from contextvars import ContextVar
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..pipeline import IngestResult, RefreshResult


class Watcher:
    """Callbacks for the steps of a run. All but `unsent` do nothing unless a subclass overrides them."""

    def progress(self, stage: str, done: float, total: float) -> None:
        """Called from any thread."""

    def ingested(self, result: IngestResult) -> None:
        """Called once the measures are committed."""

    def refreshed(self, result: RefreshResult) -> None:
        """Called once the forecasts are committed."""

    def unsent(self, warnings: list[str]) -> None:
        """Called after each delivery of alerts, with a warning for what it could not send."""
        for warning in warnings:
            logging.getLogger("volhouse").warning("%s", warning)

    def note(self, message: str) -> None:
        """Called with a message on what `serve` did."""

    def trouble(self, error: Exception) -> None:
        """Called with an error after which `serve` carries on."""


_NOBODY = Watcher()
current_watcher: ContextVar[Watcher] = ContextVar("volhouse_watcher", default=_NOBODY)
