"""Pauses the deployments that a project left behind under an earlier key.

Such a key may also be that of the project from which this one was copied, so its deployments are watched
first. A `serve` that is alive asks for their runs every second, unless it is executing one.
"""

import datetime as dt
import time
from pathlib import Path

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import DeploymentFilter, DeploymentFilterTags

from ..identity import forget_former_key, former_keys, project_key
from .deployments import TAG, Deployments, deployed_under
from .runs import close_abandoned, unfinished_runs

SILENT_SECONDS = 600
LONGEST_RUN = dt.timedelta(days=1)


class Predecessors:
    def __init__(self, client: SyncPrefectClient, root: Path, *, private: bool) -> None:
        """On a `private` server, which no other machine reaches, any key with this path is the project's."""
        self._client, self._root = client, root
        self._keys = {*former_keys(root), *(self._keys_of_this_path() if private else ())}
        self._keys.discard(project_key(root))
        self._watched: dict[str, tuple[float, dt.datetime | None]] = {}  # since when, and its last poll

    def retire(self) -> list[str]:
        """Pause those that have stayed silent for long enough, and return their keys."""
        retired = []
        for key in sorted(self._keys):
            if found := deployed_under(self._client, key):
                deployments, polled = found
                since, first_polled = self._watched.setdefault(key, (time.monotonic(), polled))
                if polled == first_polled:
                    if time.monotonic() - since < SILENT_SECONDS or self._may_be_busy(deployments):
                        continue
                    deployments.pause(self._client)
                    close_abandoned(self._client, deployments)
                    retired.append(key)
            self._keys.remove(key)
            forget_former_key(self._root, key)
        return retired

    def watch_anew(self) -> None:
        """Silence proves nothing while the server is down."""
        self._watched.clear()

    def _may_be_busy(self, deployments: Deployments) -> bool:
        recently = dt.datetime.now(dt.UTC) - LONGEST_RUN
        runs = unfinished_runs(self._client, deployments)
        return any(run.start_time and run.start_time > recently for run in runs)

    def _keys_of_this_path(self) -> set[str]:
        ours, found = DeploymentFilter(tags=DeploymentFilterTags(all_=[TAG])), []
        while page := self._client.read_deployments(deployment_filter=ours, offset=len(found)):
            found += page
        return {
            each.name
            for each in found
            if each.parameters.get("project") == str(self._root) and not (each.paused or each.work_pool_name)
        }
