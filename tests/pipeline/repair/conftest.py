import pytest
from fixtures.small_project import FORECAST, copy, work

from support import NEW_YORK, Desk, simulated_days

MORE = """
[warehouse]
grace_seconds = 0
[portfolio.book]
weights = { A = 0.5, B = 0.5 }
"""


def rows(days):
    return [row for day in days for row in day]


@pytest.fixture(scope="session")
def unharmed(tmp_path_factory):
    """Simulated prices across a new year, with a past that the inbox alone does not tell.

    B/early.csv was corrected in part, B/bad.csv was forgotten, and A/late.csv has a row that was dropped.
    """
    desk = Desk(
        tmp_path_factory.mktemp("unharmed") / "desk",
        feed=NEW_YORK,
        path="inbox/{symbol}/*.csv",
        forecast=f"{FORECAST}\nhorizons = [2]",
        more=MORE,
    )
    a, b, other = (list(simulated_days(34, seed, "2022-11-21").values()) for seed in (0, 1, 2))
    desk.write("A/early.csv", rows(a[:25]))
    desk.write("A/late.csv", [*rows(a[25:33]), f"{a[32][-1].split(',')[0]},nothing"])
    desk.write("B/early.csv", rows(b[:25]))
    desk.write("B/late.csv", rows(b[25:33]))
    desk.write("B/bad.csv", other[3])
    work(desk.root)
    desk.project.forget("inbox/B/bad.csv")
    (desk.root / "first early.csv").write_bytes((desk.root / "inbox/B/early.csv").read_bytes())
    scaled = [
        f"{time},{float(price) * 1.002:.4f}" for time, price in (row.split(",") for row in b[22][20:50])
    ]
    desk.write("B/early.csv", scaled)
    desk.write("A/last.csv", a[33])
    desk.write("B/last.csv", b[33])
    work(desk.root)
    return desk.root


@pytest.fixture
def root(unharmed, tmp_path):
    return copy(unharmed, tmp_path / "project")
