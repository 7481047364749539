"""One run of the main flow from the command line. Prefect is imported only once it is configured."""

import time
from contextlib import nullcontext, suppress
from pathlib import Path
from uuid import UUID

from .cluster import dask_cluster
from .environment import configure_for_command
from .interrupts import interruptible
from .watcher import Watcher, current_watcher

RECORD_SECONDS = 5


def run_once(root: Path, watcher: Watcher, dask: str | None = None) -> None:
    """Refused files and failed instruments go to `watcher`; an error that stops a step is raised.

    `dask` is the address of a Dask scheduler to do the work on, or "local".
    """
    watcher.progress("Starting Prefect", 0, 0)
    configure_for_command(root)
    from .main_job import run
    from .server.connection import prefect_server, send_queued_records
    from .stages import PartlyDoneError

    token = current_watcher.set(watcher)
    try:
        with nullcontext() if dask is None else dask_cluster(dask, root), prefect_server(root):
            watcher.progress("Starting Prefect", 1, 1)
            with interruptible():
                state = run(str(root), return_state=True)
            send_queued_records()
            if flow_run := state.state_details.flow_run_id:
                _wait_for_task_records(flow_run)
            with suppress(PartlyDoneError):
                state.result()
    finally:
        current_watcher.reset(token)


def _wait_for_task_records(flow_run: UUID) -> None:
    """The server builds task records from events, a moment later, and drops those pending when it stops."""
    from prefect.client.orchestration import get_client
    from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterParentFlowRunId

    from .alerting import STAGE as LAST_TASK

    steps = FlowRunFilter(parent_flow_run_id=FlowRunFilterParentFlowRunId(any_=[flow_run]))
    deadline = time.monotonic() + RECORD_SECONDS
    with get_client(sync_client=True) as client:
        expected = {step.id for step in client.read_flow_runs(flow_run_filter=steps)}
        while time.monotonic() < deadline:
            tasks = client.read_task_runs(flow_run_filter=steps)
            ended = {task.flow_run_id for task in tasks if task.name == LAST_TASK}
            if expected <= ended and all(task.state and task.state.is_final() for task in tasks):
                return
            time.sleep(0.1)
