"""The main job as Prefect flows. Importing them switches off Prefect's telemetry, unless you have set it."""

import os

import lazy_loader

# Prefect reads these once, on import, and this file runs before any module of the package imports it.
NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
}
os.environ.update({name: value for name, value in NO_TELEMETRY.items() if name not in os.environ})

# The names of __init__.pyi load on first use, since Prefect takes seconds to import.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
