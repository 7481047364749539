"""Shows each `work.stage` of a step as a Prefect task.

The stages of a step share one commit, so the step calls them, and each is a generator task that stays
suspended for as long as its stage runs.
"""

from collections.abc import Generator, Iterator
from contextlib import contextmanager, suppress
from contextvars import Context, copy_context
from functools import cache, partial
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE

from ..pipeline.errors import VolhouseError
from ..pipeline.work import current_recorder


class PartlyDoneError(VolhouseError):
    """A step refused a file or failed on an instrument, and stored the rest."""

    result: object = None  # what the step would have returned


@contextmanager
def stages_as_tasks() -> Iterator[None]:
    """A block in a flow. Its stages belong to the flow itself, even if a task calls them.

    Under a task, Prefect would mark all stages as rolled back when one of them refuses a file.
    """
    token = current_recorder.set(partial(_as_task, copy_context()))
    try:
        yield
    finally:
        current_recorder.reset(token)


@contextmanager
def _as_task(flow_context: Context, name: str) -> Iterator[list[str]]:
    context, problems = flow_context.copy(), []
    run = context.run(_task(name))
    context.run(next, run)
    try:
        yield problems
    except BaseException as error:
        _fail(context, run, error)
        raise
    if problems:
        _fail(context, run, PartlyDoneError("\n".join(problems)))
    else:
        context.run(next, run, None)


def _fail(context: Context, run: Generator[None, None, None], error: BaseException) -> None:
    with suppress(type(error)):  # Prefect records it, and raises it again.
        context.run(run.throw, error)


@cache
def _task(name: str) -> Any:
    def suspended() -> Iterator[None]:
        yield

    as_task = task(name=name, task_run_name=name, retries=0, cache_policy=NO_CACHE, persist_result=False)
    return as_task(suspended)
