import json
import os
import subprocess
import sys

import pytest

from volhouse.flows.environment import bypass_proxy, configure_for_command

INSPECT = """
import json, os, volhouse.flows as flows
names = [getattr(flows, name).name for name in flows.__all__]
from prefect.settings import get_current_settings
settings = get_current_settings()
print(json.dumps([names, os.environ["DO_NOT_TRACK"], settings.server.analytics_enabled,
    settings.cloud.enable_orchestration_telemetry, settings.telemetry.enable_resource_metrics]))
"""


def test_the_public_flows_load_prefect_with_telemetry_off(tmp_path):
    variables = {k: v for k, v in os.environ.items() if not k.startswith(("PREFECT", "DO_NOT_TRACK"))}
    output = subprocess.check_output(
        [sys.executable, "-c", INSPECT], cwd=tmp_path, env=variables | {"HOME": str(tmp_path)}
    )
    names = ["volhouse-ingest", "volhouse-refresh", "volhouse-run"]
    assert json.loads(output) == [names, "1", False, False, False]


def test_the_users_own_variables_stand(monkeypatch, tmp_path):
    own = {"PREFECT_HOME": "elsewhere", "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "INFO"}
    monkeypatch.setattr(os, "environ", dict(own))
    configure_for_command(tmp_path)
    assert own.items() < os.environ.items()
    assert "PREFECT_PROFILES_PATH" not in os.environ


@pytest.mark.parametrize(
    ("before", "after"),
    [({}, "127.0.0.1"), ({"NO_PROXY": "intranet"}, "intranet,127.0.0.1"), ({"no_proxy": "*"}, "*")],
)
def test_loopback_joins_the_hosts_that_bypass_a_proxy(monkeypatch, before, after):
    variables = dict(before)
    monkeypatch.setattr(os, "environ", variables)
    bypass_proxy("127.0.0.1")
    assert variables["no_proxy"] == after
