import subprocess
import sys
from contextlib import suppress

import numpy as np
import psutil
import pytest

from volhouse.models import History, Schedule
from volhouse.pipeline.refresh.forecasts.job import Job, run_job
from volhouse.pipeline.refresh.forecasts.worker_pool import Workers
from volhouse.pipeline.settings.schema import Settings
from volhouse.pipeline.work import CancelledError

# It has no __main__ guard. Its job is never finished, because the first report of progress blocks.
SCRIPT = """
import sys
import numpy as np
from volhouse.models import History, Schedule
from volhouse.pipeline.refresh.forecasts.job import Job
from volhouse.pipeline.refresh.forecasts.worker_pool import Workers
from volhouse.pipeline.settings.schema import Settings

print("started", flush=True)
returns = np.random.default_rng(1).standard_normal(200_000)
model = Settings().setup("aparch-skst")
job = Job(model, History(returns, returns**2), Schedule(1000, 250, 1, (0.01,)), 0, None)
Workers().run(job, lambda: (print("working", flush=True), sys.stdin.read()))
"""


def job_of(model, days):
    returns = np.random.default_rng(1).standard_normal(days)
    return Job(Settings().setup(model), History(returns, returns**2), Schedule(60, 40, 1, (0.01,)), 0, None)


def workers_running():
    found = []
    for child in psutil.Process().children():
        with suppress(psutil.NoSuchProcess):
            if "forecasts.worker_pool" in " ".join(child.cmdline()):
                found.append(child)
    return found


def is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def test_a_worker_that_dies_fails_only_its_own_job():
    def kill():
        for process in workers_running():
            process.kill()

    with Workers() as workers:
        assert "worker process ended" in workers.run(job_of("riskmetrics", 200_000), kill)
        assert workers.run(job_of("garch", 45), lambda: None).startswith('ValueError: "garch" is not a model')
        days = []
        assert len(workers.run(job_of("riskmetrics", 45), lambda: days.append(1)).as_of) == 6
        assert len(days) == 45
    assert workers_running() == []


@pytest.mark.parametrize("run", [run_job, Workers().run])
def test_cancelling_is_no_failure_of_the_model(run):
    def cancel():
        raise CancelledError

    with pytest.raises(CancelledError):
        run(job_of("riskmetrics", 200_000), cancel)
    assert workers_running() == []


def test_a_worker_neither_reruns_nor_outlives_a_script(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "script.py"], cwd=tmp_path, text=True, **pipes) as script:
        try:
            assert [script.stdout.readline() for _ in range(2)] == ["started\n", "working\n"]
            (worker,) = psutil.Process(script.pid).children()
        finally:
            script.kill()
        # The worker shares the script's stderr, which therefore ends only when both have.
        assert script.communicate(timeout=60) == ("", "")
    psutil.wait_procs([worker], timeout=1)
    assert not is_running(worker)
