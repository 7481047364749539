import subprocess
import sys

import pytest

# polars' stand-in for numpy has no `ndarray` until its first use, which is not safe on two threads at once.
BOUND = "import polars, {}; assert 'ndarray' in vars(polars.series.series.np)"


@pytest.mark.parametrize("job", ["ingest.deliveries.load_file", "ingest.days.update", "refresh.stage"])
def test_polars_has_bound_numpy_before_a_job_can_run_on_a_thread(job):
    done = subprocess.run([sys.executable, "-c", BOUND.format(f"volhouse.pipeline.{job}")])
    assert done.returncode == 0
