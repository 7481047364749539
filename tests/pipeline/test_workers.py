import subprocess
import sys
from contextlib import suppress
from functools import partial

import numpy as np
import psutil
import pytest

from volhouse.models import History, Schedule
from volhouse.pipeline.refresh.forecasts.job import Job, run_jobs
from volhouse.pipeline.settings.schema import Settings
from volhouse.pipeline.work import CancelledError
from volhouse.pipeline.workers import Workers

# It has no __main__ guard. Its job is never finished, because the first report of progress blocks.
SCRIPT = """
import sys
import numpy as np
from volhouse.models import History, Schedule
from volhouse.pipeline.refresh.forecasts.job import Job, run_jobs
from volhouse.pipeline.workers import Workers
from volhouse.pipeline.settings.schema import Settings

print("started", flush=True)
returns = np.random.default_rng(1).standard_normal(200_000)
model = Settings().setup("aparch-skst")
job = Job(model, History(returns, returns**2), Schedule(1000, 250, 1, (0.01,)), 0, None)
Workers().run(run_jobs, [(job, 1)], lambda _: (print("working", flush=True), sys.stdin.read()))
"""


def job_of(model, days):
    returns = np.random.default_rng(1).standard_normal(days)
    job = Job(Settings().setup(model), History(returns, returns**2), Schedule(60, 40, 1, (0.01,)), 0, None)
    return [(job, days)]


def workers_running():
    found = []
    for child in psutil.Process().children():
        with suppress(psutil.NoSuchProcess):
            if "pipeline.workers" in " ".join(child.cmdline()):
                found.append(child)
    return found


def is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def test_a_worker_that_dies_fails_only_its_own_job():
    def kill(_):
        for process in workers_running():
            process.kill()

    with Workers() as workers:
        run = partial(workers.run, run_jobs)
        assert "worker process ended" in run(job_of("riskmetrics", 200_000), kill, lambda _, reason: reason)
        with pytest.raises(TypeError, match="not iterable"):
            run(None, print)
        assert run(job_of("garch", 45), lambda _: None)[0].startswith('ValueError: "garch" is not a model')
        days = []
        assert len(run(job_of("riskmetrics", 45), days.append)[0].as_of) == 6
        assert sum(days) == 45
    assert workers_running() == []


@pytest.mark.parametrize("run", [run_jobs, partial(Workers().run, run_jobs)])
def test_cancelling_is_no_failure_of_the_model(run):
    def cancel(_):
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
