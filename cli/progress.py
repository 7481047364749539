"""Progress bars, on stderr and only when that is a terminal."""

from __future__ import annotations

import sys
import threading
from typing import TYPE_CHECKING, Self

from .terminal import printable

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID


class ProgressBars:
    """One bar for each unfinished stage. A total of zero means that the stage's length is unknown."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._display: Progress | None = None
        self._bars: dict[str, TaskID] = {}

    def __call__(self, stage: str, done: float, total: float) -> None:
        if not sys.stderr.isatty():
            return
        with self._lock:
            self._display = self._display or _start_display()
            if stage not in self._bars:
                self._bars[stage] = self._display.add_task(printable(stage), total=total or None)
            unfinished = not total or done < total
            self._display.update(self._bars[stage], completed=done, total=total or None, visible=unfinished)

    def clear(self) -> None:
        """Take the bars off the screen, before anything else is printed."""
        with self._lock:
            if self._display:
                self._display.stop()
            self._display, self._bars = None, {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.clear()


def _start_display() -> Progress:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    display = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=5,
    )
    display.start()
    return display
