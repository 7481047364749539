import copy
import math
import shutil

import pytest

from receivers import Webhook
from support import Desk, trading_days
from volhouse.pipeline.alerts.send import failure_reported, send_alerts

DAYS = trading_days(120)
FORECAST = 'models = ["riskmetrics"]\nmin_history = 20\nhorizons = []\nlevels = [0.05, 0.01]'
INSTRUMENT = 'calendar = "XNYS"\nstale_hours = 1e6'


def calm(count):
    """Returns of ±1% keep RiskMetrics' volatility at 1%: its 1% VaR is 2.33%, and its 5% VaR 1.64%."""
    return [(-1) ** day for day in range(count)]


class AlertDesk(Desk):
    """Simulated daily closes. X has 30 calm days, and alerts go to `hook`."""

    DAYS, FORECAST, INSTRUMENT, calm = DAYS, FORECAST, INSTRUMENT, staticmethod(calm)

    def alerts(self, more="", urls=None):
        urls = urls or ["${HOOK}"]
        self.configure(more=f"[alerts]\nurls = {urls}\n{more}")

    def prices(self, returns, symbol="X", first=0):
        """Write the symbol's whole file, with these returns in percent after a close of 100."""
        closes = [100 * math.exp(sum(returns[:day]) / 100) for day in range(len(returns) + 1)]
        rows = [f"{DAYS[first + day]},{close:.6f}" for day, close in enumerate(closes)]
        self.write(f"{symbol}.csv", rows, "date,close")

    def add(self, *returns):
        """Give X more days, and return the last."""
        self.returns = [*self.returns, *returns]
        self.prices(self.returns)
        return DAYS[len(self.returns)]

    def commit(self):
        self.project.ingest()
        self.project.refresh()

    def told(self):
        assert send_alerts(self.project) == []
        return self.hook.take()

    def update(self):
        self.commit()
        return self.told()

    def fail(self, step="ingest", error=None, only=None):
        error = error or OSError("the share is gone")
        with pytest.raises(type(error)), failure_reported(self.project, step, only):
            raise error

    def succeed(self, step="ingest", only=None):
        with failure_reported(self.project, step, only):
            pass


@pytest.fixture
def hook():
    with Webhook() as webhook:
        yield webhook


@pytest.fixture(scope="session")
def _loaded(tmp_path_factory):
    root = tmp_path_factory.mktemp("alerts") / "desk"
    desk = AlertDesk(root, feed="", path="inbox/{symbol}.csv", instrument=INSTRUMENT, forecast=FORECAST)
    desk.returns = []
    desk.add(*calm(30))
    desk.commit()
    desk.alerts()
    assert send_alerts(desk.project) == []  # HOOK is not set, so anything to send would give a warning
    return desk


@pytest.fixture
def desk(_loaded, tmp_path, hook, monkeypatch):
    monkeypatch.setenv("HOOK", hook.url)
    desk = copy.copy(_loaded)
    desk.root, desk.hook = shutil.copytree(_loaded.root, tmp_path / "desk", symlinks=True), hook
    desk._tables, desk.project = dict(_loaded._tables), type(_loaded.project)(desk.root)
    return desk


@pytest.fixture
def unwatched(desk):
    """Alerts are set up, but none has been looked for."""
    shutil.rmtree(desk.root / "warehouse/alerts")
    return desk
