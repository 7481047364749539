import os
import subprocess
import sys


def test_any_module_of_the_flows_switches_telemetry_off_but_keeps_the_users_choice():
    """A Prefect worker imports `main_job` by its path, and never asks the package for a flow."""
    variables = {k: v for k, v in os.environ.items() if not k.startswith(("PREFECT", "DO_NOT_TRACK"))}
    code = (
        "import os, sys, volhouse.flows.watcher;"
        "print('prefect' in sys.modules, os.environ['PREFECT_SERVER_ANALYTICS_ENABLED'],"
        " os.environ['DO_NOT_TRACK'])"
    )
    output = subprocess.check_output([sys.executable, "-c", code], env=variables | {"DO_NOT_TRACK": "0"})
    assert output.split() == [b"False", b"false", b"0"]
