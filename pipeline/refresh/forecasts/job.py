"""One model's roll over one instrument: a pure function of values that can be pickled."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

from ....models.fitting.shared_fits import sharing_fits
from ....models.interfaces import History, Model
from ....models.registry import build
from ....models.rolling import Rolled, Schedule, roll
from ...settings.model import Setup
from ...work import Advance


@dataclass(frozen=True)
class Job:
    model: Setup
    history: History
    schedule: Schedule
    first: int
    state: bytes | None

    @property
    def days(self) -> int:
        return len(self.history.returns) - self.first


@cache
def model_of(setup: Setup) -> Model:
    return build(setup.base, **json.loads(setup.options))


def run_job(job: Job, on_day: Callable[[], None]) -> Rolled | str:
    """The forecasts, or the text of the error that the model raised. `on_day` may raise to stop the roll."""
    stopped = False

    def report() -> None:
        nonlocal stopped
        stopped = True
        on_day()
        stopped = False

    try:
        model = model_of(job.model)
        return roll(model, job.history, job.schedule, first=job.first, state=job.state, on_day=report)
    except Exception as error:
        if stopped:
            raise
        return f"{type(error).__name__}: {error}"


def run_jobs(weighted: list[tuple[Job, int]], advance: Advance) -> list[Rolled | str]:
    """Run jobs in turn, and report each one's weight as progress, a share for each day."""
    with sharing_fits():
        return [run_job(job, partial(advance, weight / max(1, job.days))) for job, weight in weighted]
