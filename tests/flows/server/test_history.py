import os

import pytest

from volhouse.flows.server import history

VACUUM = "PREFECT_SERVER_SERVICES_DB_VACUUM_"
ON, MONTH = {f"{VACUUM}ENABLED": "events,flow_runs"}, {f"{VACUUM}RETENTION_PERIOD": "P30D"}
OWN_PERIOD = '[server.services.db_vacuum]\nretention_period = "P400D"'


@pytest.mark.parametrize(
    ("variables", "prefect_toml", "added"),
    [
        ({}, "", ON | MONTH),
        ({f"{VACUUM}RETENTION_PERIOD": "P400D"}, "", ON),
        ({}, OWN_PERIOD, ON),
        ({f"{VACUUM}ENABLED": "false"}, "", {}),
        ({"PREFECT_HOME": "own home"}, "", {}),
        ({"PREFECT_API_DATABASE_CONNECTION_URL": "sqlite+aiosqlite:///own.db"}, "", {}),
    ],
)
def test_only_the_projects_own_database_is_pruned_and_a_users_setting_wins(
    monkeypatch, tmp_path, variables, prefect_toml, added
):
    from prefect.settings import Settings

    monkeypatch.chdir(tmp_path)
    (tmp_path / "prefect.toml").write_text(prefect_toml)
    monkeypatch.setattr(os, "environ", {"PREFECT_HOME": str(tmp_path / ".prefect")} | variables)
    monkeypatch.setattr(history, "get_current_settings", Settings)
    assert history.retention(tmp_path) == added
