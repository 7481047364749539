"""The flows and their tasks. A task is safe to repeat, since it does only what is still outstanding."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from prefect import flow, get_run_logger, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State

from ..pipeline import IngestResult, Project, RefreshResult
from ..pipeline.settings.load import find_root
from ..pipeline.wording import listed
from . import events
from .alerting import alerted
from .identity import project_key
from .interrupts import interruptible
from .run_names import IDLE, failure_outcome, ingest_outcome, refresh_outcome, rename
from .server.connection import if_it_answers
from .stages import PartlyDoneError, stages_as_tasks
from .summary import failure_summary, ingest_summary, refresh_summary, var_summary
from .watcher import current_watcher

RETRY_SECONDS: list[float] = [1, 3, 9]


class UnreadableError(OSError):
    """An ingest stored what it could, but an I/O error kept some files out."""


class Attempts:
    """Adds up the results of an ingest and its retries, each of which commits by itself."""

    def __init__(self) -> None:
        self.total: IngestResult | None = None

    def add(self, result: IngestResult) -> None:
        if earlier := self.total:
            result = replace(
                result,
                ingested=sorted({*earlier.ingested, *result.ingested}),
                unchanged=max(result.unchanged - len(earlier.ingested), 0),
                rows=earlier.rows + result.rows,
                rows_dropped=earlier.rows_dropped + result.rows_dropped,
                symbols=sorted({*earlier.symbols, *result.symbols}),
                warnings=list(dict.fromkeys(earlier.warnings + result.warnings)),
                newly_refused=earlier.newly_refused | result.newly_refused,
            )
        self.total = result


def _worth_retrying(_task: Any, _run: Any, state: State[Any]) -> bool:
    """An I/O error, or an error caused by one, may pass. A refused file or a wrong setting does not."""
    return isinstance(state.data, OSError) or isinstance(getattr(state.data, "__cause__", None), OSError)


_step = partial(
    task,
    cache_policy=NO_CACHE,
    persist_result=False,
    retries=len(RETRY_SECONDS),
    retry_delay_seconds=RETRY_SECONDS,
    retry_condition_fn=_worth_retrying,
)


@_step(name="files-to-measures")
def files_to_measures(root: Path, feeds: list[str] | None, settle: bool, attempts: Attempts) -> None:
    result = Project(root).ingest(feeds, settle=settle, progress=current_watcher.get().progress)
    attempts.add(result)
    events.announce_ingest(root, result)
    if result.unreadable:
        raise UnreadableError(f"{listed(result.unreadable)} cannot be read")


@_step(name="measures-to-forecasts")
def measures_to_forecasts(root: Path, symbols: list[str] | None) -> RefreshResult:
    result = Project(root).refresh(symbols, progress=current_watcher.get().progress)
    events.announce_refresh(root, result)
    return result


@flow(name="volhouse-ingest", flow_run_name="ingest", persist_result=False)
def ingest(project: str | Path = ".", feeds: list[str] | None = None, settle: bool = False) -> IngestResult:
    """Turn new and changed files into measures. An I/O error is retried after 1, 3 and 9 seconds.

    Args:
        project: The folder with `volhouse.toml`, or a folder below it.
        feeds: The names of the feeds to read. By default, all.
        settle: Leave a file that is still changing for a later run.

    Raises:
        SettingsError: The settings are missing or wrong, or a feed is unknown.
        VolhouseError: The step could not be done, or a file was refused and the others were stored.
    """
    with _step_of(project, "ingest", feeds) as (opened, problems):
        attempts = Attempts()
        with suppress(UnreadableError):
            files_to_measures(opened.root, feeds, settle, attempts)
        result = attempts.total
        assert result is not None
        problems += result.refused
        current_watcher.get().ingested(result)
        get_run_logger().info("Ingested %d files with %d rows.", len(result.ingested), result.rows)
        _record(opened.root, "ingest", ingest_summary(result))
        rename("ingest", ingest_outcome(result))
    _conclude(result, result.warnings, result.refused)
    return result


@flow(name="volhouse-refresh", flow_run_name="refresh", persist_result=False)
def refresh(project: str | Path = ".", symbols: list[str] | None = None) -> RefreshResult:
    """Bring stale forecasts and backtests up to date. An I/O error is retried as in `ingest`.

    Args:
        project: The folder with `volhouse.toml`, or a folder below it.
        symbols: The instruments and portfolios to refresh. By default, all.

    Raises:
        SettingsError: The settings are missing or wrong.
        VolhouseError: The step could not be done, or a model failed and the others' results were stored.
    """
    with _step_of(project, "refresh", symbols) as (opened, problems):
        result = measures_to_forecasts(opened.root, symbols)
        problems += result.failed
        current_watcher.get().refreshed(result)
        get_run_logger().info("Made %d forecasts for %d instruments.", result.forecasts, len(result.symbols))
        _record(opened.root, "refresh", refresh_summary(result))
        _record(opened.root, "var", var_summary(opened))
        rename("refresh", refresh_outcome(result))
    _conclude(result, result.warnings, result.failed)
    return result


@flow(name="volhouse-run", flow_run_name="run", persist_result=False)
def run(project: str | Path = ".") -> None:
    """Ingest every feed, refresh every instrument, and emit an event for each feed that has become late.

    Args:
        project: The folder with `volhouse.toml`, or a folder below it.

    Raises:
        SettingsError: The settings are missing or wrong.
        VolhouseError: As in `ingest` and `refresh`. A refused file fails the run only after the refresh.
    """
    problems, outcomes = [], []
    with _failure_named("run"):
        for step, outcome in ((ingest, ingest_outcome), (refresh, refresh_outcome)):
            try:
                with interruptible():
                    result: Any = step(project)
            except PartlyDoneError as error:
                problems.append(str(error))
                result = error.result
            outcomes.append(outcome(result))
        events.announce_lateness(Project.open(project))
    ingested, refreshed = outcomes
    rename("run", ingested if refreshed == IDLE else f"{ingested}; refresh: {refreshed}")
    _conclude(None, (), problems)


@contextmanager
def _step_of(project: str | Path, step: str, scope: list[str] | None) -> Iterator[tuple[Project, list[str]]]:
    """The block of an ingest or a refresh: its stages are tasks, its error is told, and alerts follow."""
    with _failure_named(step), stages_as_tasks():
        opened = Project(find_root(Path(project).expanduser()))
        with alerted(opened, step, scope) as problems:
            try:
                yield Project.open(opened.root), problems
            except Exception as error:
                _record(opened.root, step, failure_summary(error))
                raise


@contextmanager
def _failure_named(step: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        rename(step, failure_outcome(error))
        raise


def _record(root: Path, subject: str, summary: str) -> None:
    with if_it_answers():
        create_markdown_artifact(summary, key=f"volhouse-{subject}-{project_key(root)}")


def _conclude(result: object, warnings: Sequence[str], problems: Sequence[str]) -> None:
    for warning in warnings:
        get_run_logger().warning("%s", warning)
    if problems:
        error = PartlyDoneError("\n".join(problems))
        error.result = result
        raise error
