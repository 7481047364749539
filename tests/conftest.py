import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ["VOLHOUSE_COMPILING_TOLD"] = "1"  # which test compiles first is chance
os.environ.pop("VOLHOUSE_ALERT_URLS", None)  # or the tests would alert the developer's own desk

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def market_data():
    """The folder of real market data, which no licence lets the project ship."""
    folder = os.environ.get("VOLHOUSE_TEST_DATA")
    if not folder:
        pytest.skip("needs real market data: set VOLHOUSE_TEST_DATA")
    return Path(folder).resolve()


@pytest.fixture
def desk(tmp_path):
    from support import Desk

    return Desk(tmp_path / "desk")


def pytest_make_parametrize_id(val, argname):
    """Packed bytes hold the time of packing, which would give a test another name in each worker."""
    return argname if isinstance(val, bytes) else None
