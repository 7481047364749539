"""Keeps the history of the server that volhouse starts from growing without end, by Prefect's own vacuum."""

from pathlib import Path

from prefect.settings import get_current_settings

from ..environment import project_home

KEPT_DAYS = 30
SQLITE = "sqlite+aiosqlite:///"
_VACUUM = "PREFECT_SERVER_SERVICES_DB_VACUUM_"


def retention(root: Path) -> dict[str, str]:
    """The server's variables. There are none for a database that is not the project's, or a user's choice."""
    server = get_current_settings().server
    chosen, url = server.services.db_vacuum.model_fields_set, server.database.connection_url
    if "enabled" in chosen or not url or url.get_secret_value() != f"{SQLITE}{project_home(root)}/prefect.db":
        return {}
    period = {} if "retention_period" in chosen else {f"{_VACUUM}RETENTION_PERIOD": f"P{KEPT_DAYS}D"}
    return {f"{_VACUUM}ENABLED": "events,flow_runs"} | period


async def prune_runs() -> None:
    """One pass, for an embedded server, in which Prefect itself prunes only the events."""
    from prefect.server.database import provide_database_interface
    from prefect.server.services import db_vacuum

    if "flow_runs" in get_current_settings().server.services.db_vacuum.enabled_vacuum_types:
        database = provide_database_interface()
        await db_vacuum.vacuum_old_flow_runs(db=database)
        await db_vacuum.vacuum_orphaned_logs(db=database)
        await db_vacuum.vacuum_orphaned_artifacts(db=database)
        await db_vacuum.vacuum_stale_artifact_collections(db=database)
