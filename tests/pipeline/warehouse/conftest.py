import datetime as dt

import polars as pl
import pytest

from volhouse.pipeline.settings.schema import Storage
from volhouse.pipeline.warehouse.store import Warehouse
from volhouse.pipeline.warehouse.tables import DAILY


@pytest.fixture(scope="session")
def open_warehouse():
    def open_warehouse(project, **storage):
        project.mkdir(parents=True, exist_ok=True)
        return Warehouse(project / "warehouse", Storage(**storage))

    return open_warehouse


@pytest.fixture
def warehouse(open_warehouse, tmp_path):
    return open_warehouse(tmp_path / "project", grace_seconds=0, lock_seconds=0)


@pytest.fixture(scope="session")
def rows_of():
    """Rows of a table with the given columns, and nulls in the others."""
    return lambda table, **columns: pl.DataFrame(dict.fromkeys(table.columns) | columns)


@pytest.fixture(scope="session")
def add_day(rows_of):
    """Commit one row of `daily`, for that day of January 2024."""

    def add_day(warehouse, day):
        with warehouse.writing() as transaction:
            transaction.insert(DAILY, rows_of(DAILY, symbol="SPY", date=dt.date(2024, 1, day)))

    return add_day


@pytest.fixture(scope="session")
def stages(tmp_path_factory):
    from fixtures.small_project import build_stages

    return build_stages(tmp_path_factory.mktemp("stages"))
