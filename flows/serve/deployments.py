"""A project's two deployments: ingest, with a schedule for each feed that has one, and refresh."""

import datetime as dt
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast
from uuid import UUID

from prefect import Flow
from prefect.client.orchestration import SyncPrefectClient
from prefect.deployments.runner import RunnerDeployment
from prefect.events import DeploymentEventTrigger
from prefect.exceptions import ObjectNotFound
from prefect.schedules import Cron, Interval, Schedule
from prefect.types.entrypoint import EntrypointType

from ...pipeline.errors import SettingsError
from ...pipeline.settings.feed import Feed
from .. import main_job
from ..events import MEASURES_COMMITTED
from ..identity import project_key, resource_id

_EVENT_SYMBOLS = {
    "__prefect_kind": "json",
    "value": {"__prefect_kind": "jinja", "template": "{{ event.payload.symbols | tojson }}"},
}


@dataclass(frozen=True)
class Deployments:
    ingest: UUID
    refresh: UUID

    @property
    def flows(self) -> dict[UUID, Flow[..., Any]]:
        return {self.ingest: main_job.ingest, self.refresh: main_job.refresh}


def deploy(client: SyncPrefectClient, root: Path, feeds: Sequence[Feed]) -> Deployments:
    """Create the deployments, or bring them in line with the settings."""
    schedules = [schedule for feed in feeds if (schedule := schedule_of(feed))]
    with suppress(ObjectNotFound):
        known = client.read_deployment_by_name(f"{main_job.ingest.name}/{project_key(root)}")
        for schedule in known.schedules:
            client.delete_deployment_schedule(known.id, schedule.id)
    trigger = DeploymentEventTrigger(
        name=f"volhouse-refresh-{project_key(root)}",
        expect={MEASURES_COMMITTED},
        match={"prefect.resource.id": resource_id(root)},
        parameters={"symbols": _EVENT_SYMBOLS},
    )
    return Deployments(
        _apply(main_job.ingest, root, {"settle": True}, schedules=schedules),
        _apply(main_job.refresh, root, {}, triggers=[trigger]),
    )


def schedule_of(feed: Feed) -> Schedule | None:
    if feed.schedule is None:
        return None
    parameters = {"feeds": [feed.name]}
    if feed.schedule.cron is None:
        return Interval(dt.timedelta(seconds=feed.schedule.interval or 0), parameters=parameters)
    try:
        zone = feed.schedule.timezone or feed.timezone or "UTC"
        return Cron(feed.schedule.cron, timezone=zone, parameters=parameters)
    except ValueError as error:
        raise SettingsError(
            f'Prefect refuses the schedule of feed "{feed.name}": {error}. Change it in volhouse.toml.'
        ) from None


def _apply(flow: Flow[..., Any], root: Path, parameters: dict[str, Any], **options: Any) -> UUID:
    # No concurrency limit: its slot would stay taken after a kill, and the writer's lock does the job.
    deployment = RunnerDeployment.from_flow(
        flow,
        name=project_key(root),
        parameters={"project": str(root), **parameters},
        paused=False,
        tags=["volhouse"],
        entrypoint_type=EntrypointType.MODULE_PATH,
        **options,
    )
    return cast(UUID, deployment.apply())
