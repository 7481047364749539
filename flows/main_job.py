"""The flows, and their tasks. Tasks are coarse and safe to repeat: the warehouse knows what is stale."""

from collections.abc import Sequence
from pathlib import Path

from prefect import flow, get_run_logger, task
from prefect.cache_policies import NO_CACHE

from ..pipeline import IngestResult, Project, RefreshResult
from ..pipeline.errors import VolhouseError
from .watcher import current_watcher


class PartlyDoneError(VolhouseError):
    """A step refused a file or failed on an instrument, and stored the rest."""


@task(name="files-to-measures", cache_policy=NO_CACHE, persist_result=False)
def files_to_measures(project: Path) -> IngestResult:
    return Project.open(project).ingest(progress=current_watcher.get().progress)


@task(name="measures-to-forecasts", cache_policy=NO_CACHE, persist_result=False)
def measures_to_forecasts(project: Path, symbols: list[str] | None) -> RefreshResult:
    return Project.open(project).refresh(symbols, progress=current_watcher.get().progress)


@flow(name="volhouse-ingest", persist_result=False)
def ingest(project: str | Path = ".") -> IngestResult:
    """Turn new and changed files into measures. Fails if a file is refused, after storing the others."""
    result = files_to_measures(Path(project))
    current_watcher.get().ingested(result)
    get_run_logger().info("Ingested %d files with %d rows.", len(result.ingested), result.rows)
    _conclude(result.warnings, result.refused)
    return result


@flow(name="volhouse-refresh", persist_result=False)
def refresh(project: str | Path = ".", symbols: list[str] | None = None) -> RefreshResult:
    """Bring stale forecasts and backtests up to date, for `symbols` or for all instruments."""
    result = measures_to_forecasts(Path(project), symbols)
    current_watcher.get().refreshed(result)
    get_run_logger().info("Made %d forecasts for %d instruments.", result.forecasts, len(result.symbols))
    _conclude(result.warnings, result.failed)
    return result


@flow(name="volhouse-run", persist_result=False)
def run(project: str | Path = ".") -> None:
    """Ingest, then refresh. A refused file fails the run, but only after the refresh."""
    problems = []
    for step in (ingest, refresh):
        try:
            step(project)
        except PartlyDoneError as error:
            problems.append(str(error))
    _conclude((), problems)


def _conclude(warnings: Sequence[str], problems: Sequence[str]) -> None:
    for warning in warnings:
        get_run_logger().warning("%s", warning)
    if problems:
        raise PartlyDoneError("\n".join(problems))
