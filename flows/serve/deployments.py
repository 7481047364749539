"""A project's two deployments: ingest, with a schedule for each feed that has one, and refresh."""

import datetime as dt
import socket
import time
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
from ..identity import give_up_key, host_key, project_key, resource_id

TAG = "volhouse"
POLL_WAIT_SECONDS = 3
_HOST = socket.gethostname()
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

    def pause(self, client: SyncPrefectClient) -> None:
        """Keep the server from scheduling runs that nothing would execute."""
        for deployment in self.flows:
            with suppress(ObjectNotFound):
                client.pause_deployment(deployment)


def deployed_under(client: SyncPrefectClient, key: str) -> tuple[Deployments, dt.datetime | None] | None:
    """A key's deployments if it has both, and when a `serve` last asked for their runs."""
    with suppress(ObjectNotFound):
        ingest = client.read_deployment_by_name(f"{main_job.ingest.name}/{key}")
        refresh = client.read_deployment_by_name(f"{main_job.refresh.name}/{key}")
        return Deployments(ingest.id, refresh.id), ingest.last_polled
    return None


def yield_to_original(client: SyncPrefectClient, root: Path) -> None:
    """At the start, give up a key from another host if its runs are still asked for.

    That `serve` does not hold this folder's lock, so this disk is a clone of its disk.
    """
    key = project_key(root)
    if key != host_key(root) and (before := deployed_under(client, key)):
        time.sleep(POLL_WAIT_SECONDS)
        if deployed_under(client, key) != before:
            give_up_key(root)


def still_deployed(client: SyncPrefectClient, root: Path, deployments: Deployments) -> bool:
    """False if one was deleted, or if a clone of this disk has taken them, which is then left the key."""
    try:
        hosts = {client.read_deployment(each).version for each in deployments.flows}
    except ObjectNotFound:
        return False
    if hosts != {_HOST}:
        give_up_key(root)
    return hosts == {_HOST}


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
        tags=[TAG],
        version=_HOST,
        entrypoint_type=EntrypointType.MODULE_PATH,
        **options,
    )
    return cast(UUID, deployment.apply())
