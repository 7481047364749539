"""Take the deployments' runs from the server as they fall due, and execute them in this process.

Prefect's runner would start an interpreter for each run. That costs seconds each time, lets a short
interval queue up without end, and leaves the interpreters behind after `kill -9`.
"""

import datetime as dt
import json
from contextlib import suppress
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import (
    FlowRunFilter,
    FlowRunFilterDeploymentId,
    FlowRunFilterState,
    FlowRunFilterStateType,
)
from prefect.client.schemas.objects import FlowRun, StateType
from prefect.client.schemas.responses import SetStateStatus
from prefect.exceptions import Abort, ObjectNotFound, Pause
from prefect.flow_engine import run_flow
from prefect.states import Cancelled, Crashed, Pending

from ..interrupts import interruptible
from ..run_names import run_name
from .deployments import Deployments


def due_runs(client: SyncPrefectClient, deployments: Deployments) -> list[FlowRun]:
    """The runs that are due, oldest first. Later ones with the same parameters are cancelled."""
    now = dt.datetime.now(dt.UTC)
    runs = client.get_scheduled_flow_runs_for_deployments(list(deployments.flows), scheduled_before=now)
    distinct: dict[tuple[UUID | None, str], FlowRun] = {}
    for run in sorted(runs, key=lambda run: run.next_scheduled_start_time or now):
        job = (run.deployment_id, json.dumps(run.parameters, sort_keys=True))
        if job in distinct:
            step = "ingest" if run.deployment_id == deployments.ingest else "refresh"
            with suppress(ObjectNotFound):
                client.set_flow_run_state(run.id, Cancelled(message=f"Run {distinct[job].id} does the same."))
                client.update_flow_run(run.id, name=run_name(step, "left to another run"))
        else:
            distinct[job] = FlowRun.model_validate(run.model_dump())
    return list(distinct.values())


def execute(client: SyncPrefectClient, deployments: Deployments, run: FlowRun) -> object:
    """Run the flow and return its result, or None if the run was cancelled or deleted meanwhile."""
    assert run.deployment_id is not None
    try:
        if client.set_flow_run_state(run.id, Pending()).status != SetStateStatus.ACCEPT:
            return None
    except ObjectNotFound:
        return None
    try:
        with interruptible():
            return run_flow(deployments.flows[run.deployment_id], client.read_flow_run(run.id))
    except (Abort, Pause):  # It was cancelled or suspended in the UI.
        client.set_flow_run_state(run.id, Cancelled(), force=True)
        return None


def close_abandoned(client: SyncPrefectClient, deployments: Deployments) -> None:
    """Mark unfinished runs as crashed. Only one `serve` executes them, so between its runs none is alive."""
    for run in unfinished_runs(client, deployments):
        state = Crashed(message="volhouse serve was killed, or lost the server.")
        client.set_flow_run_state(run.id, state, force=True)


def unfinished_runs(client: SyncPrefectClient, deployments: Deployments) -> list[FlowRun]:
    under_way = FlowRunFilterStateType(any_=[StateType.PENDING, StateType.RUNNING, StateType.CANCELLING])
    wanted = FlowRunFilter(
        deployment_id=FlowRunFilterDeploymentId(any_=list(deployments.flows)),
        state=FlowRunFilterState(type=under_way),
    )
    return client.read_flow_runs(flow_run_filter=wanted)
